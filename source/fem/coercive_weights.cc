#include <plume/fem/coercive_weights.h>

#include <plume/fem/features/laminates.h>

namespace plume {

void CoerciveWeights::update(const Space<double> &space, Tables &tables) {
  const Mesh &mesh = space.mesh;
  const std::size_t n = space.points.size;
  const std::size_t n_on_face = space.face_rule.size();
  std::vector<std::pair<double, Raised>> peaks(mesh.n_owned, {0, {0, -1, 0}});
  extremes = {};
  const auto consider = [&](int cell, int table, const std::vector<double> &f, std::size_t first,
                            std::size_t count) {
    for (std::size_t k = first; k < first + count && mesh.is_owned(cell); ++k) {
      extremes = {std::min(extremes.low, f[k]), std::max(extremes.high, f[k])};
      if (f[k] > peaks[cell].first && f[k] < HUGE_VAL)
        peaks[cell] = {f[k], {0, table, k}};
    }
  };
  for (int cell = 0; cell < mesh.n_owned; ++cell)
    consider(cell, 0, tables[0].cells, cell * n, n);
  for (int f = 0; f < mesh.n_faces(); ++f) {
    consider(mesh.faces[f].inner.cell, 1, tables[1].faces, f * n_on_face, n_on_face);
    if (!mesh.faces[f].at_boundary())
      consider(mesh.faces[f].outer.cell, 2, tables[2].faces, f * n_on_face, n_on_face);
  }

  std::swap(weights, tables[0]);
  raised.clear();
  for (int cell = 0; cell < mesh.n_owned; ++cell) {
    const auto &[peak, place] = peaks[cell];
    const double floor = peak / most_contrast_in_cell;
    for (std::size_t k = cell * n; k < (cell + 1) * n; ++k)
      if (double &f = weights.cells[k]; !(f >= floor && f > 0 && f < HUGE_VAL)) {
        f = floor;
        raised.push_back({k, place.table, place.peak});
      }
  }
}

void CoerciveWeights::apply_derivative(Tables &changes) const {
  for (const Raised &point : raised)
    changes[0].cells[point.point] =
        point.table < 0 ? 0 : peak_of(changes, point) / most_contrast_in_cell;
}

void CoerciveWeights::apply_transposed(Tables &changes) const {
  for (const Raised &point : raised)
    if (const double change = std::exchange(changes[0].cells[point.point], 0); point.table >= 0)
      peak_of(changes, point) += change / most_contrast_in_cell;
}

} // namespace plume
