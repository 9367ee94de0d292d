#include <plume/io/data/polygons.h>

namespace plume {
namespace {

/// 3 x 3 or 3 x 3 x 3, with x fastest.
using Lattice = std::vector<Blend>;

void add(Blend &sum, double factor, const Blend &term) {
  for (const auto &[node, weight] : term)
    sum.emplace_back(node, factor * weight);
}

/// -1 marks a point that has no node.
Lattice picked(const std::vector<int> &picks, const std::vector<int> &nodes) {
  Lattice lattice;
  for (const int pick : picks)
    lattice.push_back(pick >= 0 && pick < static_cast<int>(nodes.size()) ? Blend{{nodes[pick], 1}}
                                                                         : Blend{});
  return lattice;
}

/// In a serendipity element, the centre of a face is 1/2 of its edges' nodes less 1/4 of its
/// corners, and the centre of a hexahedron is 1/4 of them less 1/4 of its corners.
Lattice serendipity(const std::vector<int> &picks, const std::vector<int> &nodes) {
  Lattice lattice = picked(picks, nodes);
  const auto n_middle = [](std::size_t i) {
    return int{i % 3 == 1} + int{i / 3 % 3 == 1} + int{i / 9 == 1};
  };
  for (std::size_t i = 0; i < lattice.size(); ++i) {
    if (!lattice[i].empty())
      continue;
    const double of_edges = n_middle(i) == 2 ? 0.5 : 0.25;
    for (std::size_t j = 0; j < lattice.size(); ++j) {
      bool is_around = n_middle(j) < 2;
      for (std::size_t stride = 1; stride < lattice.size(); stride *= 3)
        is_around = is_around && (i / stride % 3 == 1 || i / stride % 3 == j / stride % 3);
      if (is_around)
        add(lattice[i], n_middle(j) == 1 ? of_edges : -0.25, lattice[j]);
    }
  }
  return lattice;
}

/// Each layer is a quadratic triangle, whose third corner takes up a row of the lattice.
Lattice wedge(const std::vector<int> &nodes) {
  const auto side_centre = [&](int i) {
    const int j = (i + 1) % 3;
    return serendipity({i, 6 + i, j, 12 + i, 15 + i, 12 + j, 3 + i, 9 + i, 3 + j}, nodes)[4];
  };
  Lattice middle = picked({12, 13, 14}, nodes);
  middle.insert(middle.end(), {side_centre(0), side_centre(1), side_centre(2)});
  Lattice lattice;
  for (const Lattice &t :
       {picked({0, 1, 2, 6, 7, 8}, nodes), middle, picked({3, 4, 5, 9, 10, 11}, nodes)}) {
    // At the barycentric point (1/4, 1/4, 1/2).
    Blend inner;
    for (const auto &[node, weight] :
         Blend{{0, -0.125}, {1, -0.125}, {3, 0.25}, {4, 0.5}, {5, 0.5}})
      add(inner, weight, t[node]);
    lattice.insert(lattice.end(), {t[0], t[3], t[1], t[5], inner, t[4], t[2], t[2], t[2]});
  }
  return lattice;
}

/// Each side is a quadratic triangle, and so is each cut through the apex and two opposite edges'
/// middles. So every quadratic function is exact.
Lattice pyramid(const std::vector<int> &nodes) {
  Lattice lattice = serendipity({0, 5, 1, 8, -1, 6, 3, 7, 2}, nodes);
  const Lattice corners = picked({9, -1, 10, -1, -1, -1, 12, -1, 11}, nodes);
  for (int i = 0; i < 9; ++i) {
    // Halfway up, the bulge of the base above its bilinear part has shrunk to a quarter.
    Blend point;
    add(point, 0.25, lattice[i]);
    for (const int c : {0, 2, 6, 8}) {
      const double share = (1 - std::abs(i % 3 - c % 3) / 2.) * (1 - std::abs(i / 3 - c / 3) / 2.);
      add(point, share, corners[c]);
      add(point, -0.25 * share, lattice[c]);
    }
    lattice.push_back(point);
  }
  lattice.resize(27, {{nodes[4], 1}});
  return lattice;
}

} // namespace

std::vector<Blend> quadratic_lattice(int dim, int n_corners, const std::vector<int> &nodes) {
  const std::size_t n = nodes.size();
  if (dim == 2 && n_corners == 4 && n == 8)
    return serendipity({0, 4, 1, 7, -1, 5, 3, 6, 2}, nodes);
  if (dim == 3 && n_corners == 8 && n == 20)
    return serendipity({0,  8,  1,  11, -1, 9,  3, 10, 2,  16, -1, 17, -1, -1,
                        -1, 19, -1, 18, 4,  12, 5, 15, -1, 13, 7,  14, 6},
                       nodes);
  if (dim == 3 && n_corners == 6 && (n == 15 || n == 18))
    return wedge(nodes);
  if (dim == 3 && n_corners == 5 && n == 13)
    return pyramid(nodes);
  return {};
}

} // namespace plume
