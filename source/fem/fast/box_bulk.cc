#include <plume/fem/fast/box_bulk.h>

#include <plume/fem/fast/box_bulk_kernel.h>
#include <plume/fem/penalty.h>

#include <algorithm>

namespace plume::kernels {

BoxBulk::BoxBulk(const Discretization<double> &discretization)
    : Bulk(discretization, false), diffusivities(make_diffusivities()), result(space),
      n_entries(problem.diffusivity.is_scalar() ? 1 : space.mesh.dim) {
  for (int d = 0; d < space.mesh.dim && scheme.diffusion == DiffusionMethod::ldg; ++d)
    ends[d] = is_downstream_at(0, d, scheme) ? 0 : 1;
  geometries.expect(std::size_t(space.layout.n_batches) * space.mesh.dim, 1);
  for (int batch = 0; batch < space.layout.n_batches; ++batch) {
    result.use(batch * lanes);
    for (int d = 0; d < space.mesh.dim; ++d)
      link(batch, d);
  }
  geometries.shrink();
}

void BoxBulk::link(int batch, int direction) {
  const Mesh &mesh = space.mesh;
  const auto width = [&](int cell) {
    return mesh.affine_maps[cell].jacobian[direction][direction];
  };
  Geometry geometry{};
  Slots across;
  across.of.fill(-1);
  for (int lane = 0; lane < lanes; ++lane) {
    const int cell = space.layout.cell(batch, lane);
    geometry.area[lane] = mesh.volumes[cell] / width(cell);
    geometry.inverse_width[lane] = 1 / width(cell);
    const int f = face_of(batch, lane, 2 * direction + ends[direction]);
    if (f < 0)
      continue;
    const int other = (ends[direction] == 0 ? mesh.faces[f].inner : mesh.faces[f].outer).cell;
    across.of[lane] = space.layout.slot(other);
    geometry.face_area[lane] = geometry.area[lane];
    geometry.inverse_width_across[lane] = 1 / width(other);
    geometry.penalty[lane] = penalty_scale(mesh, mesh.faces[f], space.element, problem, scheme);
  }
  // Lanes without a face may take any cell, so they follow the others.
  const int last = *std::max_element(across.of.begin(), across.of.end());
  for (int lane = 0; lane < lanes; ++lane)
    if (across.of[lane] < 0)
      across.of[lane] = (last < 0 ? batch : last / lanes) * lanes + lane;
  across.check_alignment();
  links.push_back({across, static_cast<std::uint32_t>(geometries.add(&geometry, 1))});
}

Field<Simd> BoxBulk::make_diffusivities() const {
  const Mesh &mesh = space.mesh;
  Expressions diagonal;
  for (int d = 0; d < (problem.diffusivity.is_scalar() ? 1 : mesh.dim); ++d)
    diagonal.push_back(problem.diffusivity.entry(d, d));
  const std::vector<Point> in_cell = is_uniform ? std::vector<Point>(1) : space.points.rule.points;
  const int n_face_points = is_uniform ? 1 : space.face_rule.size();
  const int n_sides = scheme.diffusion == DiffusionMethod::ldg ? 0 : 2 * mesh.dim;
  const bool may_jump = problem.diffusivity.may_jump();

  const auto locate = [&](int batch, Places<Simd> &places) {
    locate_points(mesh, space.layout, batch, in_cell, places);
    for (int side = 0; side < n_sides; ++side)
      for (int lane = 0; lane < lanes; ++lane) {
        // An even side is the cell's lower face, and an odd one the same face from below.
        const int f = side % 2 == 1 ? face_of(batch, lane, side - 1) : -1;
        const int cell = f < 0 ? space.layout.cell(batch, lane) : mesh.faces[f].inner.cell;
        const AffineGeometry<double> &map = mesh.affine_maps[cell];
        const CellInfo cell_info = mesh.cell_info(cell);
        for (int q = 0; q < n_face_points; ++q) {
          const Point x =
              map.origin + map.jacobian * mesh.reference.faces[side].map(space.face_rule.points[q]);
          places.set(static_cast<int>(in_cell.size()) + side * n_face_points + q, lane,
                     may_jump ? just_inside(x, cell_info) : x, cell_info);
        }
      }
  };
  return {diagonal, space.layout.n_batches,
          static_cast<int>(in_cell.size()) + n_sides * n_face_points, locate};
}

const Simd *const *BoxBulk::with_weights(const PointValues<double> &weights, int batch,
                                         const Simd *const *entries) {
  const int n = space.face_rule.size();
  const int n_sides = scheme.diffusion == DiffusionMethod::ldg ? 0 : 2 * space.mesh.dim;
  for (int e = 0; e < n_entries; ++e) {
    std::vector<Simd> &values = weighted[e];
    values.assign(entries[e], entries[e] + space.points.size + n_sides * n);
    weighted_entries[e] = values.data();
    weigh(weights, batch, values.data());
    for (int side = 0; side < n_sides; side += 2) {
      Simd *both = &values[space.points.size + side * n];
      for (int q = 0; q < n; ++q)
        both[q] = weighted_average(both[q], both[n + q]).diffusivity;
      for (int lane = 0; lane < lanes; ++lane)
        if (const int f = space.mesh.face_at(space.layout.cell(batch, lane), side); f >= 0)
          for (int q = 0; q < n; ++q)
            both[q][lane] *= weights.faces[std::size_t(f) * n + q];
    }
  }
  return weighted_entries.data();
}

namespace {

template <int dim, int degree, bool is_ldg>
using KernelForP = BoxBulkKernel<dim, Family::P, degree + 1, is_ldg>;
template <int dim, int degree, bool is_ldg>
using KernelForQ = BoxBulkKernel<dim, Family::Q, degree + 1, is_ldg>;

} // namespace

std::unique_ptr<Bulk> make_box_bulk(const Discretization<double> &discretization) {
  return discretization.space.element.family == Family::P ? make_kernel<KernelForP>(discretization)
                                                          : make_kernel<KernelForQ>(discretization);
}

} // namespace plume::kernels
