#include <plume/fem/penalty.h>

namespace plume {
namespace {

/// |f| / |K|, or on a cell that is not affine the largest area over the least volume.
double inverse_width(const Mesh &mesh, const FaceSide &side) {
  if (mesh.is_affine(side.cell))
    return norm(mesh.area_vector(side.cell, side.face)) / mesh.volumes[side.cell];
  const CellGeometry<double> geometry = mesh.geometry(side.cell);
  double area = 0;
  double volume = HUGE_VAL;
  for (const Point &x : mesh.reference.lattice(2)) {
    // Near the corners, but where the quadrature still sees the Jacobian.
    const LocalGeometry<double> local = geometry.at(x + 0.1 * (mesh.reference.centre - x));
    area = std::max(area, norm(local.area_vector(mesh.reference, side.face)));
    volume = std::min(volume, local.volume);
  }
  return area / volume;
}

/// C such that the squared normal fluxes on all faces, each over C |f| / |K|, add up to less than
/// the cell's energy.
double trace_constant(const Mesh &mesh, const Element &element, const Problem &problem) {
  const double k = element.degree;
  const double dim = element.dim;
  if (element.shape == Shape::simplex)
    return 1.2 * (dim + 1) * k * (k + dim - 1) / dim; // Warburton and Hesthaven (2003)
  // Along the axes, each pair of faces has a derivative of its own.
  if (mesh.cartesian && !mesh.is_weighted() && problem.diffusivity.is_diagonal())
    return (k + 1) * (k + 1);
  return std::max(1., dim / 2) * (k + 1) * (k + 2);
}

} // namespace

bool faces_downstream(const Mesh &mesh, const Face &face, const Scheme &scheme) {
  return dot(scheme.direction, mesh.area_vector(face.inner.cell, face.inner.face)) > 0;
}

double penalty_scale(const Mesh &mesh, const Face &face, const Element &element,
                     const Problem &problem, const Scheme &scheme) {
  if (scheme.diffusion == DiffusionMethod::obb)
    return 0;
  if (scheme.diffusion == DiffusionMethod::ldg)
    return face.at_boundary() && faces_downstream(mesh, face, scheme)
               ? inverse_width(mesh, face.inner) *
                     (scheme.has_full_side_penalty ? trace_constant(mesh, element, problem) : 1)
               : 0;

  const FaceSide &outer = face.at_boundary() ? face.inner : face.outer;
  if (scheme.penalty && scheme.penalty_constant == PenaltyConstant::c_w) {
    if (mesh.conforming && mesh.dim > 1)
      return *scheme.penalty /
             mesh.diameter(face.inner.cell, mesh.reference.faces[face.inner.face].vertices);
    return 2 * *scheme.penalty / (mesh.diameter(face.inner.cell) + mesh.diameter(outer.cell));
  }
  const double inner_scale = inverse_width(mesh, face.inner);
  const double outer_scale = inverse_width(mesh, outer);
  const double one_sided = face.at_boundary() ? 2 : 1;
  if (scheme.penalty)
    return one_sided * 2 * *scheme.penalty / (1 / inner_scale + 1 / outer_scale);
  const auto *factors = scheme.penalty_factors ? &scheme.penalty_factors->of_cells : nullptr;
  return (factors != nullptr ? std::max((*factors)[face.inner.cell], (*factors)[outer.cell]) : 1) *
         one_sided * trace_constant(mesh, element, problem) * std::max(inner_scale, outer_scale);
}

} // namespace plume
