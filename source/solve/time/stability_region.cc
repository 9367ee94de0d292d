#include <plume/solve/time/stability_region.h>

namespace plume {
namespace {

using Complex = std::complex<double>;

/// Steps are tried at this ratio, 2^(1/16).
constexpr double rung = 1.0442737824274138;
constexpr double least_reach = 1. / 16;
/// A short run counts as this long, so that it takes no step that is unstable outright.
constexpr double least_steps = 100;
/// A logarithm of growth below this is round-off.
constexpr double no_growth = 1e-13;

/// The largest number below `outside` for which the condition holds, by bisection.
template <class Condition>
double last_inside(double inside, double outside, const Condition &holds) {
  constexpr int n_halvings = 20;
  for (int i = 0; i < n_halvings; ++i) {
    const double middle = (inside + outside) / 2;
    (holds(middle) ? inside : outside) = middle;
  }
  return inside;
}

/// From the imaginary to the negative real axis. They crowd near the first, which spectra touch.
std::vector<Complex> directions() {
  constexpr int n_rays = 24;
  std::vector<Complex> all;
  for (int j = 1; j <= n_rays; ++j)
    all.push_back(std::polar(1., M_PI / 2 * (1 + std::pow(double(j) / n_rays, 3))));
  return all;
}

/// The edge of the left half of RK3's region, which crosses each ray between sqrt(3) and 3.
std::vector<Complex> edge_of_rk3() {
  constexpr int n_on_axis = 12;
  std::vector<Complex> edge;
  for (int j = 1; j <= n_on_axis; ++j)
    edge.emplace_back(0, std::sqrt(3.) * j / n_on_axis);
  for (const Complex &ray : directions())
    edge.push_back(ray * last_inside(std::sqrt(3.), 3, [&](double radius) {
                     const Complex z = radius * ray;
                     return std::abs(1. + z * (1. + z / 2. * (1. + z / 3.))) <= 1;
                   }));
  return edge;
}

/// The numerator of the Pade approximant of exp(z), of degree m over n.
Complex pade_numerator(int m, int n, Complex z) {
  Complex sum = 1;
  for (int j = m; j > 0; --j)
    sum = 1. + sum * z * double(m - j + 1) / double((m + n - j + 1) * j);
  return sum;
}

/// Upwind DG of degree k has its eigenvalues z where the Pade approximant of exp(-z), of degree k
/// over k + 1, has modulus 1 (Krivodonova and Qin 2013). Chords lead from those to diffusion's.
std::vector<Complex> edge_of_upwind() {
  // Within the region of RK3, in steps that no lobe fits between.
  constexpr double scan = 0.02;
  std::vector<Complex> edge;
  for (const Complex &ray : directions()) {
    double radius = 3;
    const auto is_inside = [&] {
      for (int k = 0; k < int_size(courant_limits); ++k)
        if (const Complex z = radius * ray / courant_limits[k];
            std::norm(pade_numerator(k, k + 1, -z)) >= std::norm(pade_numerator(k + 1, k, z)))
          return true;
      return false;
    };
    while (radius > scan && !is_inside())
      radius -= scan;
    for (const double share : {0., 0.25, 0.5, 0.75})
      edge.push_back((1 - share) * radius * ray - share * real_limit);
  }
  return edge;
}

double log_amplification(const Tableau &tableau, Complex of_explicit, double of_implicit) {
  const std::vector<Complex> ones(tableau.n_stages(), 1.);
  return std::log(std::abs(linear_stages(tableau, of_explicit, of_implicit, ones).back()));
}

/// For z_E on that edge times `reach`, and any diffusion. The stability function is a polynomial in
/// z_E, so it is no larger inside.
double worst_growth(const Tableau &tableau, const std::vector<Complex> &edge, double reach) {
  constexpr std::array stiffnesses{0., 1., 4., 16., 256., 65536.};
  double worst = 0;
  for (std::size_t j = 0; j < (tableau.is_implicit() ? stiffnesses.size() : 1); ++j)
    for (const Complex &z : edge)
      worst = std::max(worst, log_amplification(tableau, reach * z, -stiffnesses[j]));
  return worst;
}

/// The longest reach on the real axis whose mixtures with the edge grow no more than the edge does.
double real_reach(const Tableau &tableau, const std::vector<Complex> &edge, double of_edge) {
  const double allowed = std::max(no_growth, worst_growth(tableau, edge, of_edge));
  const auto holds = [&](double reach) {
    return ranges::all_of(std::array{0.25, 0.5, 0.75, 1.}, [&](double share) {
      return ranges::all_of(edge, [&](const Complex &z) {
        const Complex mixture = (1 - share) * of_edge * z - share * reach * real_limit;
        return log_amplification(tableau, mixture, 0) <= allowed;
      });
    });
  };
  double reach = least_reach;
  while (holds(reach * rung))
    reach *= rung;
  return reach;
}

/// The radius of absolute monotonicity (Kraaijevanger 1991): the largest r for which the stages are
/// convex combinations of Euler steps of length 1 / r.
double ssp_coefficient(const Tableau &tableau) {
  const int n = tableau.n_stages();
  return last_inside(0, n, [&](double r) {
    // (1 + r A)^-1 times 1, and times each column of A, must have no negative entry.
    for (int column = -1; column < n; ++column) {
      std::vector<Complex> weights(n, 1.);
      for (int i = 0; i < n && column >= 0; ++i)
        weights[i] = tableau.explicit_matrix[i][column].hi;
      if (ranges::any_of(linear_stages(tableau, -r, 0, weights),
                         [](const Complex &weight) { return weight.real() < -no_growth; }))
        return false;
    }
    return true;
  });
}

} // namespace

std::vector<Complex> linear_stages(const Tableau &tableau, Complex of_explicit, double of_implicit,
                                   std::vector<Complex> stages) {
  for (int i = 1; i < tableau.n_stages(); ++i) {
    Complex explicit_sum;
    Complex implicit_sum;
    for (int j = 0; j < i; ++j) {
      explicit_sum += tableau.explicit_matrix[i][j].hi * stages[j];
      implicit_sum += tableau.implicit_matrix[i][j].hi * stages[j];
    }
    stages[i] = (stages[i] + of_explicit * explicit_sum + of_implicit * implicit_sum) /
                (1 - of_implicit * tableau.implicit_matrix[i][i].hi);
  }
  return stages;
}

/// A wave of number k has z_E = i k V step and z_I = -k^2 D step.
double largest_diffusive_step(double most, const std::function<bool(Complex, double)> &is_stable) {
  const auto holds = [&](double step) {
    for (int j = -10; j <= 16; ++j)
      if (const double phase = std::exp2(j / 2.); !is_stable({0, phase}, -phase * phase / step))
        return false;
    return true;
  };
  // A step below this would seldom pass the Courant step.
  constexpr double least = 0.01;
  double step = most;
  while (step > least && !holds(step))
    step /= rung * rung;
  return step > least ? step : 0;
}

StabilityLimits find_limits(const Tableau &tableau, Eigenvalues spectrum) {
  static const std::vector<Complex> any_edge = edge_of_rk3();
  static const std::vector<Complex> upwind_edge = edge_of_upwind();
  const std::vector<Complex> &edge = spectrum == Eigenvalues::any ? any_edge : upwind_edge;
  // No polynomial of degree n is stable beyond -2 n^2.
  const double beyond = std::pow(tableau.n_stages(), 2);
  StabilityLimits limits{0};
  // An implicit half that amplifies stiff modes has no stable step on a fine mesh.
  if (worst_growth(tableau, {0.}, 0) > no_growth)
    return limits;
  double growth = 0;
  for (double reach = least_reach; reach < beyond && growth < 1;
       reach *= reach < 0.5 ? std::pow(rung, 4) : rung) {
    growth = std::max(growth, worst_growth(tableau, edge, reach));
    if (growth <= no_growth)
      limits.reach = reach;
    else
      limits.growths.push_back({reach, growth});
  }
  if (tableau.is_implicit()) {
    // The paper's third order is stable up to 4.7 on these waves, and with Dirichlet sides at 0.9.
    constexpr double share_with_sides = 0.9 / 4.7;
    limits.diffusive_reach =
        share_with_sides *
        largest_diffusive_step(4.7, [&](Complex of_explicit, double of_implicit) {
          return log_amplification(tableau, of_explicit, of_implicit) <= no_growth;
        });
    return limits;
  }
  limits.real_reach = real_reach(tableau, edge, limits.reach_over(least_steps));
  // Without a proof, a limiter gets the steps of TVD RK3.
  const double proven = ssp_coefficient(tableau);
  limits.limited_reach = proven > least_reach ? proven : 1;
  return limits;
}

/// The control relies on an estimate far above the true error. That of ARK4(3)6L[2]SA is below it.
double find_error_gain(const Tableau &tableau) {
  // The estimate of the IMEX paper's third order on u' = z u, and its true error. The estimates are
  // the default tolerance, and the most that its allowances make of it.
  using Errors = std::pair<double, double>;
  constexpr std::array usual{Errors{1e-4, 5e-6}, Errors{1e-2, 2.6e-3}};
  const int last = tableau.n_stages() - 1;
  const Tableau::Weights of_explicit = tableau.butcher_row(*tableau.embedded, last, false);
  const Tableau::Weights of_implicit = tableau.butcher_row(*tableau.embedded, last, true);
  const auto gain_along = [&](Complex wave, double decay, const Errors &errors) {
    const auto [usual_estimate, usual_error] = errors;
    for (double step = usual_estimate;; step *= rung) {
      const auto stages =
          linear_stages(tableau, step * wave, step * decay, std::vector<Complex>(last + 1, 1.));
      const double error = std::abs(stages[last] - std::exp(step * (wave + decay)));
      if (error < usual_error && step < last)
        continue;
      Complex lower = 1;
      for (int j = 0; j <= last; ++j)
        lower += step * (wave * of_explicit[j].hi + decay * of_implicit[j].hi) * stages[j];
      return error / usual_error * usual_estimate / std::abs(stages[last] - lower);
    }
  };
  double gain = 1;
  for (const Errors &errors : usual)
    gain =
        std::max({gain, gain_along({0, 1}, 0, errors),
                  tableau.is_implicit() ? gain_along(0, -1, errors) : gain_along(-1, 0, errors)});
  return std::min(gain, blind_gain);
}

/// The growth in a step falls at least with its square, and the number of steps rises with its
/// inverse.
double StabilityLimits::reach_over(double n_steps) const {
  // The logarithm of the factor by which the worst wave may grow over a whole run.
  constexpr double harmless = 0.1;
  double best = reach;
  for (const Growth &one : growths)
    best = std::max(best,
                    one.reach * std::min(1., harmless * one.reach /
                                                 (one.logarithm * std::max(n_steps, least_steps))));
  return best;
}

} // namespace plume
