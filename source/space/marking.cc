#include <plume/space/adaptation.h>
#include <plume/space/face_points.h>

namespace plume {
namespace {

template <class Number>
std::vector<double> jump_indicator(const Space<Number> &space, Vector<Number> &u) {
  using P = Pack<Number>;
  const Mesh &mesh = space.mesh;
  space.update_ghosts(u);
  const FacePoints<Number> faces(space,
                                 {[](const Face &face) { return !face.at_boundary(); }, {}, false});
  std::vector<double> jumps(mesh.n_cells());
  std::vector<P> inner(faces.size);
  std::vector<P> outer(faces.size);
  for (const auto &batch : faces.batches) {
    faces.values(batch, 0, u, inner.data());
    faces.values(batch, 1, u, outer.data());
    P square{};
    for (int q = 0; q < faces.size; ++q)
      square +=
          splat<P>(space.face_rule.weights[q]) * (inner[q] - outer[q]) * (inner[q] - outer[q]);
    for (int lane = 0; lane < batch.n_filled; ++lane)
      for (const int cell :
           {mesh.faces[batch.faces[lane]].inner.cell, mesh.faces[batch.faces[lane]].outer.cell})
        jumps[cell] = std::max(jumps[cell], std::sqrt(static_cast<double>(get_lane(square, lane))));
  }

  Vector<Number> shared = space.make_vector();
  for (int cell = 0; cell < mesh.n_owned; ++cell)
    set_lane(shared[space.offset(space.layout.slot(cell) / lanes)], space.layout.slot(cell) % lanes,
             jumps[cell]);
  space.update_ghosts(shared);
  for (const Face &face : mesh.faces)
    if (!face.at_boundary())
      for (const auto &[cell, neighbor] : {std::pair(face.inner.cell, face.outer.cell),
                                           std::pair(face.outer.cell, face.inner.cell)})
        jumps[cell] =
            std::max(jumps[cell], static_cast<double>(space.coefficient(shared, neighbor, 0)));
  jumps.resize(mesh.n_owned);
  return jumps;
}

} // namespace

template <class Number>
std::vector<Change> mark_cells(const Space<Number> &space, Vector<Number> &u,
                               const AdaptivitySettings &settings) {
  const Mesh &mesh = space.mesh;
  const std::vector<double> indicator = jump_indicator(space, u);
  std::array<double, 2> largest{};
  for (int cell = 0; cell < mesh.n_owned; ++cell)
    largest = {std::max(largest[0], indicator[cell]),
               std::max(largest[1], std::abs(static_cast<double>(space.coefficient(u, cell, 0))))};
  mesh.comm.max(largest.data(), 2);
  // Jumps at round-off say nothing. The odd factor keeps thresholds off the values that symmetry
  // repeats.
  const double scale = 1.000001 * std::max(largest[0], 1e-9 * largest[1]);

  std::vector<Change> changes(mesh.n_owned);
  const double n_children = mesh.reference.n_children();
  // The thresholds rise together until the mesh fits. Keeping neighbours within one level adds a
  // few cells.
  for (double factor = scale;; factor *= 1.25) {
    double n_cells = 0;
    for (int cell = 0; cell < mesh.n_owned; ++cell) {
      const int level = static_cast<int>(mesh.cells[cell].id.level) - settings.base_level;
      const bool refine =
          level < settings.levels && indicator[cell] > settings.refine_above * factor;
      const bool coarsen = level > 0 && indicator[cell] <= settings.coarsen_below * factor;
      changes[cell] = refine ? Change::refine : coarsen ? Change::coarsen : Change::keep;
      n_cells += refine ? 2 * n_children : 1;
    }
    if (settings.max_cells == 0 ||
        mesh.comm.sum(n_cells) <= static_cast<double>(settings.max_cells) ||
        settings.refine_above * factor >= scale)
      return changes;
  }
}

template std::vector<Change> mark_cells(const Space<double> &, Vector<double> &,
                                        const AdaptivitySettings &);
template std::vector<Change> mark_cells(const Space<Quad> &, Vector<Quad> &,
                                        const AdaptivitySettings &);

} // namespace plume
