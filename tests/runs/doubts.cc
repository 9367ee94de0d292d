#include <support/support.h>

#include <plume/base/memory.h>
#include <plume/errors.h>

#include <filesystem>

/// A run that may be wrong says so, and says what it did.
namespace plume::test {
namespace {

testing::AssertionResult is_silent(Application application, const Keys &keys) {
  const std::string said = messages(application, keys);
  return said.find("warning") == std::string::npos ? testing::AssertionSuccess()
                                                   : testing::AssertionFailure() << said;
}

TEST(Doubts, AFluxIntoAThinSkin) {
  // A daily cycle gets 0.12 m deep.
  const Keys ground = "Dimension=1 | Capacity=2e6 | Diffusivity=1 | Initial value=0 | End=118800 | "
                      "Neumann=left: 200*sin(2*pi*t/86400); right: 0 | Cells=12";
  EXPECT_TRUE(mentions(messages(imex, ground << "Upper corner=20"), {"thinner than its cell"}));
  EXPECT_TRUE(is_silent(imex, ground << "Upper corner=1"));
}

TEST(Doubts, InflowThroughANeumannSide) {
  const Keys channel = "Cells=4 | Velocity=1; 0 | Diffusivity=0.1 | Initial value=1 | End=0.1";
  for (const Application application : all_applications) {
    EXPECT_TRUE(
        mentions(messages(application, channel << "Neumann=all: 0"), {"Neumann side left"}));
    EXPECT_TRUE(is_silent(application, channel << "Neumann=all: 0 | Dirichlet=left: 1"));
  }
}

TEST(Doubts, RechargeThatIncompressibleRemoves) {
  const Keys aquifer =
      "Dimension=1 | Upper corner=1000 | Velocity=q | Diffusivity=0.1 | Steady=true "
      "| Dirichlet=left: 1 | Neumann=right: 0 | Probes=1000 | Data=q: " +
      saved("x,q\n0,0.1\n1000,0.103\n");
  EXPECT_TRUE(mentions(messages(imex, aquifer), {"recharge", "Incompressible = false"}));
  EXPECT_NEAR(run(imex, aquifer << "Incompressible=false").at("probe_0"), 0.1 / 0.103, 1e-4);
}

TEST(Doubts, ANeumannFluxWithoutDiffusion) {
  const Keys tank = "Dimension=1 | Initial value=0 | Neumann=left: 5; right: 0 | End=2";
  for (const Application application : all_applications)
    EXPECT_NEAR(run(application, tank).at("mass"), 10, 1e-9);
  EXPECT_TRUE(mentions(refusal(imex, tank << "Velocity=1"), {"Neumann", "Total flux"}));
  EXPECT_NEAR(run(imex, tank << "Diffusivity=x < 0.5 ? 0 : 1").at("mass"), 10, 1e-9);
}

TEST(Doubts, ASolutionFarOutOfRangeStops) {
  // Without its inflow value, the first cell extrapolates its own polynomial for ever.
  try {
    run(interior_penalty, "Dimension=1 | Velocity=1 | Initial value=sin(40*x) | Dirichlet=all: 0 | "
                          "Dirichlet convection=extrapolation | End=5");
    ADD_FAILURE() << "it ran";
  } catch (const RunError &error) {
    EXPECT_TRUE(mentions(error.what(), {"although the data", "near (", "extrapolation"}));
  }
}

TEST(Doubts, TheSchemeIsNamed) {
  const Keys keys =
      "Cells=4 | Flux=u^2/2; 0 | Diffusivity=1e-3 | Initial value=x | Dirichlet=all: x "
      "| End=0.1";
  const std::vector<std::string> automatic{"LDG with P2",   "IMEX Runge-Kutta of order 3",
                                           "shock limiter", "vectorized engine",
                                           "Element = P",   "steps had explicit diffusion"};
  EXPECT_TRUE(mentions(messages(imex, keys), automatic));
  EXPECT_TRUE(mentions(read_file(scratch_path("output/parameters.prm")), automatic));
  const std::string of_paper = messages(imex, keys << "Scheme=paper");
  EXPECT_TRUE(mentions(of_paper, {"scheme of the paper", "no limiter"}));
  EXPECT_FALSE(mentions(of_paper, {"explicit diffusion"}));
  EXPECT_TRUE(mentions(messages(imex, keys << "Scheme=paper | Shock capturing=on"),
                       {"not that paper's method"}));
  EXPECT_TRUE(mentions(messages(characteristic, keys << "Scheme=paper | Flux= | Velocity=1; 0"),
                       {"characteristics of order 1"}));
}

TEST(Doubts, MemoryIsThatOfTheControlGroup) {
  const std::string root = scratch_path("machine");
  for (const char *folder : {"/proc/self", "/sys/fs/cgroup/job/step", "/sys/fs/cgroup/memory/old"})
    std::filesystem::create_directories(root + folder);
  saved("max\n", "machine/sys/fs/cgroup/job/step/memory.max");
  saved("5000000\n", "machine/sys/fs/cgroup/job/memory.max");
  saved("7000000\n", "machine/sys/fs/cgroup/memory/old/memory.limit_in_bytes");
  saved("0::/job/step\n", "machine/proc/self/cgroup");
  EXPECT_EQ(memory_of_machine(root), 5e6);
  saved("3:cpu:/job\n2:memory:/old\n", "machine/proc/self/cgroup");
  EXPECT_EQ(memory_of_machine(root), 7e6);
}

} // namespace
} // namespace plume::test
