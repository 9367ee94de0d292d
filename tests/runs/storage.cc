#include <support/support.h>

namespace plume::test {
namespace {

double gain_in_mass() {
  const std::vector<double> masses = column("history.csv", "mass");
  return masses.back() - masses.front();
}

/// Neumann's solution, and the same with the latent heat spread over 2 K.
TEST(Storage, WaterFreezes) {
  const Results sharp = run(imex, "<examples/freezing.prm");
  EXPECT_NEAR(sharp.at("probe_0"), -12.5302, 0.1);
  EXPECT_NEAR(sharp.at("probe_1"), -5.1594, 0.1);
  EXPECT_NEAR(sharp.at("probe_2"), 4.7517, 0.1);
  EXPECT_NEAR(gain_in_mass() / -5.743853e7, 1, 5e-3);
  EXPECT_LT(mass_imbalance(), 1e-13 * 2e8);
  const Results spread =
      run(interior_penalty,
          "<examples/freezing.prm | Storage= | Diffusivity=u < -1 ? 2.22 : u < 1 ? 1.41 : 0.6 | "
          "Capacity=u < -1 ? 2.05e6 : u < 1 ? 3.118e6 + 1.67e8 : 4.186e6");
  EXPECT_NEAR(spread.at("probe_1"), -5.1702, 0.1);
  EXPECT_NEAR(gain_in_mass() / -5.739646e7, 1, 5e-3);
}

/// The values are from an independent code.
TEST(Storage, FireHeatsAConcreteSlab) {
  const std::string table = saved("T,cp,rho\n0,900,2300\n100,900,2300\n100.0001,1470,2300\n115,"
                                  "1470,2300\n200,1000,2254\n400,1100,2185\n1200,1100,2024\n");
  const Results result =
      run(imex, Keys("Dimension=1 | Upper corner=0.2 | Cells=40 | Initial value=20 | End=3600 | "
                     "Probes=0; 0.03")
                    << "Data=cp: " + table + ", cp, argument=T; rho: " + table + ", rho, argument=T"
                    << "Definitions=gas = 20 + 345*log10(8*t/60 + 1) | Capacity=cp(u)*rho(u) | "
                       "Diffusivity=1.36 - 0.136*u/100 + 0.0057*(u/100)^2"
                    << "Neumann=left: 25*(gas - u) + 0.7*5.67e-8*((gas + 273.15)^4 - (u + "
                       "273.15)^4); right: 9*(20 - u)");
  EXPECT_NEAR(result.at("probe_0"), 896.14, 0.5);
  EXPECT_NEAR(result.at("probe_1"), 393.43, 0.5);
  EXPECT_NEAR(gain_in_mass() / 71.262e6, 1, 1e-3);
}

const Keys freundlich = "Dimension=1 | Storage=0.37*u + 1.587*0.3*u^0.7 | Velocity=0.037 | "
                        "Diffusivity=0.037 | Upper corner=16 | Cells=32 | "
                        "Initial value=0 | Total flux=left: -0.037*0.05*(t < 160) | Neumann=right: "
                        "0 | End=400 | Probes=8";

/// The values are from an independent code.
TEST(Storage, Isotherms) {
  EXPECT_NEAR(run(imex, "<examples/chromatography.prm | End=380").at("probe_0_weak") / 3.07037, 1,
              2e-3);
  const Results langmuir =
      run(interior_penalty, "<examples/chromatography.prm | Cells=100 | End=1300 | Species "
                            "weak/Storage=0.4*weak + 3*weak/(1 + weak/2) | "
                            "Species strong/Storage=strong | Species strong/Total flux=left: 0 | "
                            "Total flux=left: -8e-4*(t < 800)");
  EXPECT_NEAR(langmuir.at("probe_0_weak") / 0.73459, 1, 2e-3);
  const Results pulse = run(imex, freundlich);
  EXPECT_NEAR(pulse.at("probe_0") / 0.05, 0.34020, 1e-3);
  EXPECT_LT(pulse.at("steps"), 500);
}

TEST(Storage, BalancesInEveryApplicationAndWithOtherFeatures) {
  for (const Application application : all_applications)
    for (const char *more : {"Degree=2", "Bounds=0, 0.05", "Levels=1"}) {
      const Results result = run(
          application, freundlich << "Cells=16 | End=20 | Storage=0.37*u + 2*u/(1 + 30*u)" << more);
      EXPECT_NEAR(result.at("mass") / (0.037 * 0.05 * 20), 1, 1e-4) << int(application) << more;
      EXPECT_LT(mass_imbalance(1e-3), 1e-14) << int(application) << more;
    }
}

/// By Rankine and Hugoniot, the front moves at V c / S(c) = 1/2.
TEST(Storage, SharpensAFrontWithoutDiffusion) {
  const Results result = run(imex, "Dimension=1 | Storage=u + 2*u/(1 + u) | Velocity=1 | Cells=40 "
                                   "| Initial value=0 | Dirichlet=left: 1 | "
                                   "Neumann=right: 0 | Probes=0.44; 0.56");
  EXPECT_NEAR(result.at("probe_0"), 1, 0.02);
  EXPECT_NEAR(result.at("probe_1"), 0, 0.02);
  EXPECT_NEAR(result.at("mass"), 1, 1e-3);
}

/// A closed body that is heated evenly stores exactly what it gets.
TEST(Storage, NoStepJumpsOverALatentHeat) {
  const Keys keys = "Dimension=1 | Cells=2 | Source=1e6 | Initial value=-10 | End=400 | Probes=0.3";
  for (const Application application : all_applications)
    for (const char *heat : {"Storage=2e6*u + 3e8*(u > 0)",
                             "Capacity=2e6 + 3e8/(0.01*sqrt(pi))*exp(-((u - 7)/0.01)^2)"})
      for (const char *step : {"Step=auto", "Step=100"})
        EXPECT_NEAR(run(application, keys << heat << step).at("probe_0"), 40, 1e-3)
            << int(application) << heat << step;
}

TEST(Storage, ResumesToALaterEndWhoseDataReachFurther) {
  const Keys keys = "Dimension=1 | Cells=4 | Diffusivity=0.5 | Storage=u + u^2/2 | Exact "
                    "solution=(1 + x)*exp(-t) | Source=manufactured | Dirichlet=all: exact | "
                    "Time/Tolerance=1e-6 | Checkpoint interval=1000";
  for (const Application application : {imex, rk3, characteristic}) {
    run(application, keys << "End=0.5");
    EXPECT_LT(resume(application, keys << "End=1").at("l2"), 1e-4) << int(application);
  }
}

TEST(Storage, RefusesByName) {
  const Keys keys = "Dimension=1 | Diffusivity=1 | Initial value=2*x | Neumann=all: 0";
  const auto refuses = [&](const Keys &more, const std::vector<std::string> &parts) {
    EXPECT_TRUE(mentions(refusal(imex, keys << more), parts));
  };
  refuses("Storage=u - u^2/2", {"Storage", "falls at u = 1", "near"});
  refuses("Storage=u - (u > 1)", {"Storage", "falls"});
  refuses("Storage=u^3 | Capacity=2", {"not both"});
  refuses("Species=a, b | Capacity=1 + a*b", {"Capacity", "Storage"});
  refuses("Capacity=0", {"Capacity", "up to a constant"});
  refuses("Storage=u + grad_x(u)", {"Storage", "gradient"});
  refuses("Definitions=a = b; b = a", {"Definitions", "unknown name 'b'"});
}

} // namespace

} // namespace plume::test
