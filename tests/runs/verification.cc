#include <support/support.h>

#include <plume/study/study.h>

#include <fmt/format.h>

namespace plume::test {
namespace {

struct KnownCase {
  std::string name;
  Application application;
  Keys keys;
  std::map<std::string, double> answers;
};

std::vector<KnownCase> known_cases() {
  const Keys heat =
      "Dimension=1 | Diffusivity=0.1 | Initial value=sin(pi*x) | Dirichlet=all: 0 | Probes=0.37";
  const double decay = std::exp(-0.1 * M_PI * M_PI);
  const std::map<std::string, double> of_heat{{"probe_0", decay * std::sin(0.37 * M_PI)},
                                              {"flux_left", 0.1 * M_PI * decay}};
  const Keys wave = "Velocity=1; 0.5 | Periodic=x,y | Initial value=sin(2*pi*(x + y)) | End=0.4 | "
                    "Probes=0.31, 0.43";
  const std::map<std::string, double> of_wave{{"probe_0", std::sin(2 * M_PI * 0.14)}};
  const Keys layer = "Dimension=1 | Velocity=1 | Diffusivity=0.02 | Initial value=1 | "
                     "Dirichlet=left: 1; right: 0 | End=3 | Probes=0.97";
  const std::map<std::string, double> of_layer{{"probe_0", 1 - std::exp(-1.5)}};
  const Keys quench = "Dimension=1 | Diffusivity=1 | Initial value=1 | Dirichlet=left: 0 | "
                      "Neumann=right: 0 | End=0.002 | Probes=0.04";
  const std::map<std::string, double> of_quench{{"probe_0", std::erf(0.02 / std::sqrt(0.002))},
                                                {"flux_left", 1 / std::sqrt(0.002 * M_PI)}};
  // The root of r times sin(angle / 2), where the lower side changes its kind.
  const Keys corner = "Lower corner=-1, 0 | Named boundaries=free: y == 0 && x < 0 | Neumann=free: "
                      "0 | Diffusivity=1 | Initial value=0 | End=20 | "
                      "Dirichlet=all: sqrt((sqrt(x^2 + y^2) - x)/2) | Probes=-0.3, 0.4";
  const std::map<std::string, double> of_corner{{"probe_0", std::sqrt(0.4)}};
  const Keys fan = "Dimension=1 | Flux=u^2/2 | Initial value=(x > 0.2) * (x < 0.4) | "
                   "Dirichlet=all: 0 | End=0.8 | Probes=0.51";
  const std::map<std::string, double> of_fan{{"probe_0", 0.31 / 0.8}};
  const Keys cubic = "Dimension=1 | Flux=u^3 | Initial value=x < 0.1 ? -1 : 1 | Dirichlet=left: "
                     "-1; right: 1 | End=0.25 | Probes=0.61";
  const std::map<std::string, double> of_cubic{{"probe_0", std::sqrt(0.51 / 0.75)}};
  const Keys spill = "Dimension=1 | Velocity=0.3 | Diffusivity=0.002 | Initial value=(abs(x - "
                     "0.21) < 5e-4) * 1000 | Dirichlet=all: 0 | Probes=0.55";
  const std::map<std::string, double> of_spill{
      {"probe_0", std::exp(-0.2) / std::sqrt(0.008 * M_PI)}};
  return {
      {"Heat, 4 cells", rk3, heat << "Cells=4", of_heat},
      {"Heat, 32 cells", imex, heat << "Cells=32", of_heat},
      {"Heat, a given step", interior_penalty, heat << "Step=0.1 | Order=1", of_heat},
      {"Heat, degree 1", characteristic, heat << "Cells=8 | Degree=1", of_heat},
      {"Heat in 3D",
       imex,
       "Dimension=3 | Cells=3 | Diffusivity=0.1 | Initial value=sin(pi*x)*sin(pi*y)*sin(pi*z) | "
       "Dirichlet=all: 0",
       {{"mass", std::pow(2 / M_PI * decay, 3)}}},
      {"Wave, 6 x 6", rk3, wave << "Cells=6", of_wave},
      {"Wave, triangles", imex, wave << "Cells=8 | Cell type=simplex", of_wave},
      {"Wave, 16 x 16", characteristic, wave, of_wave},
      {"Layer, 8 cells", imex, layer << "Cells=8", of_layer},
      {"Layer, 24 cells", interior_penalty, layer << "Cells=24", of_layer},
      {"Layer, 16 cells", characteristic, layer, of_layer},
      {"Quench, 8 cells", interior_penalty, quench << "Cells=8", of_quench},
      {"Quench, 16 cells", rk3, quench, of_quench},
      {"Quench, 64 cells", characteristic, quench << "Cells=64", of_quench},
      {"Corner, 4 x 2", imex, corner << "Cells=4,2", of_corner},
      {"Corner, triangles", interior_penalty, corner << "Cells=8,4 | Cell type=simplex", of_corner},
      {"Burgers' shock and fan, 20 cells", rk3, fan << "Cells=20", of_fan},
      {"Burgers' shock and fan, 80 cells", imex, fan << "Cells=80", of_fan},
      {"Cubic flux, 40 cells", rk3, cubic << "Cells=40", of_cubic},
      {"Spill, 10 cells", imex, spill << "Cells=10", of_spill},
      {"Spill, adaptive", rk3, spill << "Cells=8 | Levels=2", of_spill},
      {"Disc from Gmsh",
       imex,
       "@disc_0.5 | Diffusivity=1 | Initial value=exp(x)*cos(y) | Dirichlet=all: exp(x)*cos(y) | "
       "Probes=0.3, 0.2",
       {{"probe_0", std::exp(0.3) * std::cos(0.2)}}}};
}

/// Prints the table of docs/verification.md.
TEST(Verification, EstimatesAreCloseToTheTrueErrors) {
  int n_results = 0;
  int n_close = 0;
  for (const KnownCase &known : known_cases()) {
    Console silent(false);
    run_study(definition_of(known.application), known.keys.parameters(), Mode::overwrite,
              MPI_COMM_WORLD, silent, true);
    for (const CsvRow &row : read_csv(scratch_path("output/verification.csv")))
      if (const auto answer = known.answers.find(row.at("quantity"));
          answer != known.answers.end()) {
        const double error = std::abs(std::stod(row.at("value")) - answer->second);
        const double ratio = std::stod(row.at("estimated_error")) / error;
        EXPECT_GT(ratio, 1. / 3) << known.name;
        ++n_results;
        n_close += ratio > 0.7 && ratio < 5 ? 1 : 0;
        fmt::print("| {} | {} | {} | {:.1e} | {:.1f} |\n", known.name,
                   definition_of(known.application).name.substr(6), answer->first, error, ratio);
      }
  }
  EXPECT_GE(n_results, 25);
  EXPECT_GE(n_close, 0.9 * n_results);
}

} // namespace
} // namespace plume::test
