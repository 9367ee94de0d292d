#include <plume/fem/space/space.h>

namespace plume {
namespace {

/// Exact for a linear or a quadratic flux, and for the Jacobian of a curved cell against a basis
/// function.
int quadrature_points(const Mesh &mesh, int degree, bool nonlinear) {
  const int for_curvature = mesh.affine ? 0 : (mesh.dim * (mesh.coarse->order - 1) + 1) / 2;
  return std::max(degree + 1 + for_curvature, nonlinear ? (3 * degree + 2) / 2 : 0) +
         (mesh.is_weighted() ? 1 : 0);
}

template <class Number>
double total_of(const Mass<Number> &mass, const Mesh &mesh) {
  Quad sum = 0.;
  for (int slot = 0; slot < mesh.n_owned; ++slot)
    sum += get_lane(mass.volume(slot / lanes), slot % lanes);
  return mesh.comm.sum(sum).hi;
}

} // namespace

template <class Number>
Space<Number>::Space(std::shared_ptr<const Mesh> cells, const Element &kind, bool nonlinear,
                     Expression c)
    : shared_mesh(std::move(cells)), mesh(*shared_mesh), element(kind), basis(kind),
      n(basis.size()), layout(mesh),
      points_a_direction(quadrature_points(mesh, kind.degree, nonlinear)),
      face_rule(gauss<Number>(mesh.dim - 1, kind.shape, points_a_direction)),
      points(mesh, layout, basis, gauss<Number>(mesh.dim, kind.shape, points_a_direction)),
      capacity(std::move(c)), plain_mass(layout, basis, points),
      weighted_mass(capacity.is(1) ? std::nullopt
                                   : std::optional(Mass<Number>(layout, basis, points, capacity))),
      mass(weighted_mass ? *weighted_mass : plain_mass),
      volume(mesh.is_weighted() ? total_of(plain_mass, mesh) : mesh.volume),
      total_capacity(weighted_mass ? total_of(mass, mesh) : volume),
      messages(2 * mesh.partners.size()), requests(messages.size(), MPI_REQUEST_NULL) {}

template <class Number>
void Space<Number>::read(const Vector<Number> &v, int cell, Number *coefficients) const {
  PLUME_ASSERT(fits(v));
  const int slot = layout.slot(cell);
  const P *packs = &v[offset(slot / lanes)];
#pragma GCC unroll 4
  for (int i = 0; i < n; ++i)
    coefficients[i] = load_lane(packs[i], slot % lanes);
}

template <class Number>
void Space<Number>::write(Vector<Number> &v, int cell, const Number *coefficients) const {
  PLUME_ASSERT(fits(v));
  const int slot = layout.slot(cell);
  P *packs = &v[offset(slot / lanes)];
#pragma GCC unroll 4
  for (int i = 0; i < n; ++i)
    store_lane(packs[i], slot % lanes, coefficients[i]);
}

template <class Number>
void Space<Number>::add(Vector<Number> &v, int cell, const Number *coefficients) const {
  PLUME_ASSERT(fits(v));
  const int slot = layout.slot(cell);
  P *packs = &v[offset(slot / lanes)];
  for (int i = 0; i < n; ++i)
    store_lane(packs[i], slot % lanes, load_lane(packs[i], slot % lanes) + coefficients[i]);
}

template <class Number>
void Space<Number>::clear_padding(int batch, P *values, int count) const {
  for (int lane = layout.n_filled(batch); lane < lanes; ++lane)
    for (int i = 0; i < count; ++i)
      set_lane(values[i], lane, 0.);
}

template <class Number>
Number Space<Number>::value(const Vector<Number> &v, int cell,
                            const Vec<Number> &reference_point) const {
  std::vector<Number> shape_values(n);
  basis.values(reference_point, shape_values.data());
  Number sum = 0.;
  for (int i = 0; i < n; ++i)
    sum += coefficient(v, cell, i) * shape_values[i];
  return sum;
}

template <class Number>
void Space<Number>::start_exchange(const Vector<Number> &v, bool to_owners) const {
  PLUME_ASSERT(mesh.partners.empty() || fits(v));
  PLUME_ASSERT(requests.empty() || requests[0] == MPI_REQUEST_NULL);
  constexpr int tag = 2;
  constexpr int doubles = std::is_same_v<Number, Quad> ? 2 : 1;
  for (std::size_t p = 0; p < mesh.partners.size(); ++p) {
    const Mesh::Partner &partner = mesh.partners[p];
    const std::vector<int> &cells = to_owners ? partner.received : partner.sent;
    std::vector<Number> &out = messages[2 * p];
    std::vector<Number> &in = messages[2 * p + 1];
    in.resize((to_owners ? partner.sent : partner.received).size() * n);
    MPI_Irecv(in.data(), int_size(in) * doubles, MPI_DOUBLE, partner.rank, tag, mesh.comm.handle(),
              &requests[2 * p + 1]);
    out.resize(cells.size() * n);
    for (std::size_t c = 0; c < cells.size(); ++c)
      read(v, cells[c], &out[c * n]);
    MPI_Isend(out.data(), int_size(out) * doubles, MPI_DOUBLE, partner.rank, tag,
              mesh.comm.handle(), &requests[2 * p]);
  }
}

template <class Number>
void Space<Number>::finish_exchange(Vector<Number> &v, bool to_owners) const {
  if (!requests.empty())
    MPI_Waitall(int_size(requests), requests.data(), MPI_STATUSES_IGNORE);
  for (std::size_t p = 0; p < mesh.partners.size(); ++p) {
    const std::vector<int> &cells = to_owners ? mesh.partners[p].sent : mesh.partners[p].received;
    for (std::size_t c = 0; c < cells.size(); ++c)
      if (to_owners)
        add(v, cells[c], &messages[2 * p + 1][c * n]);
      else
        write(v, cells[c], &messages[2 * p + 1][c * n]);
  }
}

template <class Number>
Number Space<Number>::integral(const Vector<Number> &v) const {
  PLUME_ASSERT(fits(v));
  QuadSimd sum;
  for (int batch = 0; batch < layout.n_batches; ++batch)
    sum += widened(mass.integral(batch, &v[offset(batch)]));
  return static_cast<Number>(mesh.comm.sum(sum_of_lanes(sum)));
}

template class Space<double>;
template class Space<Quad>;

} // namespace plume
