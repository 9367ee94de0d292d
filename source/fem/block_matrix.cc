#include <plume/fem/block_matrix.h>

namespace plume {

BlockPattern::Pairs neighbor_pairs(const Mesh &mesh) {
  BlockPattern::Pairs pairs;
  for (const Face &face : mesh.faces)
    if (!face.at_boundary())
      pairs.emplace_back(face.inner.cell, face.outer.cell);
  return pairs;
}

BlockMatrix::BlockMatrix(const Space<double> &functions, int n_modes, const Pairs &pairs)
    : BlockPattern(functions.mesh.n_cells(), pairs), space(functions), n(n_modes),
      values(std::size_t(first(space.mesh.n_owned)) * n * n) {
  const std::vector<int> colour = colours();
  for (int cell = 0; cell < space.mesh.n_cells(); ++cell) {
    probes.resize(std::max(int_size(probes), colour[cell] + 1));
    probes[colour[cell]].cells.push_back(cell);
  }
  for (int cell = 0; cell < space.mesh.n_owned; ++cell)
    for (int block = first(cell); block < first(cell + 1); ++block)
      probes[colour[column(block)]].reached.emplace_back(cell, block);
}

void BlockMatrix::probe(const LocalMap &map) {
  Vector<double> unit = space.make_vector();
  Vector<double> response = unit;
  for (const auto &[cells, reached] : probes)
    for (int j = 0; j < n; ++j) {
      ranges::fill(unit, Simd{});
      ranges::fill(response, Simd{});
      for (const int cell : cells)
        space.entry(unit, cell, j) = 1;
      map(unit, response);
      for (const auto &[cell, block] : reached) {
        const double *from = &space.entry(response, cell);
        double *to = &values[(std::size_t(block) * n + j) * n];
        for (std::ptrdiff_t i = 0; i < n; ++i)
          to[i] = from[i * lanes];
      }
    }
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
