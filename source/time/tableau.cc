#include <plume/time/tableau.h>

#include <numeric>

namespace plume {

Tableau::Tableau(int accuracy, const std::vector<Row> &stages)
    : order(accuracy), rows{{1., {}, {}}} {
  rows.insert(rows.end(), stages.begin(), stages.end());
  explicit_matrix = implicit_matrix = std::vector(rows.size(), std::vector<Quad>(rows.size()));
  times.resize(rows.size());
  for (std::size_t i = 1; i < rows.size(); ++i) {
    const auto expand = [&](std::vector<std::vector<Quad>> &matrix,
                            const std::vector<Quad> &weights) {
      for (std::size_t j = 0; j < weights.size(); ++j)
        matrix[i][j] = (1. - rows[i].keep) * matrix[i - 1][j] + weights[j];
    };
    expand(explicit_matrix, rows[i].explicit_weights);
    expand(implicit_matrix, rows[i].implicit_weights);
    times[i] = std::accumulate(explicit_matrix[i].begin(), explicit_matrix[i].end(), Quad());
  }
}

Quad Tableau::second_moment(int stage, bool implicit) const {
  return std::inner_product(times.begin(), times.end(),
                            (implicit ? implicit_matrix : explicit_matrix)[stage].begin(), Quad());
}

Tableau tvd_rk3() {
  const Quad third = Quad(1.) / 3.;
  return {3, {{0., {1.}, {}}, {0.75, {0., 0.25}, {}}, {third, {0., 0., 2. * third}, {}}}};
}

Tableau imex(int order) {
  if (order == 1)
    return {1, {{1., {1.}, {0., 1.}}}};
  if (order == 2) {
    const Quad gamma = 1. - square_root(Quad(0.5));
    const Quad delta = 1. - 0.5 / gamma;
    return {2, {{1., {gamma}, {0., gamma}}, {1., {delta, 1. - delta}, {0., 1. - gamma, gamma}}}};
  }
  // The middle root of 6 x^3 - 18 x^2 + 9 x - 1.
  const Quad gamma = quad_from_text("0.43586652150845899941601945119355684");
  const Quad theta1 = -1.5 * gamma * gamma + 4. * gamma - 0.25;
  const Quad theta2 = 1.5 * gamma * gamma - 5. * gamma + 1.25;
  const Quad alpha1 = -0.35;
  const Quad alpha2 =
      (Quad(1.) / 3. - 2. * gamma * gamma - 2. * theta2 * alpha1 * gamma) / (gamma * (1. - gamma));
  return {3,
          {{1., {gamma}, {0., gamma}},
           {1., {0.5 * (1. + gamma) - alpha1, alpha1}, {0., 0.5 * (1. - gamma), gamma}},
           {1., {0., 1. - alpha2, alpha2}, {0., theta1, theta2, gamma}},
           {1., {0., theta1, theta2, gamma}, {0., theta1, theta2, gamma, 0.}}}};
}

} // namespace plume
