#include <support/support.h>

#include <algorithm>

/// Each file of tests/cases/time/ says where its value comes from.
namespace plume::test {
namespace {

const std::vector<Application> implicit_applications{imex, interior_penalty, characteristic};

double last_probe(int number = 0) {
  return column("probes.csv", "probe_" + std::to_string(number)).back();
}

TEST(TimeCases, ProbesHaveTheirValues) {
  const std::vector<std::tuple<std::string, double, double>> cases{
      {"daily_cycle", 11.79, 0.01},
      {"decay_column", 0.481, 0.002},
      {"velocity_burst", 1, 1e-3},
      {"steady_at_300_kelvin", 298, 0.005}};
  for (const auto &[name, value, tolerance] : cases)
    for (const Application application : all_applications) {
      run(application, stored_case("time/" + name));
      EXPECT_NEAR(last_probe(), value, tolerance) << name << ' ' << int(application);
    }
}

TEST(TimeCases, MassesHaveTheirValues) {
  const std::vector<std::tuple<std::string, double, double>> cases{
      {"logistic", 1, 1e-4},
      {"monod", 0.0221, 1e-4},
      {"periodic_source", 160, 0.05},
      {"robin_with_unsteady_d", 0.929, 1e-3},
      {"steady_before_the_forcing", 100, 0.01}};
  for (const auto &[name, value, tolerance] : cases)
    for (const Application application : all_applications)
      EXPECT_NEAR(run(application, stored_case("time/" + name)).at("mass"), value, tolerance)
          << name << ' ' << int(application);
  const Keys rising = stored_case("time/robin_with_unsteady_d") << "Robin coefficient=10*t";
  EXPECT_NEAR(run(rk3, rising).at("mass"), run(imex, rising).at("mass"), 1e-4);
}

TEST(TimeCases, AHeaterOnlyHeats) {
  for (const Application application : all_applications) {
    run(application, stored_case("time/heater_pulse"));
    EXPECT_NEAR(last_probe(1), 330, 0.01);
    EXPECT_GT(range_of_history().first, 299.99);
  }
}

TEST(TimeCases, AQuenchIsFollowedAndItsRestIsCheap) {
  for (const Application application : all_applications) {
    run(application, stored_case("time/quench") << "End=112.5");
    EXPECT_NEAR(last_probe(), 342, 0.2);
  }
  for (const Application application : implicit_applications) {
    EXPECT_LT(
        run(application, stored_case("time/quench") << "End=1000 * 0.05^2 / 1.2e-5").at("steps"),
        300);
    const std::vector<double> core = column("probes.csv", "probe_1");
    EXPECT_GT(*std::min_element(core.begin(), core.end()), 299.9);
  }
}

TEST(TimeCases, ATideEndsAtAnyTime) {
  for (const Application application : all_applications)
    for (const double end : {10., 16., 20., 30., 47.3})
      if (application != rk3 || end < 30) { // beyond that, 16 cells damp the wave by more
        EXPECT_LT(run(application, stored_case("time/tide").with("End", end)).at("l2"), 1e-2)
            << int(application) << ' ' << end;
      }
}

TEST(TimeCases, AStiffSourceIsImplicit) {
  for (const Application application : implicit_applications) {
    EXPECT_LT(run(application, stored_case("time/stiff_decay")).at("steps"), 2000);
    EXPECT_NEAR(last_probe(), 0, 1e-8);
    EXPECT_LT(mass_imbalance(1e-4), 1e-12); // Time/Tolerance
    EXPECT_LT(run(application, stored_case("time/monod")).at("steps"), 500);
  }
  EXPECT_TRUE(mentions(messages(rk3, stored_case("time/stiff_decay") << "End=0.3"),
                       {"stiff source", "plume-ldg-imex"}));
}

TEST(TimeCases, AStackGivesASmoothPlume) {
  run(characteristic, stored_case("time/stack_in_puffs"));
  EXPECT_NEAR(last_probe(1), 3.6e-4, 0.1e-4);
  EXPECT_NEAR(column("history.csv", "source").back(), 100, 0.5);
  const std::vector<double> line = column("line.csv", "u");
  EXPECT_TRUE(std::is_sorted(line.rbegin(), line.rbegin() + std::ptrdiff_t(line.size()) * 3 / 4));
}

TEST(TimeCases, OgataBanksAlongCharacteristics) {
  EXPECT_LT(run(characteristic, "<examples/ogata_banks.prm").at("linf"), 1e-3);
}

TEST(TimeCases, StepsLandOnTheSwitchesInATablesArgument) {
  const std::string table = saved("k,g\n0,3\n1,1\n2,4\n3,1\n4,5\n");
  EXPECT_NEAR(run(imex, "Dimension=1 | Cells=2 | Periodic=x | Initial value=0 | End=3.5 | "
                        "Source=g(floor(t/0.7))/0.7 | Data=g: " +
                            table + ", argument = k")
                  .at("mass"),
              14, 1e-9);
}

} // namespace
} // namespace plume::test
