#include <plume/fem/space/cell_points.h>

namespace plume {
namespace {

bool is_affine(const Mesh &mesh, const Layout &layout, int batch) {
  bool affine = true;
  for (int lane = 0; lane < lanes; ++lane)
    affine = affine && mesh.is_affine(layout.cell(batch, lane));
  return affine;
}

} // namespace

template <class Number>
void locate_points(const Mesh &mesh, const Layout &layout, int batch,
                   const std::vector<Vec<Number>> &points, Places<Pack<Number>> &places) {
  const int n = int_size(points);
  if (std::is_same_v<Number, Quad> || !is_affine(mesh, layout, batch)) {
    for (int lane = 0; lane < lanes; ++lane) {
      const int cell = layout.cell(batch, lane);
      const auto geometry = mesh.geometry<Number>(cell);
      const CellInfo cell_info = mesh.cell_info(cell);
      for (int q = 0; q < n; ++q)
        places.set(q, lane, geometry.position(points[q]), cell_info);
    }
    return;
  }
  using P = Pack<Number>;
  for (int lane = 0; lane < lanes; ++lane)
    places.set(0, lane, {}, mesh.cell_info(layout.cell(batch, lane)));
  for (int v = static_cast<int>(Variable::cx); v < n_place_variables; ++v)
    std::fill_n(places.values[v].begin() + 1, n - 1, places.values[v][0]);
  for (int d = 0; d < mesh.dim; ++d) {
    P origin{};
    Vec<P> row{};
    for (int lane = 0; lane < lanes; ++lane) {
      const AffineGeometry<double> &map = mesh.affine_maps[layout.cell(batch, lane)];
      set_lane(origin, lane, map.origin[d]);
      for (int e = 0; e < 3; ++e)
        set_lane(row[e], lane, map.jacobian[d][e]);
    }
    for (int q = 0; q < n; ++q)
      places.values[d][q] = origin + dot(row, {splat<P>(points[q][0]), splat<P>(points[q][1]),
                                               splat<P>(points[q][2])});
  }
}

template <class Number>
CellPoints<Number>::CellPoints(const Mesh &cells, const Layout &slots, const Basis<Number> &basis,
                               Quadrature<Number> points)
    : rule(std::move(points)), size(rule.size()), shapes(basis, rule), mesh(cells), layout(slots),
      metrics(1 + mesh.dim * mesh.dim) {
  metrics.expect(layout.n_batches, mesh.affine && !mesh.is_weighted() ? 1 : size);
  std::vector<P> records;
  for (int batch = 0; batch < layout.n_batches; ++batch) {
    const int n_records = is_affine(mesh, layout, batch) && !mesh.is_weighted() ? 1 : size;
    records.resize(n_records * metrics.record_size);
    for (int lane = 0; lane < lanes; ++lane) {
      const auto geometry = mesh.geometry<Number>(layout.cell(batch, lane));
      for (int q = 0; q < n_records; ++q) {
        const LocalGeometry<Number> local = geometry.at(rule.points[q]);
        set_lane(records[q * metrics.record_size], lane,
                 mesh.weight(local.position) * local.volume);
        Metrics<P>::set_inverse_jacobian(&records[q * metrics.record_size + 1], lane, mesh.dim,
                                         local);
      }
    }
    metrics.append(records);
  }
  metrics.shrink();
}

template <class Number>
void CellPoints<Number>::gradient(int batch, const P *coefficients, P *result) const {
  for (int d = 0; d < mesh.dim; ++d)
    shapes.derivatives[d].apply(coefficients, result + d * size);
  with_dimension(mesh.dim, [&, n = size, view = metric(batch)](auto dim) {
    for (int q = 0; q < n; ++q)
      set_vector_at<dim>(
          result, n, q,
          InverseJacobian<dim, P>{view.at(q) + 1}.to_physical(vector_at<dim>(result, n, q)));
  });
}

template <class Number>
auto CellPoints<Number>::integral(int batch, const P *f) const -> P {
  const auto view = metric(batch);
  P sum{};
  for (int q = 0; q < size; ++q)
    sum += splat<P>(rule.weights[q]) * *view.at(q) * f[q];
  return sum;
}

template <class Number>
void CellPoints<Number>::test(int batch, P *f, P *result) const {
  const auto view = metric(batch);
  for (int q = 0; q < size; ++q)
    f[q] *= *view.at(q);
  shapes.test.add(f, result);
}

template <class Number>
void CellPoints<Number>::test_gradient(int batch, P *v, P *result) const {
  with_dimension(mesh.dim, [&, n = size, view = metric(batch)](auto dim) {
    for (int q = 0; q < n; ++q)
      set_vector_at<dim>(v, n, q,
                         *view.at(q) * InverseJacobian<dim, P>{view.at(q) + 1}.to_reference(
                                           vector_at<dim>(v, n, q)));
  });
  for (int d = 0; d < mesh.dim; ++d)
    shapes.test_derivatives[d].add(v + d * size, result);
}

template <class Number>
Quadrature<Number> lattice_rule(const ReferenceCell &reference, int n_intervals) {
  Quadrature<Number> rule;
  const std::vector<Point> lattice = reference.lattice(n_intervals);
  for (const Point &point : lattice) {
    Vec<Number> x{};
    Number weight = 1.;
    for (int d = 0; d < reference.dim; ++d) {
      x[d] = Number(std::round(point[d] * n_intervals)) / n_intervals;
      weight *= Number(point[d] == 0 || point[d] == 1 ? 0.5 : 1.) / n_intervals;
    }
    rule.points.push_back(x);
    rule.weights.push_back(
        reference.shape == Shape::simplex ? 1. / static_cast<double>(lattice.size()) : weight);
  }
  return rule;
}

template class CellPoints<double>;
template class CellPoints<Quad>;
template decltype(lattice_rule<double>) lattice_rule<double>;
template decltype(lattice_rule<Quad>) lattice_rule<Quad>;
template decltype(locate_points<double>) locate_points<double>;
template decltype(locate_points<Quad>) locate_points<Quad>;

} // namespace plume
