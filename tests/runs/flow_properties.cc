#include <support/support.h>

#include <random>

namespace plume::test {
namespace {

const Keys field = stored_case("flow/log_normal");

/// The largest gap in a step between the gain of water and what has entered, over the wells' water.
double water_imbalance() {
  const auto of = [](const char *name) { return column("history.csv", name); };
  const std::vector<double> time = of("time");
  const std::vector<double> water = of("water");
  std::vector<double> net = of("wells_and_recharge");
  for (const char *side : {"water_left", "water_right", "water_bottom", "water_top"})
    std::transform(net.begin(), net.end(), of(side).begin(), net.begin(), std::minus<>());
  double largest = 0;
  for (std::size_t r = 1; r < time.size(); ++r)
    largest =
        std::max(largest, std::abs(water[r] - water[r - 1] - (time[r] - time[r - 1]) * net[r]));
  return largest / (3e-4 * time.back());
}

void expect_constant(Application application, const Keys &keys) {
  const double mass = run(application, keys).at("mass");
  const auto [least, greatest] = range_of_history();
  EXPECT_NEAR(least, 1, 1e-8) << keys.text;
  EXPECT_NEAR(greatest, 1, 1e-8) << keys.text;
  EXPECT_LT(mass_imbalance(1e-10), 1e-10 * mass) << keys.text;
  EXPECT_LT(water_imbalance(), 1e-10) << keys.text;
}

TEST(FlowProperties, AConstantStaysWhereverTheWellsLie) {
  for (const char *wells :
       {"Wells=25, 25: 1e-4; 75, 25: -2e-4", "Wells=25, 27: 1e-4; 77, 25: -2e-4",
        "Wells=26, 27: 1e-4; 77.5, 22.5: -2e-4"})
    for (const Application application : {imex, interior_penalty})
      expect_constant(application, field << wells);
}

TEST(FlowProperties, AConstantStaysUnderAnyMixOfFeatures) {
  const std::vector<std::vector<const char *>> choices{
      {"Element=P", "Element=Q | Perturbation=0.3", "Cell type=simplex", "Degree=1", "Degree=3"},
      {"", "Refine where=x + y < 60 | Local refinements=1", "Symmetry=axial | Lower corner=1, 0",
       "Levels=1 | Adaptivity/Interval=1 | Output/Interval=none"},
      {"", "Conductivity=1e-4 * (x > 40 && x < 60 ? 1e-8 : 1)",
       "Conductivity=2e-4; 1e-4; 1e-4; 1e-4",
       "Conductivity=1e-4*exp(waves)*(1 + u) | Buoyancy=0.02*u"},
      {"", "Recharge=1e-8*(x - 30) | Recharge value=1", "Specific storage=1e-2 | Initial head=100",
       "Wells=20, 20: t < 3e5 ? 1e-4 : -1e-4; 80, 30: -1e-4*cos(t/1e6)"},
      {"", "Head= | Inflow=left: 1e-6; right: -1e-6 | Wells=20, 20: 1e-4; 30, 30: -1e-4 | "
           "Symmetry=none | Recharge=0"}};
  std::mt19937 random(23);
  for (int i = 0; i < 16; ++i) {
    Keys keys = field << "Cells=10, 5 | End=1e6 | Step=2e5";
    for (const auto &options : choices)
      keys = keys << options[random() % options.size()];
    expect_constant(i % 2 == 0 ? imex : interior_penalty, keys);
  }
}

TEST(FlowProperties, AConstantStaysOnCurvedAndSolidCells) {
  const Keys keys = "Conductivity=exp(3*x*y) | Head=all: x | Initial value=1 | Well values=1 | "
                    "Open=all: 1 | Dispersivity=0.1, 0.01 | Step=0.5";
  for (const char *mesh :
       {"@disc_0.5 | Wells=0.1, 0.2: 1", "@disc_quads_0.5 | Wells=0.1, 0.2: -1",
        "Dimension=3 | Cells=3 | Wells=0.2, 0.3, 0.1 to 0.7, 0.4, 0.9: 1",
        "Dimension=3 | Cells=2 | Cell type=simplex | Wells=0.5, 0.5, 0 to 0.5, 0.5, 1: -1"}) {
    run(imex, keys << mesh);
    EXPECT_NEAR(range_of_history().first, 1, 1e-8) << mesh;
    EXPECT_NEAR(range_of_history().second, 1, 1e-8) << mesh;
  }
}

TEST(FlowProperties, RanksAndEnginesAgree) {
  const Keys keys = field << "Cells=10, 5 | Initial value=0 | Buoyancy=0.01*u | Step=2.5e6 | "
                             "Refine where=x < 30 | Local refinements=1 | Probes=40, 22";
  const Results all = run(imex, keys);
  const Results by_forms = run(imex, keys << "Engine=mesh loop");
  on_ranks(1, [&](MPI_Comm one) {
    const Results alone = run(imex, keys, one);
    for (const char *name : {"mass", "probe_0", "probe_0_head", "water_left"})
      for (const Results *other : {&all, &by_forms})
        EXPECT_NEAR(other->at(name) / alone.at(name), 1, 1e-7) << name;
  });
}

TEST(FlowProperties, AFlowThatNothingChangesIsSolvedOnce) {
  const Keys keys = field << "Initial value=0 | Cells=6, 3 | Dispersivity= | Step=1e4";
  EXPECT_EQ(run(rk3, keys << "End=2e4").at("solves"), run(rk3, keys << "End=1e5").at("solves"));
}

TEST(FlowProperties, BadInputIsRefusedByItsCause) {
  const std::vector<std::pair<const char *, std::vector<std::string>>> cases{
      {"Head=", {"no side has a Head", "do not balance"}},
      {"Wells=25, 25: 1; 175, 25: -1", {"Flow/Wells", "well 1", "outside"}},
      {"Wells=25, 25", {"Flow/Wells", "position: rate"}},
      {"Conductivity=x - 50", {"Flow/Conductivity", "negative"}},
      {"Conductivity=0", {"Flow/Conductivity", "zero"}},
      {"Conductivity=", {"needs Flow/Conductivity"}},
      {"Conductivity=q_x", {"Flow/Conductivity", "flux"}},
      {"Specific storage=-1", {"Flow/Specific storage", "positive"}},
      {"Head=lft: 1", {"Flow/Head", "no boundary \"lft\""}},
      {"Well values=1; 2; 3", {"Well values", "2 wells"}},
      {"Dispersivity=1", {"Dispersivity", "transverse"}},
      {"Dispersivity=-1, 1", {"Dispersivity", "negative"}},
      {"Initial value=head", {"Initial value", "Flow"}},
      {"Constants=head=1", {"\"head\" cannot name"}},
      {"Species=a, b | Buoyancy=u", {"Flow/Buoyancy", "several species"}}};
  for (const auto &[keys, words] : cases)
    EXPECT_TRUE(mentions(refusal(imex, field << keys), words)) << keys;
  EXPECT_TRUE(mentions(refusal(characteristic, field << "Scheme=paper"), {"Scheme", "Flow/"}));
  EXPECT_TRUE(
      mentions(refusal(rk3, stored_case("flow/injection") << "Symmetry=none | Precision=quad"),
               {"quad", "Flow"}));
}

} // namespace
} // namespace plume::test
