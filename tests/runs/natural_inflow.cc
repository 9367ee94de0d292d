#include <support/discretized.h>

namespace plume::test {
namespace {

TEST(NaturalInflow, KeepsTheRangeOfTheInitialValue) {
  for (const Application application : all_applications)
    for (const char *variant :
         {"", "Cell type=hypercube | Velocity=1; 0.3",
          "@layers | Global refinements=1 | Velocity=1; -1 | Diffusivity=0",
          "Cells=10 | Perturbation=0.35 | Velocity=-0.6; 0.8 | Degree=3 | End=2",
          "@disc_quads_0.5 | Velocity=1; 0.3 | End=3",
          "Dimension=1 | Velocity=1 | Initial value=exp(-100*(x-0.2)^2) | Step=0.002",
          "Neumann= | Robin=all: 0 | Robin coefficient=1e-6 | Cells=12 | End=2"}) {
      const char *wider = variant[0] == '@' ? "Initial value=exp(-10*((x-0.2)^2 + (y-0.5)^2))" : "";
      run(application, stored_case("wrong/neumann_inflow") << variant << wider);
      EXPECT_GT(range_of_history().first, -0.1) << int(application) << variant;
      EXPECT_LT(range_of_history().second, 1.1) << int(application) << variant;
    }
}

/// A profile across the flow is steady, although all its fluid is renewed several times.
TEST(NaturalInflow, KeepsTheValuesThatFlowBackIn) {
  for (const Application application : all_applications)
    for (const char *mesh : {"Cells=8", "Cells=8 | Cell type=simplex", "@layers"})
      EXPECT_LT(run(application, Keys(mesh) << "Velocity=1; 0 | Diffusivity=1e-9 | Exact "
                                               "solution=300 + cos(pi*y) | Neumann=all: 0 | End=3")
                    .at("l2"),
                3e-3)
          << int(application) << mesh;
}

TEST(NaturalInflow, KeepsTheOrder) {
  for (const Application application : {rk3, imex, interior_penalty})
    for (const char *side : {"Neumann=all: exact", "Robin=all: exact | Robin coefficient=0.5"})
      for (const char *diffusivity : {"Diffusivity=0", "Diffusivity=1e-7", "Diffusivity=0.1"})
        for (const int degree : {1, 2}) {
          const Keys keys = Keys("Dimension=1 | Velocity=1 | Exact solution=2 + sin(3*x - t) | "
                                 "Source=manufactured | "
                                 "End=0.5 | Study/Cells=32, 64")
                                .with("Degree", degree)
                            << side << diffusivity;
          EXPECT_GT(run(application, keys).at("l2_order"), degree + 0.8)
              << int(application) << keys.text;
        }
}

} // namespace
} // namespace plume::test
