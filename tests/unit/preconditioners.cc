#include <support/distance.h>
#include <support/system.h>

#include <plume/solve/implicit/block_ilu.h>
#include <plume/solve/implicit/preconditioner.h>

namespace plume::test {
namespace {

/// The relative errors of the solution and of the product with 2 M - 0.1 A.
std::pair<double, double> errors_of_ilu(const Keys &keys) {
  const Discretized<> made(interior_penalty, keys << "Initial value=0 | Dirichlet=all: 0");
  const Space<double> &space = made.space;
  Operator<double> a = made.make(all_parts);
  BlockMatrix blocks(space, space.n, neighbor_pairs(space.mesh));
  blocks.probe([&](const Vector<double> &in, Vector<double> &out) { a.add_here({}, in, out); });
  std::vector<double> masses;
  for (int cell = 0; cell < space.mesh.n_owned; ++cell)
    for (int k = 0; k < space.n * space.n; ++k)
      masses.push_back(k % (space.n + 1) == 0 ? 2 * space.mesh.volumes[cell] : 0);
  BlockIlu ilu(blocks, 0.1, masses, false, true);
  Vector<double> x = random_vector(space, 1);
  Vector<double> b = x;
  Vector<double> product = x;
  space.mass.apply(0, space.layout.n_batches, b.data());
  a.apply({}, x, product);
  combine(space, -0.1, product, 2, b);
  ilu.multiply(x, product);
  // The solution is added to -x.
  Vector<double> error = space.make_vector();
  combine(space, -1, x, 0, error);
  ilu.add_solution(&b, &error);
  return {std::sqrt(dot(space, error, error) / dot(space, x, x)),
          distance(space, product, b) / largest_deviation(space, b)};
}

/// The blocks are stored in single precision.
constexpr double rounding = 10 * std::numeric_limits<float>::epsilon();

TEST(BlockIlu, IsExactOnABlockTridiagonalMatrix) {
  // Rounding is amplified by a block's condition number, which grows like D degree^4.
  for (const int degree : {1, 2, 4})
    EXPECT_LT(errors_of_ilu(Keys("Dimension=1 | Cells=9 | Velocity=1")
                                .with("Diffusivity", 0.1 / std::pow(degree, 4))
                                .with("Degree", degree))
                  .first,
              rounding);
}

TEST(BlockIlu, IsExactOnUpwindConvectionWithoutCycles) {
  // In the order of the flow the matrix is block triangular.
  for (const char *wind : {"Velocity=1; 2", "Velocity=-1; 2", "Velocity=0.6 - x; y - 0.4"})
    for (const char *cells : {"Element=Q", "Cell type=simplex"})
      EXPECT_LT(errors_of_ilu(Keys("Cells=5") << wind << cells).first, rounding)
          << wind << ", " << cells;
}

TEST(BlockIlu, MultipliesByTheMatrixEvenWhereItDiscardsFill) {
  const auto [of_solution, of_product] = errors_of_ilu(
      "Cells=4 | Refine where=x < 0.3 | Local refinements=1 | Velocity=1; x | Diffusivity=1 + y");
  EXPECT_GT(of_solution, 1e-3);
  EXPECT_LT(of_product, rounding);
}

/// The cycle for Poisson's equation.
struct Cycle {
  explicit Cycle(const Keys &keys)
      : made(interior_penalty, keys << "Initial value=0 | Diffusivity=1 | Dirichlet=all: 0"),
        system(make_system(made)), equations(system, {{0, all_parts}}) {
    equations.inertia = 0;
    equations.linearize({space.make_vector()});
    cycle = make_multilevel(PreconditionerKind::multilevel, equations);
  }
  Vector<double> operator()(const Vector<double> &r) const {
    Vectors x{space.make_vector()};
    cycle->apply({r}, x);
    return x[0];
  }
  int iterations() {
    Vector<double> r = random_vector(space, 1);
    Vector<double> x = space.make_vector();
    return ConjugateGradients(space).solve(
        {[&](Vector<double> &in, Vector<double> &out) {
           return equations.apply(0, equations.derivative(0, 0), in, out);
         },
         [&](Vector<double> &in, Vector<double> &out) { out = (*this)(in); }},
        {1e-10, 0, 0, 1000}, r, x);
  }

  Discretized<> made;
  const Space<double> &space = made.space;
  System<double> system;
  StageEquations equations;
  std::unique_ptr<Preconditioner> cycle;
};

const std::array elements{"Element=P", "Element=Q", "Cell type=simplex"};

TEST(Multilevel, IsSymmetricAndPositive) {
  for (const char *element : elements) {
    SCOPED_TRACE(element);
    const Cycle b(Keys("Cells=6 | Refine where=x < 0.3 | Local refinements=1") << element);
    // The first is rough and the second smooth, so that both levels count.
    const Vector<double> u = random_vector(b.space, 1);
    const Vector<double> v = constant_function(b.space);
    const double uu = dot(b.space, u, b(u));
    const double vv = dot(b.space, v, b(v));
    const double uv = dot(b.space, u, b(v));
    EXPECT_GT(uu, 0);
    EXPECT_GT(uu * vv, uv * uv);
    EXPECT_NEAR(dot(b.space, v, b(u)), uv, 1e-13 * std::sqrt(uu * vv));
  }
}

TEST(Multilevel, IterationsDoNotGrowWithTheMesh) {
  // With a smoother alone they would grow like 1 / h, which is threefold. Both meshes have over
  // 1000 vertices, since on fewer the coarse level is solved exactly, and the cycle is another.
  for (const char *element : elements)
    EXPECT_LT(Cycle(Keys("Degree=1 | Cells=96") << element).iterations(),
              1.5 * Cycle(Keys("Degree=1 | Cells=32") << element).iterations())
        << element;
}

} // namespace
} // namespace plume::test
