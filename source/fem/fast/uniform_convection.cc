#include <plume/fem/fast/cartesian_convection.h>
#include <plume/fem/fast/face_sums.h>
#include <plume/fem/fast/kernels.h>

namespace plume::kernels {
namespace {

/// With V and J constant, V u is a polynomial whose coefficients are known. The flux through a face
/// is a multiple of one side's trace, in an orthonormal basis of the face. So nothing needs
/// quadrature.
template <class Number>
class UniformConvection : public FastKernel<Number> {
  using P = Pack<Number>;

public:
  explicit UniformConvection(const Discretization<Number> &discretization)
      : space(discretization.space), dim(space.mesh.dim),
        formulas(discretization.problem.flux.velocity, {}),
        faces(space, {[](const Face &face) { return !face.at_boundary(); }, {}, false}),
        result(space), scratch(3 * space.n) {
    for (int batch = 0; batch < space.layout.n_batches; ++batch)
      result.use(batch * lanes);
    const Quadrature<Number> &rule = space.face_rule;
    const Tabulation<Number> on_face(
        Basis<Number>({dim - 1, dim < 3 ? Shape::hypercube : space.element.shape, Family::P,
                       dim > 1 ? space.element.degree : 0}),
        rule.points);
    n_face_modes = on_face.n_functions;

    for (const AffineMap &embedding : space.mesh.embeddings) {
      const Table<Number> trace(
          mean_products(rule, on_face, {space.basis, rule.points, embedding}));
      traces.push_back({trace, trace.transposed()});
    }
    const Tabulation<Number> in_cell(space.basis, space.points.rule.points);
    for (int d = 0; d < dim; ++d)
      test_derivatives[d] =
          Table<Number>(mean_products(space.points.rule, in_cell, in_cell, d)).transposed();
  }

  bool has_face(const Face &face) const override { return !face.at_boundary(); }

  void run(const Stage<Number> &stage, const Vector<Number> &u,
           const KernelEdge<Number> & /*edge*/) override {
    formulas.set_time(stage.time);
    for (int d = 0; d < dim; ++d)
      velocity[d] = *formulas.run(1, nullptr)[d];
    for (int b = 0; b < faces.n_batches(); ++b)
      add_face(faces.batches[b], faces.metric(b).first, u);
  }

  void collect(int first, int count, const Vector<Number> &u, P *chunk) override {
    result.collect(first, count, chunk);
    with_dimension(dim, [&, n = space.n](auto size) {
      for (int batch = first; batch < first + count; ++batch, chunk += n) {
        const P *metric = space.points.metric(batch).first;
        const Vec<P> speeds = *metric * InverseJacobian<size, P>{metric + 1}.to_reference(velocity);
        for (int i = 0; i < n; ++i)
          set_vector_at<size>(scratch.data(), n, i, u[space.offset(batch) + i] * speeds);
        for (int d = 0; d < size; ++d)
          test_derivatives[d].add(&scratch[d * n], chunk);
      }
    });
  }

private:
  void add_face(const typename FacePoints<Number>::Batch &batch, const P *metric,
                const Vector<Number> &u) {
    P rate = velocity[0] * metric[1];
    for (int d = 1; d < dim; ++d)
      rate += velocity[d] * metric[1 + d];
    rate *= metric[0];
    P *__restrict outward = scratch.data();
    P *__restrict inward = outward + n_face_modes;
    const bool leaves = any_lane(rate > P{});
    const bool enters = any_lane(rate < P{});
    if (!leaves && !enters)
      return;
    if (leaves)
      traces[batch.sides[0].embedding][0].apply(faces.gather(batch, 0, u), outward);
    if (enters)
      traces[batch.sides[1].embedding][0].apply(faces.gather(batch, 1, u), inward);
    for (int i = 0; i < n_face_modes; ++i) {
      outward[i] = rate * (!enters ? outward[i] : select(rate > P{}, outward[i], inward[i]));
      inward[i] = -outward[i];
    }
    for (int side = 0; side < 2; ++side)
      faces.add(batch, side, result.sums, [&](P *sum) {
        traces[batch.sides[side].embedding][1].add(side == 0 ? inward : outward, sum);
      });
  }

  const Space<Number> &space;
  const int dim;
  Program<P> formulas;
  Vec<P> velocity{};
  FacePoints<Number> faces;
  FaceSums<Number> result;
  std::vector<P> scratch;
  int n_face_modes = 0;
  /// For each embedding, they lead from a cell's coefficients to those of its trace, and back.
  std::vector<std::array<Table<Number>, 2>> traces;
  std::array<Table<Number>, 3> test_derivatives;
};

template <class Number>
std::unique_ptr<FastKernel<Number>> make_convection(const Discretization<Number> &discretization,
                                                    const Form & /*form*/) {
  const Mesh &mesh = discretization.space.mesh;
  const Problem &problem = discretization.problem;
  if (mesh.is_weighted() || problem.flux.kind == FluxKind::general || !problem.has_convection())
    return nullptr;
  if constexpr (std::is_same_v<Number, double>)
    if (mesh.cartesian && mesh.dim > 1)
      if (auto kernel = mesh.dim == 2 ? make_cartesian_convection<2>(discretization)
                                      : make_cartesian_convection<3>(discretization))
        return kernel;
  // The other kernel needs P elements on affine cells, the upwind flux, and a uniform velocity.
  if (problem.flux.is_nonlinear() || (variables_of(problem.flux.velocity) & place_variables) != 0 ||
      !discretization.scheme.flux->is_upwind || discretization.space.element.family != Family::P ||
      !mesh.affine)
    return nullptr;
  return std::make_unique<UniformConvection<Number>>(discretization);
}

} // namespace

const FastKernels convection{make_convection<double>, make_convection<Quad>};

} // namespace plume::kernels
