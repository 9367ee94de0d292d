#include <support/support.h>

#include <algorithm>
#include <array>

namespace plume::test {
namespace {

/// Expects that the run follows paths, and balances its mass without any correction.
Results run_along_paths(const Keys &keys, MPI_Comm comm = MPI_COMM_WORLD) {
  Results result = run(characteristic, keys, comm);
  EXPECT_GT(result.at("transfer_operators"), 0) << keys.text;
  EXPECT_EQ(result.at("mass_correction"), 0) << keys.text;
  if (comm == MPI_COMM_WORLD) {
    EXPECT_LT(mass_imbalance(), 1e-13 * std::max(1., std::abs(result.at("mass")))) << keys.text;
  }
  return result;
}

/// In 20 steps a pore volume. The rows are after 0.6, 0.8, 1 and 1.5 pore volumes.
void expect_five_spot(int mobility_ratio, const std::vector<Keys> &meshes) {
  using Rows = std::array<double, 4>;
  const std::array<std::size_t, 4> rows{12, 16, 20, 30};
  const auto [recovery, produced] =
      mobility_ratio == 1
          ? std::pair(Rows{0.5959, 0.7527, 0.8494, 0.9521}, Rows{0.0759, 0.3750, 0.6366, 0.8936})
          : std::pair(Rows{0.5926, 0.7214, 0.8005, 0.9156}, Rows{0.1470, 0.5196, 0.6710, 0.8463});
  for (const Keys &mesh : meshes) {
    run_along_paths(stored_case("flow/five_spot")
                    << mesh << "Step=1e5/600"
                    << "Constants=volumes=1.5, M=" + std::to_string(mobility_ratio));
    const std::vector<double> masses = column("history.csv", "mass");
    const std::vector<double> values = column("history.csv", "well_1");
    for (std::size_t i = 0; i < rows.size(); ++i) {
      EXPECT_NEAR(masses.at(rows[i]) / 1e5, recovery[i], 1e-3) << mesh.text;
      EXPECT_NEAR(values.at(rows[i]), produced[i], 5e-3) << mesh.text;
    }
  }
}

/// At the centre, water moves at 0.25. So the Courant numbers there are 5.3 and 5.2.
const std::vector<Keys> fine_meshes{"Degree=1 | Cells=128",
                                    "Degree=1 | Cells=88 | Cell type=simplex"};

TEST(CharacteristicFlow, FiveSpotOfATracer) {
  expect_five_spot(1, fine_meshes);
}

/// It traces the paths anew in each step, so the quick test takes larger cells.
TEST(CharacteristicFlow, FiveSpotOfASolvent) {
  expect_five_spot(4, {"Cells=32", "Cells=24 | Cell type=simplex"});
}

TEST(FullCharacteristicFlow, FiveSpotOfASolvent) {
  expect_five_spot(4, fine_meshes);
}

/// Wells, recharge of both signs, and jumps in the porosity and the conductivity.
std::vector<Keys> mixed_sites() {
  const Keys site = "Conductivity=(x > 0.5 ? 0.001 : 1)*(1 + x) | Head=left: 1; right: 0 | "
                    "Recharge=0.3*sin(7*x) | Capacity=x > 0.25 ? 0.1 : 0.3 + x/5";
  const Keys plane = site << "Cells=8 | Wells=0.3, 0.3: 0.2; 0.75, 0.625: -0.3 | Conductivity=x > "
                             "0.5 && y < 0.5 ? 0.001 : 1 + y";
  const Keys box = site << "Dimension=3 | Cells=4, 2, 2 | Degree=1 | Wells=0.3, 0.3, 0.1 to 0.3, "
                           "0.3, 0.8: 0.2; 0.8, 0.7, 0.6: -0.1";
  return {site << "Dimension=1 | Cells=12 | Wells=0.4: 0.1; 0.9: -0.2",
          plane,
          plane << "Cell type=simplex | Refine where=y > 0.7 | Local refinements=1",
          plane << "Perturbation=0.2 | Element=Q | Refine where=x < 0.4 | Local refinements=1",
          plane << "Periodic=y | Degree=3",
          plane << "Symmetry=axial | Head=top: 1; bottom: 0",
          box,
          box << "Cell type=simplex"};
}

TEST(CharacteristicFlow, KeepsAConstant) {
  for (const Keys &site : mixed_sites())
    for (const double step : {1e-4, 0.02, 1.5}) {
      const Keys keys = site.with("Step", step).with("End", 3 * step)
                        << "Initial value=3 | Well values=3 | Recharge value=3 | Open=all: 3"
                        << (step == 0.02 ? "Dispersivity=0.05, 0.01" : "");
      run_along_paths(keys);
      const auto [low, high] = range_of_history();
      EXPECT_NEAR(low, 3, 1e-10) << keys.text;
      EXPECT_NEAR(high, 3, 1e-10) << keys.text;
    }
}

TEST(CharacteristicFlow, IsTheSameOnOneRank) {
  for (const Keys &site : mixed_sites()) {
    const Keys keys = site << "Step=0.1 | End=0.4 | Initial value=sin(5*x) | Well values=1 + t | "
                              "Recharge value=x | Open=all: cos(t) | Dispersivity=0.02, 0.005";
    const Results all = run_along_paths(keys);
    on_ranks(1, [&](MPI_Comm comm) {
      const Results one = run_along_paths(keys, comm);
      for (const char *name : {"mass", "l2_norm"})
        EXPECT_NEAR(one.at(name), all.at(name), 1e-8) << keys.text;
    });
  }
}

/// With one porosity, the norm is that which the transfer never raises.
TEST(CharacteristicFlow, NormDoesNotGrowWithoutDiffusion) {
  for (const char *cells : {"Element=P", "Cell type=simplex"})
    for (const double step : {0.003, 0.03, 0.4}) {
      run_along_paths(
          Keys("Cells=8 | Periodic=x, y | Conductivity=2 + sin(2*pi*x)*cos(2*pi*y) | "
               "Buoyancy=1 + sin(2*pi*x) | Initial value=x < 0.4 && y < 0.55 | Bounds=none")
              .with("Step", step)
              .with("End", 100 * step)
          << cells);
      const std::vector<double> norms = column("history.csv", "l2_norm");
      for (std::size_t i = 1; i < norms.size(); ++i)
        EXPECT_LE(norms[i], norms[i - 1] * (1 + 1e-12)) << cells << " at " << step;
    }
}

/// A flux of 1 through a column whose conductivity jumps.
const Keys column_of_sand = "Dimension=1 | Cells=100 | Inflow=left: 1 | Head=right: 0 | "
                            "Conductivity=x < 0.3 ? 5 : 0.01 | Capacity=0.25";

TEST(CharacteristicFlow, APulseCrossesAJumpInPorosity) {
  const Keys keys = column_of_sand << "Capacity=x < 0.5 ? 0.4 : 0.1 | Step=0.05 | End=0.3 | "
                                      "Open=left: exact | Exact solution=sin(20*(t - (x < 0.5 ? "
                                      "0.4*x : 0.15 + 0.1*x)))";
  // A parabola in time misses the data by (20 step)^3 / 192.
  EXPECT_LT(run_along_paths(keys).at("linf"), 0.01);
}

/// In the steady state, q u grows by the recharge times its value, and by a source's rate.
TEST(CharacteristicFlow, RechargeAndSourcesMixAlongThePaths) {
  const Keys keys = column_of_sand << "Open=left: 1 | Step=0.05 | End=0.5";
  EXPECT_LT(run_along_paths(keys << "Recharge=2 | Recharge value=3*x | Exact solution=(1 + "
                                    "3*x^2)/(1 + 2*x)")
                .at("linf"),
            1e-3);
  for (const char *source : {"Point sources=0.305: 2", "Source=x > 0.2 && x < 0.25 ? 40 : 0"}) {
    const Results result = run_along_paths(keys << source << "Probes=0.1; 0.47; 0.9");
    EXPECT_NEAR(result.at("probe_0"), 1, 1e-3) << source;
    EXPECT_NEAR(result.at("probe_1"), 3, 0.01) << source;
    EXPECT_NEAR(result.at("probe_2"), 3, 0.01) << source;
  }
}

TEST(CharacteristicFlow, ConvergesInTimeBehindEachKindOfSide) {
  const Keys keys = column_of_sand
                    << "Cells=200 | Capacity=1 | Diffusivity=0.01 | Source=-u | Exact "
                       "solution=exp(-t - 0.09*t)*sin(3*(x - t)) | Neumann=right: "
                       "0.03*exp(-1.09*t)*cos(3*(1 - t)) | Steps=1/10, 1/20";
  const std::string total = "exp(-1.09*t)*(sin(-3*t) - 0.03*cos(3*t))";
  for (const std::string &side : {std::string("Dirichlet=left: exact"), "Open=left: " + total,
                                  "Total flux=left: -" + total}) {
    const Results result = run_along_paths(keys << side);
    EXPECT_GT(result.at("l2_order"), 1.7) << side;
    EXPECT_LT(result.at("l2"), 0.05 * 0.05) << side;
  }
}

/// The paths take the flux in the middle of each step.
TEST(CharacteristicFlow, FollowsAFlowThatChanges) {
  const Keys keys = column_of_sand
                    << "Capacity=1 | Inflow=left: cos(4*t) | Exact solution=exp(-100*(x "
                       "- 0.5 - sin(4*t)/4)^2) | Open=all: exact | End=1.2";
  EXPECT_NEAR(run_along_paths(keys << "Steps=0.2, 0.1").at("l2_order"), 2, 0.2);
  EXPECT_LT(run_along_paths(keys).at("linf"), 0.01);
}

TEST(CharacteristicFlow, SaysWhyItFollowsNoPaths) {
  const Keys keys = column_of_sand << "Cells=4 | Open=left: 1 | Diffusivity=0.1 | End=0.01";
  EXPECT_FALSE(mentions(messages(characteristic, keys), {"no paths"}));
  for (const auto &[more, cause] : {std::pair("Specific storage=1e-3", "Flow/Specific storage"),
                                    {"Buoyancy=u/40", "Buoyancy"},
                                    {"Total flux=right: 0", "Total flux"},
                                    {"Velocity=q_x/2", "formula in the Flow"},
                                    {"Steady=true", "Time/Steady"}})
    EXPECT_TRUE(mentions(messages(characteristic, keys << more), {cause, "no paths"})) << more;
}

} // namespace
} // namespace plume::test
