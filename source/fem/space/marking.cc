#include <plume/fem/space/adaptation.h>
#include <plume/fem/space/face_points.h>

namespace plume {
namespace {

/// Gives each cell the largest value among itself and its neighbours.
template <class Number>
void spread(const Space<Number> &space, std::vector<double> &indicator) {
  const Mesh &mesh = space.mesh;
  Vector<Number> shared = space.make_vector();
  for (int cell = 0; cell < mesh.n_owned; ++cell)
    set_lane(shared[space.offset(space.layout.slot(cell) / lanes)], space.layout.slot(cell) % lanes,
             indicator[cell]);
  space.update_ghosts(shared);
  for (const Face &face : mesh.faces)
    for (const auto &[cell, neighbor] :
         {std::pair(face.inner.cell, face.outer.cell), std::pair(face.outer.cell, face.inner.cell)})
      if (!face.at_boundary() && mesh.is_owned(cell))
        indicator[cell] =
            std::max(indicator[cell], static_cast<double>(space.coefficient(shared, neighbor, 0)));
}

/// Raises the indicator to one species' jumps, over their scale.
template <class Number>
void add_jumps(const Space<Number> &space, Vector<Number> &u, const std::vector<double> &from_data,
               const Forecast::FaceTest &is_contact, std::vector<double> &indicator) {
  const Mesh &mesh = space.mesh;
  space.update_ghosts(u);
  const auto counts = [&](const Face &face) {
    return !face.at_boundary() && !(is_contact && is_contact(face));
  };
  const FacePoints<Number> faces(space, {counts, {}, false});
  std::vector<double> jumps(mesh.n_cells());
  for (const auto &batch : faces.batches) {
    const Pack<Number> square = faces.mean_square_jump(batch, u);
    for (int lane = 0; lane < batch.n_filled; ++lane)
      for (const int cell :
           {mesh.faces[batch.faces[lane]].inner.cell, mesh.faces[batch.faces[lane]].outer.cell})
        jumps[cell] = std::max(jumps[cell], std::sqrt(static_cast<double>(get_lane(square, lane))));
  }
  // Of the jumps, of the means, and of the jumps with those to come.
  std::array<double, 3> largest{};
  for (int cell = 0; cell < mesh.n_owned; ++cell) {
    largest[0] = std::max(largest[0], jumps[cell]);
    largest[1] = std::max(largest[1], std::abs(static_cast<double>(space.coefficient(u, cell, 0))));
    if (!from_data.empty())
      jumps[cell] = std::max(jumps[cell], from_data[cell]);
    largest[2] = std::max(largest[2], jumps[cell]);
  }
  mesh.comm.max(largest.data(), 3);
  // Jumps at round-off say nothing, and those to come must not eclipse the present ones. The odd
  // factor keeps thresholds off the values that symmetry repeats.
  const double scale =
      1.000001 * std::max({largest[0], 1e-9 * largest[1], 1e-3 * largest[2], 1e-300});
  for (int cell = 0; cell < mesh.n_owned; ++cell)
    indicator[cell] = std::max(indicator[cell], jumps[cell] / scale);
}

} // namespace

template <class Number>
std::vector<Change> mark_cells(const Space<Number> &space,
                               const std::vector<Vector<Number> *> &species,
                               const AdaptivitySettings &settings, const Forecast &forecast) {
  const Mesh &mesh = space.mesh;
  std::vector<double> indicator(mesh.n_owned);
  for (std::size_t i = 0; i < species.size(); ++i)
    add_jumps(space, *species[i],
              forecast.from_data.empty() ? std::vector<double>() : forecast.from_data[i],
              forecast.contacts.empty() ? nullptr : forecast.contacts[i], indicator);
  const double largest = mesh.comm.max(indicator.empty() ? 0 : *ranges::max_element(indicator));
  for (int layer = 0; layer < forecast.reach; ++layer)
    spread(space, indicator);

  std::vector<Change> changes(mesh.n_owned);
  const double n_children = mesh.reference.n_children();
  // The thresholds rise together until the mesh fits. Keeping neighbours within one level adds a
  // few cells.
  for (double factor = 1;; factor *= 1.25) {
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
        settings.refine_above * factor >= std::max(1., largest))
      return changes;
  }
}

template decltype(mark_cells<double>) mark_cells<double>;
template decltype(mark_cells<Quad>) mark_cells<Quad>;

} // namespace plume
