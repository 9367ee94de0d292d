#include <support/support.h>

#include <plume/base/random.h>
#include <plume/base/text.h>

#include <fmt/format.h>

#include <algorithm>
#include <cstdint>

namespace plume::test {
namespace {

/// A square pulse, a Gaussian pulse or a sine, of height 1.
struct Signal {
  enum Kind { square, gaussian, cycles };

  std::string formula() const {
    return kind == square     ? fmt::format("if(t > {} && t < {}, 1, 0)", start, start + width)
           : kind == gaussian ? fmt::format("exp(-((t - {}) / {})^2)", start, width)
                              : fmt::format("sin(t / {})", width);
  }

  /// The integral of exp(-rate (t - s)) signal(s) from 0 to t.
  double response(double rate, double t) const {
    if (kind == square) {
      const double on = std::clamp(t - start, 0., width);
      return (rate > 0 ? -std::expm1(-rate * on) / rate : on) *
             std::exp(-rate * std::max(0., t - start - width));
    }
    if (kind == cycles)
      return width *
             (rate * width * std::sin(t / width) - std::cos(t / width) + std::exp(-rate * t)) /
             (1 + rate * rate * width * width);
    const double late = (t - start) / width;
    const double z = rate * width / 2 - late;
    // erfc(z) exp(z^2) tends to (1 - 1 / (2 z^2)) / (z pi^(1/2)).
    return z > 20 ? width * std::exp(-late * late) * (1 - 0.5 / (z * z)) / (2 * z)
                  : width * std::sqrt(M_PI) / 2 * std::erfc(z) *
                        std::exp(rate * width * (rate * width / 4 - late));
  }

  Kind kind;
  double start;
  double width;
};

/// A problem on [0, 1], drawn from its seed. u is `offset` plus `scale` times known().
class RandomProblem {
public:
  explicit RandomProblem(std::uint64_t number)
      : application(all_applications[number % 4]), seed(number) {
    const int channel = static_cast<int>(number / 4 % 7);
    // Explicit steps must resolve diffusion and decay for the whole run.
    const bool is_dear = application == rk3 && channel > 2;
    end = log_uniform(1e-3, 1e7);
    scale = log_uniform(1e-9, 1e9);
    offset = scale * (uniform() < 0.5 ? 0 : log_uniform(1, 1e4));
    signal.kind = static_cast<Signal::Kind>(number / 28 % 3);
    signal.width = signal.kind == Signal::cycles
                       ? end / (2 * M_PI * log_uniform(1, is_dear ? 3 : 1000))
                       : end * log_uniform(is_dear ? 0.03 : 1e-5, 0.05);
    signal.start = end * (0.3 + 0.4 * uniform());
    keys = Keys("Dimension=1 | Cells=8 | Degree=4 | Probes=0.3").with("End", end)
           << fmt::format("Constants=c={}, a={}, w={}", offset, scale, signal.width);
    if (channel == 0)
      through_source();
    else if (channel < 3)
      through_coefficient(channel == 1);
    else
      through_side(
          std::vector<std::string>{"Dirichlet", "Neumann", "Robin", "Total flux"}[channel - 3]);
  }

  Application application;
  Keys keys{""};
  Signal signal{};
  double end;
  double scale;
  double offset;
  /// The probe, or else the mass.
  bool is_probe = true;
  std::function<double(double)> known;
  /// The range of u is at least this, and that of known().
  double least_range = 0;

private:
  double uniform() { return (random_number(scrambled(seed), n_drawn++) + 1) / 2; }
  double log_uniform(double low, double high) { return low * std::pow(high / low, uniform()); }

  void through_source() {
    const double rate = log_uniform(1e-3, application == rk3 ? 1e4 : 1e6) / end;
    const double height = rate + 1 / signal.width;
    const double initial = uniform() < 0.5 ? 0 : 1;
    keys =
        keys << fmt::format("Neumann=all: 0 | Initial value=c + a*{} | Source=a*{}*{} - {}*(u - c)",
                            initial, height, signal.formula(), rate);
    known = [=](double t) {
      return initial * std::exp(-rate * t) + height * signal.response(rate, t);
    };
  }

  void through_coefficient(bool is_velocity) {
    keys = keys << "Periodic=x | Initial value=c + a*sin(2*pi*x)";
    least_range = 2;
    const double mean = signal.kind == Signal::cycles ? 1 : 0;
    const double height = is_velocity ? 0.2 / signal.width : 0.02 / (mean > 0 ? end : signal.width);
    keys = keys << (is_velocity
                        ? fmt::format("Velocity={}*{}", height, signal.formula())
                        : fmt::format("Diffusivity={}*({} + {})", height, mean, signal.formula()));
    known = [=](double t) {
      const double integral = height * signal.response(0, t);
      return is_velocity ? std::sin(2 * M_PI * (0.3 - integral))
                         : std::sin(0.6 * M_PI) *
                               std::exp(-4 * M_PI * M_PI * (integral + height * mean * t));
    };
  }

  /// The right side is insulated, so the modes are cos(mu (1 - x)) with mu tan mu = Bi.
  void through_side(const std::string &kind) {
    const double diffusivity = log_uniform(0.03, application == rk3 ? 0.1 : 3) / signal.width;
    is_probe = false;
    keys = keys.with("Diffusivity", diffusivity) << "Initial value=c | Neumann=right: 0";
    if (kind == "Neumann" || kind == "Total flux") {
      keys =
          keys << (kind == "Neumann" ? "Neumann=right: 0; left: a/w*" : "Total flux=left: -a/w*") +
                      signal.formula();
      known = [=](double t) { return signal.response(0, t) / signal.width; };
      return;
    }
    const double biot = kind == "Robin" ? log_uniform(0.1, 10) : 1e12;
    keys = kind == "Robin" ? keys.with("Robin coefficient", biot * diffusivity) << fmt::format(
                                 "Robin=left: {}*(c + a*{})", biot * diffusivity, signal.formula())
                           : keys << "Dirichlet=left: c + a*" + signal.formula();
    least_range = kind == "Robin" ? 0 : 1;
    std::vector<double> roots(300);
    for (std::size_t n = 0; n < roots.size(); ++n)
      for (double step = M_PI / 4, &mu = roots[n] = double(n) * M_PI; step > 1e-12; step /= 2)
        mu += (mu + step) * std::tan(mu + step) < biot ? step : 0;
    known = [=](double t) {
      double mass = 0;
      for (const double mu : roots)
        mass += 2 * std::pow(std::sin(mu), 2) / (1 + std::sin(2 * mu) / (2 * mu)) * diffusivity *
                signal.response(diffusivity * mu * mu, t);
      return mass;
    };
  }

  std::uint64_t seed;
  int n_drawn = 0;
};

TEST(TimeProperties, RandomPulsesCyclesAndDecaysAreRightToOnePercent) {
  double worst = 0;
  for (std::uint64_t seed = 0; seed < 112; ++seed) {
    const RandomProblem problem(seed);
    SCOPED_TRACE(fmt::format("seed {}, application {}: {}", seed, int(problem.application),
                             problem.keys.text));
    run(problem.application, problem.keys);
    const std::vector<double> times = column("probes.csv", "time");
    const std::vector<double> values =
        problem.is_probe ? column("probes.csv", "probe_0") : column("history.csv", "mass");
    double error = 0;
    double low = 0;
    double high = 0;
    const std::size_t stride = 1 + times.size() / 300;
    for (std::size_t row = (times.size() - 1) % stride; row < times.size(); row += stride) {
      const double known = problem.known(times[row]);
      error = std::max(error, std::abs((values[row] - problem.offset) / problem.scale - known));
      std::tie(low, high) = std::pair(std::min(low, known), std::max(high, known));
    }
    error /= std::max(high - low, problem.least_range);
    EXPECT_LT(error, 0.01);
    worst = std::max(worst, error);
    const auto within = std::upper_bound(times.begin(), times.end(),
                                         problem.signal.start + problem.signal.width / 100);
    EXPECT_TRUE(problem.signal.kind == Signal::cycles ||
                *within < problem.signal.start + problem.signal.width)
        << "the pulse was missed";
  }
  std::cout << "the largest error is " << worst << " of the range\n";
}

/// Of degree 2 in x, so there is no error in space.
const Keys forced = "Dimension=1 | Cells=4 | Velocity=0.01 | Diffusivity=1e-3 | Dirichlet=all: "
                    "exact | Source=manufactured | "
                    "Exact solution=(1 + x^2) * sin(3*t) + exp(-t) | End=5";

TEST(TimeProperties, TheErrorFallsWithTheTolerance) {
  for (const Application application : all_applications) {
    std::vector<double> errors;
    for (const double tolerance : {1e-3, 1e-4, 1e-5, 1e-6, 1e-7})
      errors.push_back(run(application, forced.with("Time/Tolerance", tolerance)).at("l2"));
    EXPECT_TRUE(std::is_sorted(errors.rbegin(), errors.rend())) << testing::PrintToString(errors);
    EXPECT_GT(std::min(errors[0] / errors[3], errors[1] / errors[4]), 30)
        << testing::PrintToString(errors);
    std::cout << "errors " << testing::PrintToString(errors) << '\n';
  }
}

TEST(TimeProperties, UnitsDoNotChangeTheSteps) {
  const Keys keys = "Dimension=1 | Diffusivity=0.01 | Initial value=c + a*x | Dirichlet=left: c + "
                    "a*sin(5*t); right: c + a | End=3";
  for (const Application application : all_applications) {
    const double steps = run(application, keys << "Constants=c=0, a=1").at("steps");
    for (const char *units :
         {"Constants=c=273.15, a=1", "Constants=c=0, a=1e-9", "Constants=c=0, a=1e9"})
      EXPECT_EQ(run(application, keys << units).at("steps"), steps) << int(application) << units;
  }
}

TEST(TimeProperties, AMeshStudyKeepsItsOrder) {
  const Keys keys = "Dimension=1 | Velocity=1 | Diffusivity=0.1 | Exact solution=sin(4*x - 3*t) | "
                    "Source=manufactured | Dirichlet=all: exact | Study/Cells=16,32";
  for (const Application application : all_applications)
    for (const int degree : {1, 2, 3})
      EXPECT_GT(run(application, keys.with("Degree", degree)).at("l2_order"), degree + 0.8)
          << int(application) << ' ' << degree;
}

TEST(TimeProperties, ASwitchThatMovesDoesNotStallTheRun) {
  for (const Application application : all_applications) {
    const Results result = run(application, "Dimension=1 | Cells=40 | Diffusivity=1e-4 | Initial "
                                            "value=0 | Neumann=all: 0 | Source=x < t");
    EXPECT_NEAR(result.at("mass"), 0.5, 1e-3);
    EXPECT_LT(result.at("steps"), 1500);
  }
}

TEST(TimeProperties, AGivenStepIsKeptAndWarnsOnce) {
  for (const Application application : all_applications) {
    const Keys keys = "Dimension=1 | Initial value=0 | Neumann=all: 0 | Step=0.1";
    const std::string said = messages(
        application, keys << "Source=1 + 50*(t > 0.52 && t < 0.53) + 50*(t > 0.72 && t < 0.73)");
    EXPECT_TRUE(mentions(said, {"warning: the step 0.1 strides over a pulse", "t = 0.52",
                                "would resolve it", "step 10, t = 1,"}));
    EXPECT_EQ(said.find("warning"), said.rfind("warning"));
    EXPECT_TRUE(mentions(messages(application, keys << "Initial value=1 | Source=-19*u"),
                         {"warning: the step 0.1 errs by", "would do"}));
    EXPECT_FALSE(
        mentions(messages(application, keys << "Initial value=1 | Source=-u"), {"warning"}));
  }
}

TEST(TimeProperties, ACollapseNamesTheTimeAndThePlace) {
  for (const Application application : all_applications)
    try {
      run(application,
          "Dimension=1 | Initial value=x < 0.5 ? 0 : 1 | Neumann=all: 0 | Source=u^2 | End=2");
      ADD_FAILURE() << "u is infinite at t = 1";
    } catch (const RunError &error) {
      const std::string said = error.what();
      EXPECT_TRUE(mentions(said, {"has shrunk", "near (0.", "grows without bound"}));
      EXPECT_NEAR(std::stod(said.substr(said.find("t = ") + 4)), 1, 0.01);
    }
}

} // namespace
} // namespace plume::test
