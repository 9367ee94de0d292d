#include <plume/solve/time/tableau.h>

namespace plume {

Tableau::Tableau(int accuracy, const std::vector<Row> &stages, std::optional<Row> check)
    : order(accuracy), embedded(std::move(check)), rows{{1., {}, {}}} {
  ranges::push_back(rows, stages);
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
    times[i] = ranges::accumulate(explicit_matrix[i], Quad());
  }
}

Quad Tableau::second_moment(int stage, bool implicit) const {
  return std::inner_product(times.begin(), times.end(),
                            (implicit ? implicit_matrix : explicit_matrix)[stage].begin(), Quad());
}

} // namespace plume
