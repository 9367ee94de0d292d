#include <support/discretized.h>

#include <fmt/format.h>

#include <algorithm>
#include <cstdint>

namespace plume::test {
namespace {

/// A small case, drawn from its seed. The flow enters through the first side and leaves through the
/// second; on a curved mesh it does both on each.
class RandomCase {
public:
  explicit RandomCase(std::uint64_t number) : seed(number) {
    application = all_applications[seed % 4];
    dim = 1 + below(3);
    curved = dim == 2 ? below(3) == 0 : dim == 3 && below(8) == 0;
    degree = 1 + below(dim < 3 ? 4 : curved || application == characteristic ? 1 : 2);
    flows = below(4) > 0;
    diffusivity = pick({"0", "1e-6", "0.003", "0.05"});
    velocity = {1, below(2) * 0.7, below(2) * -0.4};
    const std::vector<std::string> names{"Dirichlet", "Neumann", "Robin", "Total flux"};
    kinds = {pick(names), pick(names)};
    mesh = draw_mesh();
    // A blocked outlet piles mass up, and plume-characteristic refuses it.
    for (int side = curved ? 0 : 1; side < 2; ++side)
      if (kinds[side] == "Total flux" && flows && diffusivity != "0")
        kinds[side] = "Robin";
  }

  Keys keys(const std::string &data) const {
    std::map<std::string, std::string> entries;
    entries[kinds[0]] = (curved && dim == 2 ? "upper: " : "left: ") + data + ';';
    entries[kinds[1]] += "all: " + data;
    Keys result = mesh.with("Dimension", dim).with("Degree", degree)
                  << "Diffusivity=" + diffusivity;
    for (const auto &[kind, entry] : entries)
      result = result << kind + '=' + entry;
    if (entries.count("Robin") != 0)
      result = result << "Robin coefficient=0.3";
    if (flows)
      result = result << "Velocity=" +
                             components(dim, {"1", to_text(velocity[1]), to_text(velocity[2])});
    return result;
  }

  bool has(const std::string &kind) const { return kinds[0] == kind || kinds[1] == kind; }
  bool takes_back_own_values() const { return flows && (has("Neumann") || has("Robin")); }

  /// Of the element's degree, and carried by the flow.
  std::string polynomial() const {
    const Point slope{1, dim > 1 ? -0.5 : 0, dim > 2 ? 0.25 : 0};
    return fmt::format("(0.3 + x{}{} - {}*t)^{}", dim > 1 ? " - y/2" : "", dim > 2 ? " + z/4" : "",
                       flows ? dot(slope, velocity) : 0, degree);
  }

  Application application;
  int dim;
  int degree;
  bool curved;
  bool flows;
  std::string diffusivity;

private:
  int below(std::size_t n) { return static_cast<int>(scrambled(scrambled(seed) + ++n_draws) % n); }
  std::string pick(const std::vector<std::string> &choices) {
    return choices[below(choices.size())];
  }

  Keys draw_mesh() {
    const Keys hanging = below(2) == 0 ? "" : "Refine where=x < 0.3 | Local refinements=1";
    if (curved)
      return dim == 2 ? hanging << pick({"@disc_0.5", "@disc_quads_0.5"}) : "@cube_hexahedra";
    return hanging.with("Cells", dim == 3 ? 2 : 3)
           << "Perturbation=0.25" << pick({"Element=P", "Element=Q", "Cell type=simplex"});
  }

  std::uint64_t seed;
  std::uint64_t n_draws = 0;
  Point velocity{};
  std::array<std::string, 2> kinds;
  Keys mesh = "";
};

constexpr int n_cases = 240;

void for_each_case(const std::function<void(const RandomCase &)> &check) {
  for (int seed = 0; seed < n_cases; ++seed) {
    const RandomCase drawn(seed);
    SCOPED_TRACE(fmt::format("application {}: {}", int(drawn.application), drawn.keys("...").text));
    check(drawn);
  }
}

TEST(Properties, ConstantsStayConstant) {
  for_each_case([](const RandomCase &drawn) {
    const Keys keys = drawn.keys("exact")
                      << "Exact solution=2 | End=0.02"
                      << (drawn.application == characteristic ? "Step=0.7 | End=1.405" : "");
    EXPECT_LT(run(drawn.application, keys).at("linf"), 1e-9);
    EXPECT_LT(total_correction(), 1e-10);
  });
}

TEST(Properties, PolynomialsAreReproduced) {
  for_each_case([](const RandomCase &drawn) {
    // Where its paths bring no value, the characteristic method is of finite order in time.
    const bool has_error_in_time =
        drawn.application == characteristic && drawn.flows &&
        (drawn.takes_back_own_values() || (drawn.has("Total flux") && drawn.diffusivity != "0"));
    if (drawn.curved || has_error_in_time)
      return;
    const Keys keys = drawn.keys("exact") << "Exact solution=" + drawn.polynomial()
                                          << "Source=manufactured | End=3e-5 | Step=1e-5";
    EXPECT_LT(run(drawn.application, keys).at("linf"), 1e-9);
    EXPECT_LT(total_correction(), 1e-10);
  });
}

TEST(Properties, NothingGrowsWithoutForcing) {
  for_each_case([](const RandomCase &drawn) {
    const bool is_dear = drawn.dim == 3 || drawn.curved;
    const double end = drawn.application == rk3 && drawn.diffusivity == "0.05" ? 0.05
                       : is_dear                                               ? 0.5
                                                                               : 3;
    const Keys keys = drawn.keys("0").with("End", end)
                      << "Initial value=sin(40*x^2" + std::string(drawn.dim > 1 ? " + 30*y)" : ")")
                      << (drawn.application == characteristic ? "Step=0.0625" : "");
    const Results result = run(drawn.application, keys);
    const std::vector<double> norms = column("history.csv", "l2_norm");
    // What flows back in may raise the norm, but only to that of the initial extreme, 1.
    const double volume = drawn.curved && drawn.dim == 2 ? M_PI : 1;
    EXPECT_LE(*std::max_element(norms.begin(), norms.end()),
              drawn.takes_back_own_values() ? std::sqrt(volume) : 1.001 * norms[0]);
    EXPECT_LT(mass_imbalance(), 1e-13);
    // On curved cells the characteristic method's cuts are not exact.
    if (drawn.application != characteristic || !drawn.curved) {
      EXPECT_LT(total_correction(), 1e-12 * result.at("steps"));
    }
  });
}

} // namespace
} // namespace plume::test
