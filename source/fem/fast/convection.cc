#include <plume/fem/fast/convection_faces.h>
#include <plume/fem/fast/kernels.h>

namespace plume::kernels {
namespace {

/// Any flux on any mesh: a pass over the faces, then (F(u), grad v) cell by cell.
template <class Number>
class Convection : public Evaluator<Number> {
  using P = Pack<Number>;

public:
  explicit Convection(const Discretization<Number> &discretization)
      : space(discretization.space), points(space.points),
        linear(!discretization.problem.flux.is_nonlinear()), faces(discretization, {}),
        formulas(points.field(linear ? discretization.problem.flux.velocity
                                     : discretization.problem.flux.components)),
        values(points.size), flux(space.mesh.dim * points.size),
        uniform(linear &&
                (variables_of(discretization.problem.flux.velocity) & place_variables) == 0) {
    for (int d = 0; d < space.mesh.dim && uniform; ++d)
      test_derivatives[d] = modal_derivative(space.basis, d).transposed();
  }

  void prepare(const Stage<Number> &stage, const Vector<Number> &u) override {
    formulas.set_time(stage.time);
    faces.run(stage, u);
  }

  bool measure(const Stage<Number> &stage, const Vector<Number> &u) override {
    faces.measure(stage, u);
    return true;
  }

  void add(int first, int count, const Vector<Number> &u, P *chunk) override {
    faces.collect(first, count, chunk);
    for (int batch = first; batch < first + count; ++batch, chunk += space.n) {
      if (uniform && points.metric(batch).is_affine()) {
        with_dimension(space.mesh.dim, [&](auto dim) {
          add_without_quadrature<dim>(batch, &u[space.offset(batch)], chunk);
        });
        continue;
      }
      points.shapes.values.apply(&u[space.offset(batch)], values.data());
      with_dimension(space.mesh.dim, [&](auto dim) { reference_flux<dim>(batch); });
      for (int d = 0; d < space.mesh.dim; ++d)
        points.shapes.test_derivatives[d].add(&flux[d * points.size], chunk);
    }
  }

private:
  /// With V and J constant, V u is a polynomial whose coefficients are known.
  template <int dim>
  void add_without_quadrature(int batch, const P *u, P *out) {
    const P *const *v = formulas.evaluate(batch);
    const P *metric = points.metric(batch).first;
    const Vec<P> velocity = *metric * InverseJacobian<dim, P>{metric + 1}.to_reference(
                                          {*v[0], *v[dim > 1 ? 1 : 0], *v[dim - 1]});
    const int n = space.n;
    P *modes = flux.data();
    for (int i = 0; i < n; ++i)
      set_vector_at<dim>(modes, n, i, u[i] * velocity);
    for (int d = 0; d < dim; ++d)
      test_derivatives[d].add(modes + d * n, out);
  }

  /// |K| J^-1 F(u)
  template <int dim>
  void reference_flux(int batch) {
    const P *const *result = formulas.evaluate(batch, values.data());
    const std::array<const P *, 3> f{result[0], result[dim > 1 ? 1 : 0], result[dim - 1]};
    const auto metric = points.metric(batch);
    const int n = points.size;
    const P *u = values.data();
    P *out = flux.data();
    for (int q = 0; q < n; ++q) {
      const P factor = linear ? *metric.at(q) * u[q] : *metric.at(q);
      set_vector_at<dim>(out, n, q,
                         factor * InverseJacobian<dim, P>{metric.at(q) + 1}.to_reference(
                                      {f[0][q], f[1][q], f[2][q]}));
    }
  }

  const Space<Number> &space;
  const CellPoints<Number> &points;
  bool linear;
  ConvectionFaces<Number> faces;
  /// V if the flux is linear, else F.
  Field<P> formulas;
  std::vector<P> values;
  std::vector<P> flux;
  bool uniform;
  std::array<Table<Number>, 3> test_derivatives;
};

} // namespace

template <class Number>
EvaluatorPointer<Number> convection(const Discretization<Number> &discretization) {
  return std::make_unique<Convection<Number>>(discretization);
}

template EvaluatorPointer<double> convection(const Discretization<double> &);
template EvaluatorPointer<Quad> convection(const Discretization<Quad> &);

} // namespace plume::kernels
