#include <plume/fem/global_matrix.h>

#include <plume/base/random.h>

namespace plume {

GlobalMatrices::GlobalMatrices(const Space<double> &functions)
    : space(functions), neighbors(space.mesh.n_global_cells) {
  const Mesh &mesh = space.mesh;
  std::vector<std::array<double, 3>> centres;
  for (int cell = 0; cell < mesh.n_cells(); ++cell) {
    const Point centre = mesh.centre(cell);
    centres.push_back({centre[2], centre[1], centre[0]});
  }
  auto all = mesh.comm.gather(std::vector(centres.begin(), centres.begin() + mesh.n_owned));
  ranges::sort(all);
  for (const auto &centre : centres)
    numbers.push_back(
        static_cast<int>(std::lower_bound(all.begin(), all.end(), centre) - all.begin()));
  std::vector<std::array<int, 2>> pairs;
  for (const Face &face : mesh.faces)
    if (!face.at_boundary())
      pairs.push_back({numbers[face.inner.cell], numbers[face.outer.cell]});
  for (const auto &[first, second] : mesh.comm.gather(pairs)) {
    neighbors[first].push_back(second);
    neighbors[second].push_back(first);
  }
}

std::vector<int> GlobalMatrices::within(int cell, int reach) const {
  std::vector<int> found{cell};
  for (int step = 0; step < reach; ++step) {
    for (const int known : std::vector(found))
      ranges::push_back(found, neighbors[known]);
    ranges::sort(found);
    found.erase(std::unique(found.begin(), found.end()), found.end());
  }
  return found;
}

std::vector<int> GlobalMatrices::colours(int reach) const {
  std::vector<int> of_cells(neighbors.size(), -1);
  for (int cell = 0; cell < int_size(of_cells); ++cell) {
    std::set<int> taken;
    for (const int other : within(cell, 2 * reach))
      taken.insert(of_cells[other]);
    while (taken.count(of_cells[cell]) != 0)
      ++of_cells[cell];
  }
  return of_cells;
}

auto GlobalMatrices::probe(const Map &map, int reach) const -> std::vector<Entry> {
  const int n = space.n;
  const std::vector<int> colour = colours(reach);
  // For each colour, the owned cells that see a cell of it, each with that cell.
  std::vector<std::vector<std::pair<int, int>>> seen(
      *std::max_element(colour.begin(), colour.end()) + 1);
  for (int cell = 0; cell < space.mesh.n_owned; ++cell)
    for (const int other : within(numbers[cell], reach))
      seen[colour[other]].emplace_back(cell, other);
  std::vector<Entry> entries;
  Vector<double> response = space.make_vector();
  for (int c = 0; c < int_size(seen); ++c)
    for (int j = 0; j < n; ++j) {
      Vector<double> unit = space.make_vector();
      for (int cell = 0; cell < space.mesh.n_owned; ++cell)
        space.entry(unit, cell, j) = colour[numbers[cell]] == c ? 1 : 0;
      map(unit, response);
      for (const auto &[cell, other] : seen[c])
        for (int i = 0; i < n; ++i)
          if (const double value = space.coefficient(response, cell, i); value != 0)
            entries.push_back({numbers[cell] * n + i, other * n + j, value});
    }
  return entries;
}

/// A matrix that gives the map's image of a random vector is the map's.
bool GlobalMatrices::reproduces(const std::vector<Entry> &entries, const Map &map) const {
  // Round-off stays below this share of a row's sum of magnitudes.
  constexpr double noise = 1e-11;
  const auto random = [](int unknown) {
    return 1 + std::ldexp(static_cast<double>(scrambled(unknown + 1)), -64);
  };
  std::vector<double> sums(space.n_global_dofs());
  std::vector<double> sizes(sums.size());
  for (const auto &[row, column, value] : entries) {
    sums[row] += value * random(column);
    sizes[row / space.n] += std::abs(value);
  }
  Vector<double> v = space.make_vector();
  Vector<double> image = v;
  for (int k = 0; k < space.mesh.n_owned * space.n; ++k)
    space.entry(v, k / space.n, k % space.n) = random(numbers[k / space.n] * space.n + k % space.n);
  map(v, image);
  bool differs = false;
  for (int cell = 0; cell < space.mesh.n_owned; ++cell)
    for (int i = 0; i < space.n; ++i)
      differs = differs ||
                std::abs(space.coefficient(image, cell, i) - sums[numbers[cell] * space.n + i]) >
                    noise * sizes[numbers[cell]];
  return !space.mesh.comm.any(differs);
}

auto GlobalMatrices::entries_of(const Map &map) const -> std::vector<Entry> {
  // Each derived function of a term may add a face. Plume's own terms need three at most.
  constexpr int most_reach = 8;
  // An entry below this share of the largest in its cell's rows is what round-off leaves of a zero.
  constexpr double round_off = 1e-14;
  for (int reach = 0; reach <= most_reach; ++reach)
    if (std::vector<Entry> entries = probe(map, reach); reproduces(entries, map)) {
      std::vector<double> largest(neighbors.size());
      for (const auto &[row, column, value] : entries)
        largest[row / space.n] = std::max(largest[row / space.n], std::abs(value));
      ranges::remove_erase_if(entries, [&](const Entry &entry) {
        return std::abs(entry.value) < round_off * largest[entry.row / space.n];
      });
      return entries;
    }
  throw run_error(
      "a term couples cells that are more than {} faces apart, so it has no sparse matrix",
      most_reach);
}

} // namespace plume
