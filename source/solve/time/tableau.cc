#include <plume/solve/time/stability_region.h>

namespace plume {
namespace {

Tableau::Weights product(const std::vector<Tableau::Weights> &matrix,
                         const Tableau::Weights &vector) {
  return ranges::mapped(matrix, [&](const Tableau::Weights &row) {
    return std::inner_product(row.begin(), row.end(), vector.begin(), Quad());
  });
}

} // namespace

Tableau::Tableau(int accuracy, const std::vector<Row> &stages, std::optional<Row> check,
                 const std::optional<StabilityLimits> &known)
    : order(accuracy), embedded(std::move(check)), rows{{1., {}, {}}} {
  ranges::push_back(rows, stages);
  explicit_matrix = implicit_matrix = std::vector(rows.size(), Weights(rows.size()));
  for (int i = 1; i < n_stages(); ++i) {
    explicit_matrix[i] = butcher_row(rows[i], i, false);
    implicit_matrix[i] = butcher_row(rows[i], i, true);
  }
  for (const bool implicit : {false, true}) {
    auto &own = moments[implicit ? 1 : 0];
    own[0].assign(rows.size(), 1.);
    for (std::size_t k = 1; k < own.size(); ++k)
      own[k] = product(matrix(implicit), own[k - 1]);
  }
  times = moments[0][1];
  limits = known ? *known : find_limits(*this, Eigenvalues::any);
  upwind_limits = known ? *known : find_limits(*this, Eigenvalues::upwind);
  error_gain = known || !embedded ? 1 : find_error_gain(*this);
}

auto Tableau::butcher_row(const Row &row, int stage, bool implicit) const -> Weights {
  Weights weights = implicit ? row.implicit_weights : row.explicit_weights;
  weights.resize(rows.size());
  for (std::size_t j = 0; j < weights.size(); ++j)
    weights[j] += (1. - row.keep) * matrix(implicit)[stage - 1][j];
  return weights;
}

int Tableau::n_solves() const {
  int n = 0;
  for (int i = 0; i < n_stages(); ++i)
    n += implicit_matrix[i][i] != 0. ? 1 : 0;
  return n;
}

bool Tableau::evaluates_implicit(int stage) const {
  const auto uses = [&](const Row &row) {
    return stage < int_size(row.implicit_weights) && row.implicit_weights[stage] != 0.;
  };
  return implicit_matrix[stage][stage] == 0. &&
         (ranges::any_of(rows, uses) || (embedded && uses(*embedded)));
}

bool Tableau::is_stiffly_accurate() const {
  const int last = n_stages() - 1;
  return n_solves() == last ||
         (n_solves() == last - 1 && last > 1 && implicit_matrix[last] == implicit_matrix[last - 1]);
}

Quad Tableau::defect(int k, int stage, bool implicit) const {
  Quad of_solution = 1.;
  for (int factor = 1; factor <= k; ++factor)
    of_solution = of_solution * times[stage] / static_cast<double>(factor);
  return moment(k, stage, implicit) - of_solution;
}

} // namespace plume
