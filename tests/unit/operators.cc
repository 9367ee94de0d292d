#include <support/discretized.h>

#include <plume/fem/space/projection.h>
#include <plume/solve/implicit/spectrum.h>

#include <cstdint>

namespace plume::test {
namespace {

Keys on(const MeshKind &mesh) {
  return mesh.keys.with("Dimension", mesh.dim) << "Initial value=0";
}

TEST(Operators, DiffusionIsSymmetricAndConserves) {
  for (const MeshKind &mesh : mesh_kinds())
    for (const Application application : {imex, interior_penalty}) {
      SCOPED_TRACE(mesh.keys.text);
      const Discretized<> made(application, on(mesh) << "Diffusivity=1 + x^2 | Neumann=all: 0");
      Operator<double> op = made.make(diffusion_part);
      Vector<double> u = random_vector(made.space, 1);
      Vector<double> v = random_vector(made.space, 2);
      Vector<double> au = u;
      Vector<double> av = v;
      op.apply({}, u, au);
      op.apply({}, v, av);
      const double size = -dot(made.space, u, au);
      EXPECT_GT(size, 0);
      EXPECT_NEAR(dot(made.space, u, av), dot(made.space, v, au), 1e-13 * size);
      EXPECT_NEAR(dot(made.space, project<double>(made.space, 1., 0), au), 0, 1e-13 * size);
    }
}

TEST(Operators, UpwindingConservesAndDissipates) {
  for (const char *mesh : {"Cells=4 | Periodic=x,y", "Cells=3 | Periodic=x,y | Cell type=simplex",
                           "@periodic_triangles"})
    for (std::uint64_t seed = 0; seed < 5; ++seed) {
      const Discretized<> made(
          rk3,
          Keys(mesh)
              << "Initial value=0 | Flux=u^2/2; -u | Refine where=x < 0.3 | Local refinements=2");
      Vector<double> u = random_vector(made.space, seed);
      Vector<double> result = u;
      made.make(convection_part).apply({}, u, result);
      EXPECT_LT(dot(made.space, u, result), 0);
      EXPECT_NEAR(dot(made.space, project<double>(made.space, 1., 0), result), 0, 1e-11);
    }
}

void expect_coercive(const Keys &keys) {
  SCOPED_TRACE(keys.text);
  const Discretized<> made(interior_penalty, keys << "Initial value=0 | Dirichlet=all: 0");
  const Spectrum spectrum =
      diffusion_spectrum({made.space, made.settings.problems[0], made.scheme}, 0, 300);
  EXPECT_GT(spectrum.greatest, 0);
  EXPECT_GT(spectrum.least, -1e-13 * spectrum.greatest);
}

TEST(Operators, AutomaticPenaltyIsCoercive) {
  for (const MeshKind &mesh : mesh_kinds())
    for (const int degree : {1, 3})
      expect_coercive(on(mesh).with("Degree", degree) << "Diffusivity=1");
  for (int degree = 1; degree <= max_degree; ++degree)
    for (const char *cells : {"Element=Q", "Cell type=simplex"}) {
      const Keys keys = (Keys("Cells=2") << cells).with("Degree", degree);
      expect_coercive(keys << "Diffusivity=1 | Upper corner=1000, 1");
      expect_coercive(keys << "Diffusivity=x < 0.5 ? 1e-6 : 1");
      expect_coercive(keys << "Diffusivity=x + y/7 < 0.52 ? 1 : 1e-6");
      expect_coercive(keys << "Diffusivity=1; 0.99; 0.99; 1");
    }
}

TEST(Operators, SmallPenaltyIsNot) {
  EXPECT_TRUE(mentions(
      refusal(interior_penalty, "Initial value=0 | Diffusivity=1 | Dirichlet=all: 0 | Penalty=1"),
      {"Penalty", "too small"}));
  EXPECT_EQ(
      refusal(
          interior_penalty,
          "Initial value=0 | Diffusivity=1 | Dirichlet=all: 0 | Penalty=1 | Penalty method=NIPG"),
      "accepted");
}

} // namespace
} // namespace plume::test
