#include <plume/fem/fast/bulk.h>

#include <plume/fem/contacts.h>

namespace plume::kernels {
namespace {

constexpr Variables coordinates = bit(Variable::x) | bit(Variable::y) | bit(Variable::z);

/// Whether D, with its weights, is constant in these.
bool is_constant_in(Variables variables, const Discretization<double> &discretization) {
  return !discretization.scheme.weighted &&
         (variables_of(discretization.problem.diffusivity.entries) & variables) == 0;
}

/// A mesher places periodic partners to some twelve digits only, so the two sides of such a face
/// would differ on its area.
bool may_span_period(const Mesh &mesh, const Face &face) {
  const CoarseMesh &coarse = *mesh.coarse;
  for (int f = 0; f < mesh.reference.n_faces() && !coarse.is_box() && !coarse.periods.empty(); ++f)
    if (const CoarseMesh::Link &link =
            coarse.link(static_cast<int>(mesh.cells[face.inner.cell].id.root), f);
        link.periodic && link.neighbor == static_cast<int>(mesh.cells[face.outer.cell].id.root))
      return true;
  return false;
}

} // namespace

Bulk::Bulk(const Discretization<double> &discretization)
    : space(discretization.space), problem(discretization.problem), scheme(discretization.scheme),
      sides(space.mesh, problem, scheme), is_uniform(is_constant_in(coordinates, discretization)),
      is_steady(is_constant_in(bit(Variable::t), discretization)),
      batches(space.layout.n_batches_with_ghosts) {
  for (int batch = 0; batch < space.layout.n_batches; ++batch)
    batches[batch] =
        space.element.shape == Shape::hypercube || space.points.metric(batch).is_affine() ? 1 : 0;
}

bool Bulk::has_face(const Face &face) const {
  return !face.at_boundary() && !face.hanging &&
         has_batch(space.layout.slot(face.inner.cell) / lanes) &&
         has_batch(space.layout.slot(face.outer.cell) / lanes) && !sides.is_turned(face) &&
         !may_span_period(space.mesh, face) && !contact_at(space.mesh, problem, face);
}

int Bulk::face_of(int batch, int lane, int face) const {
  const int index = space.mesh.face_at(space.layout.cell(batch, lane), face);
  return lane < space.layout.n_filled(batch) && index >= 0 && has_face(space.mesh.faces[index])
             ? index
             : -1;
}

void Bulk::weigh(const PointValues<double> &weights, int batch, Simd *values) const {
  const int n = space.points.size;
  std::array<const double *, lanes> of_lane{};
  for (int lane = 0; lane < lanes; ++lane)
    of_lane[lane] = &weights.cells[std::size_t(space.layout.cell(batch, lane)) * n];
  for (int q = 0; q < n; ++q)
    values[q] *= from_lanes([&](int lane) { return of_lane[lane][q]; });
}

std::unique_ptr<Bulk> make_bulk(const Discretization<double> &discretization) {
  const Space<double> &space = discretization.space;
  const Diffusivity &diffusivity = discretization.problem.diffusivity;
  const bool is_ldg = discretization.scheme.diffusion == DiffusionMethod::ldg;
  const bool is_steady = is_constant_in(bit(Variable::t), discretization);
  const bool is_uniform = is_constant_in(coordinates, discretization);
  const bool is_collocated = space.points_a_direction == space.element.degree + 1;
  // NodeExchange numbers up to four doubles an unknown with 32 bits.
  if (space.mesh.is_weighted() || space.n_owned_packs() * lanes > (1U << 29U))
    return nullptr;
  if (space.mesh.cartesian && diffusivity.is_diagonal())
    return is_ldg || is_collocated || is_uniform ? make_box_bulk(discretization) : nullptr;
  if (space.element.shape == Shape::simplex)
    return (is_steady && is_uniform) || (is_ldg && diffusivity.is_scalar())
               ? make_simplex_bulk(discretization)
               : nullptr;
  return space.element.family == Family::Q && is_collocated && (is_ldg || is_steady)
             ? make_mapped_bulk(discretization)
             : nullptr;
}

} // namespace plume::kernels
