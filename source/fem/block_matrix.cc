#include <plume/fem/block_matrix.h>

namespace plume {

void BlockMatrix::find_neighbors(bool is_local,
                                 const std::vector<std::pair<int, int>> &further_pairs) {
  const Mesh &mesh = space.mesh;
  std::vector<std::vector<int>> around(mesh.n_cells());
  for (int cell = 0; cell < mesh.n_cells(); ++cell)
    around[cell] = {cell};
  const auto couple = [&](int a, int b) {
    for (const auto &[cell, other] : {std::pair(a, b), std::pair(b, a)})
      if (!ranges::contains(around[cell], other))
        around[cell].push_back(other);
  };
  for (const Face &face : mesh.faces)
    if (!is_local && !face.at_boundary())
      couple(face.inner.cell, face.outer.cell);
  for (const auto &[a, b] : further_pairs)
    couple(a, b);
  starts = {0};
  for (const std::vector<int> &cells : around) {
    ranges::push_back(columns, cells);
    starts.push_back(int_size(columns));
  }
}

std::vector<int> BlockMatrix::colours() const {
  std::vector<int> colour(space.mesh.n_cells(), -1);
  // For each colour, the last cell that may not take it.
  std::vector<int> barred;
  for (int cell = 0; cell < space.mesh.n_cells(); ++cell) {
    for (int near = first(cell); near < first(cell + 1); ++near)
      for (int far = first(column(near)); far < first(column(near) + 1); ++far)
        if (colour[column(far)] >= 0)
          barred[colour[column(far)]] = cell;
    colour[cell] = static_cast<int>(
        ranges::find_if(barred, [&](int last) { return last != cell; }) - barred.begin());
    barred.resize(std::max<std::size_t>(barred.size(), colour[cell] + 1), -1);
  }
  return colour;
}

BlockMatrix::BlockMatrix(const Space<double> &functions, int n_modes, const LocalMap &map,
                         bool is_local, const std::vector<std::pair<int, int>> &further_pairs)
    : space(functions), n(n_modes) {
  find_neighbors(is_local, further_pairs);
  values.resize(std::size_t(first(space.mesh.n_owned)) * n * n);
  const std::vector<int> colour = colours();
  Vector<double> probe = space.make_vector();
  Vector<double> response = probe;
  for (int chosen = 0; ranges::contains(colour, chosen); ++chosen) {
    std::vector<std::pair<int, int>> reached;
    for (int cell = 0; cell < space.mesh.n_owned; ++cell)
      for (int block = first(cell); block < first(cell + 1); ++block)
        if (colour[column(block)] == chosen)
          reached.emplace_back(cell, block);
    for (int j = 0; j < n; ++j) {
      ranges::fill(probe, Simd{});
      ranges::fill(response, Simd{});
      for (int cell = 0; cell < space.mesh.n_cells(); ++cell)
        if (colour[cell] == chosen)
          space.entry(probe, cell, j) = 1;
      map(probe, response);
      for (const auto &[cell, block] : reached)
        for (int i = 0; i < n; ++i)
          values[(std::size_t(block) * n + j) * n + i] = space.entry(response, cell, i);
    }
  }
}

int BlockMatrix::find(int cell, int other) const {
  const int *all = columns.data();
  return static_cast<int>(std::find(all + first(cell), all + first(cell + 1), other) - all);
}

void BlockMatrix::add_to(double factor, SparseRows &rows) const {
  const std::vector<int> numbers = global_numbers(space);
  rows.resize(std::size_t(space.mesh.n_owned) * n);
  for (int cell = 0; cell < space.mesh.n_owned; ++cell)
    for (int block = first(cell); block < first(cell + 1); ++block)
      for (int k = 0; k < n * n; ++k)
        if (const double value = entries(block)[k]; value != 0)
          rows[std::size_t(space.layout.slot(cell)) * n + k % n].emplace_back(
              numbers[column(block)] * n + k / n, factor * value);
}

} // namespace plume
