#include <support/support.h>

namespace plume::test {
namespace {

const Keys open_step = stored_case("schemes/characteristic_open_step");
const Keys outflow_layer = stored_case("schemes/characteristic_outflow_layer");

TEST(CharacteristicOutlets, PathsPassOpenSides) {
  const Results result = run(characteristic, open_step);
  EXPECT_NEAR(result.at("probe_0"), 0.8771, 0.01);
  EXPECT_EQ(result.at("transfer_operators"), 1);
  // What enters is V times the value, and in the end it fills the column.
  const Keys feed = open_step << "Initial value=0 | Open=all: 2";
  EXPECT_NEAR(run(characteristic, feed).at("mass"), 0.05 * 2 * 600, 1e-9);
  EXPECT_NEAR(run(characteristic, feed << "End=6000 | Probes=599").at("probe_0"), 2, 1e-6);
  EXPECT_LT(mass_imbalance(), 1e-13);
}

/// A jump in the capacity keeps this run off its paths, and its steps must still pass the Courant
/// limit.
TEST(CharacteristicOutlets, TheStandInHasImplicitConvection) {
  const Keys keys = open_step << "Capacity=x < 500 ? 0.25 : 0.3";
  EXPECT_TRUE(mentions(messages(characteristic, keys), {"capacity that jumps", "no paths"}));
  EXPECT_NEAR(run(characteristic, keys).at("probe_0"), 0.8771, 0.01);
  EXPECT_TRUE(mentions(messages(characteristic, open_step << "Total flux=right: 0"), {"no paths"}));
  EXPECT_GT(run(characteristic, open_step << "Total flux=left: 0").at("transfer_operators"), 0);
}

TEST(CharacteristicOutlets, AResolvedLayerIsRightUnderAGivenStep) {
  for (const char *variant :
       {"", "Order=3", "Initial value=0", "Step=0.001 | End=0.1",
        "Dimension=2 | Velocity=1; 0.3 | Y nodes=0, 1:3 | Periodic=y | Probes=0.999, 0.4",
        "Velocity= | Conductivity=1 | Head=left: 1; right: 0 | Initial value=0"}) {
    const Results result = run(characteristic, outflow_layer << variant);
    EXPECT_NEAR(result.at("probe_0"), 0.632121, 0.01) << variant;
    EXPECT_GT(result.at("transfer_operators"), 0) << variant;
    // All that the flow brings diffuses out.
    EXPECT_NEAR(column("history.csv", "flux_right").back(), 1, 1e-3) << variant;
    EXPECT_LT(mass_imbalance(), 1e-12) << variant;
  }
}

/// plume-ldg-imex takes 253 steps.
TEST(CharacteristicOutlets, AResolvedLayerTakesFewAutomaticSteps) {
  EXPECT_NEAR(run(characteristic, outflow_layer << "Step=auto | Initial value=0").at("probe_0"),
              0.632121, 0.01);
  EXPECT_LT(column("history.csv", "time").size(), 253);
}

} // namespace
} // namespace plume::test
