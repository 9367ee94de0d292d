#include <plume/io/data/polygons.h>
#include <plume/mesh/gmsh_elements.h>

namespace plume {
namespace {

/// 3 x 3 or 3 x 3 x 3, with x fastest.
using Lattice = std::vector<Blend>;

void add(Blend &sum, double factor, const Blend &term) {
  for (const auto &[node, weight] : term)
    sum.emplace_back(node, factor * weight);
}

Lattice picked(const std::vector<int> &picks, const std::vector<int> &nodes) {
  Lattice lattice;
  for (const int pick : picks)
    lattice.push_back({{nodes[pick], 1}});
  return lattice;
}

/// The picks are the 8 nodes of a quadrilateral or the 20 of a hexahedron, in Gmsh's order.
Lattice serendipity(const std::vector<int> &picks, const std::vector<int> &nodes) {
  static const Lattice quadrilateral = GmshElement::find(16)->lattice_weights();
  static const Lattice hexahedron = GmshElement::find(17)->lattice_weights();
  Lattice lattice;
  for (const Blend &weights : picks.size() == 8 ? quadrilateral : hexahedron) {
    Blend &point = lattice.emplace_back();
    for (const auto &[node, weight] : weights)
      if (weight != 0)
        point.emplace_back(nodes[picks[node]], weight);
  }
  return lattice;
}

/// Each layer is a quadratic triangle, whose third corner takes up a row of the lattice.
Lattice wedge(const std::vector<int> &nodes) {
  Lattice middle = picked({12, 13, 14}, nodes);
  for (const auto &[i, j] : {std::pair{0, 1}, {1, 2}, {2, 0}})
    middle.push_back(
        nodes.size() == 18
            ? Blend{{nodes[15 + i], 1}}
            : serendipity({i, j, 3 + j, 3 + i, 6 + i, 12 + j, 9 + i, 12 + i}, nodes)[4]);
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
  Lattice lattice = serendipity({0, 1, 2, 3, 5, 6, 7, 8}, nodes);
  for (int i = 0; i < 9; ++i) {
    // Halfway up, the bulge of the base above its bilinear part has shrunk to a quarter.
    Blend point;
    add(point, 0.25, lattice[i]);
    // Each corner of the base, with the node on its edge to the apex.
    for (const auto &[c, above] : {std::pair{0, 9}, {2, 10}, {6, 12}, {8, 11}}) {
      const double share = (1 - std::abs(i % 3 - c % 3) / 2.) * (1 - std::abs(i / 3 - c / 3) / 2.);
      point.emplace_back(nodes[above], share);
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
    return serendipity({0, 1, 2, 3, 4, 5, 6, 7}, nodes);
  if (dim == 3 && n_corners == 8 && n == 20)
    return serendipity({0, 1, 2, 3, 4, 5, 6, 7, 8, 11, 16, 9, 17, 10, 18, 19, 12, 15, 13, 14},
                       nodes);
  if (dim == 3 && n_corners == 6 && (n == 15 || n == 18))
    return wedge(nodes);
  if (dim == 3 && n_corners == 5 && n == 13)
    return pyramid(nodes);
  return {};
}

} // namespace plume
