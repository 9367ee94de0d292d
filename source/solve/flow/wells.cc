#include <plume/solve/flow/wells.h>

#include <plume/mesh/point_search.h>
#include <plume/mesh/segments.h>
#include <plume/solve/implicit/cell_model.h>

namespace plume {

namespace {

/// In a radial flow to the screen, that is the geometric mean of K's eigenvalues across it.
double conductivity_across(const Well &well, const CellDiffusivities &conductivities, int cell,
                           int dim) {
  const Point way = well.end - well.start;
  if (dim == 1 || norm(way) == 0)
    return conductivities.trace(cell);
  const Point along = 1 / norm(way) * way;
  const Point first = dim == 2 || std::abs(along[2]) < 0.5 ? Point{-along[1], along[0], 0}
                                                           : Point{0, -along[2], along[1]};
  const Point a = 1 / norm(first) * first;
  const Point b = cross(along, a);
  const Point of_a = conductivities.times(cell, a);
  return dim == 2 ? dot(a, of_a)
                  : std::sqrt(dot(a, of_a) * dot(b, conductivities.times(cell, b)) -
                              dot(b, of_a) * dot(b, of_a));
}

} // namespace

Wells::Wells(const Space<double> &functions, const std::vector<Well> &given,
             const Diffusivity &conductivity, double time)
    : space(functions), wells(given) {
  const Mesh &mesh = space.mesh;
  std::vector<Point> positions;
  std::vector<double> lengths;
  std::vector<int> well_of;
  const auto screens = ranges::mapped(wells, [](const Well &w) { return Segment{w.start, w.end}; });
  for (const auto &[w, position, length] :
       points_along(mesh, screens, space.element.degree / 2 + 1)) {
    positions.push_back(position);
    lengths.push_back(length);
    well_of.push_back(w);
  }
  const PointSearch search(mesh, positions);
  const CellDiffusivities conductivities(mesh, conductivity, time);
  std::vector<double> weights(positions.size());
  for (const auto &[p, cell] : search.hits)
    weights[p] +=
        lengths[p] *
        std::fmax(conductivity_across(wells[well_of[p]], conductivities, cell, mesh.dim), 1e-100) /
        search.counts[p];
  mesh.comm.sum(weights.data(), int_size(weights));
  std::vector<double> totals(wells.size());
  for (std::size_t p = 0; p < positions.size(); ++p) {
    if (search.counts[p] == 0)
      throw input_error("the well {} lies outside the mesh, at {}", well_of[p],
                        point_text(positions[p], mesh.dim));
    totals[well_of[p]] += weights[p];
  }
  for (std::size_t p = 0; p < positions.size(); ++p) {
    weights[p] /= totals[well_of[p]];
    loads.push_back(
        {{positions[p][0], positions[p][1], positions[p][2]}, weights[p] * wells[well_of[p]].rate});
  }
  for (const auto &[p, cell] : search.hits)
    shares.push_back({well_of[p], cell, weights[p] / search.counts[p]});
}

Vector<double> Wells::density(const std::vector<double> &rates) const {
  Vector<double> v = space.make_vector();
  for (const auto &[well, cell, share] : shares) {
    const int slot = space.layout.slot(cell);
    space.entry(v, cell) +=
        rates[well] * share / space.plain_mass.volume(slot / lanes)[slot % lanes];
  }
  return v;
}

std::vector<double> Wells::means(const Vector<double> &v) const {
  std::vector<double> all(wells.size());
  for (const auto &[well, cell, share] : shares) {
    const int batch = space.layout.slot(cell) / lanes;
    all[well] += share * (space.plain_mass.integral(batch, &v[space.offset(batch)]) /
                          space.plain_mass.volume(batch))[space.layout.slot(cell) % lanes];
  }
  space.mesh.comm.sum(all.data(), int_size(all));
  return all;
}

std::set<int> Wells::weak_cells(const std::vector<double> &rates,
                                const std::vector<Vector<double>> &flux) const {
  // A well in a corner of its cell, with no other flow, has a ratio of about 0.5.
  constexpr double least_ratio = 1;
  const Mesh &mesh = space.mesh;
  std::map<int, double> own;
  for (const auto &[well, cell, share] : shares)
    own[cell] += share * std::abs(rates[well]);
  std::set<int> weak;
  for (const auto &[cell, rate] : own) {
    Point mean{};
    for (int d = 0; d < mesh.dim; ++d)
      mean[d] = space.coefficient(flux[d], cell, 0);
    double through = 0;
    for (int face = 0; face < mesh.reference.n_faces(); ++face)
      through = std::max(through, std::abs(dot(mean, mesh.area_vector(cell, face))));
    if (rate > 0 && through * mesh.weight(mesh.centre(cell)) > least_ratio * rate)
      weak.insert(cell);
  }
  return weak;
}

} // namespace plume
