#pragma once

#include <plume/base/numbers.h>

namespace plume {

/// A Runge-Kutta scheme for u' = E(u) + I(u), with E explicit. Stage 0 is u at the start, and the
/// last stage is the result. Stage i is
///   U_i = keep U_0 + (1 - keep) U_(i-1) + step (sum_(j<i) e_j E(U_j) + sum_(j<=i) m_j I(U_j)).
/// With keep = 1 this is Butcher's form; otherwise it is that of Shu and Osher.
struct Tableau {
  struct Row {
    Quad keep;
    std::vector<Quad> explicit_weights;
    /// Empty if nothing is implicit. The first is zero.
    std::vector<Quad> implicit_weights;
  };

  /// From the rows of stages 1, 2, ...
  Tableau(int accuracy, const std::vector<Row> &stages, std::optional<Row> check = {})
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

  int n_stages() const { return int_size(rows); }
  bool is_implicit() const { return !rows.back().implicit_weights.empty(); }

  /// (A c)_i for the explicit or the implicit matrix: stage i holds this times step^2 u''.
  Quad second_moment(int stage, bool implicit) const {
    return std::inner_product(times.begin(), times.end(),
                              (implicit ? implicit_matrix : explicit_matrix)[stage].begin(),
                              Quad());
  }

  /// (A A c)_i for the explicit matrix: stage i holds this times step^3 u'''.
  Quad third_moment(int stage) const {
    Quad sum;
    for (int j = 0; j < stage; ++j)
      sum += explicit_matrix[stage][j] * second_moment(j, false);
    return sum;
  }

  int order;
  /// The stable step of an explicit scheme, over that of TVD RK3.
  double reach = 1;
  /// A result of one order less, for an estimate of the error. It is a row like the last one, but
  /// must not use the last explicit slope, and `keep` must be 1 in an implicit scheme.
  std::optional<Row> embedded;
  std::vector<Row> rows;
  /// Butcher's square matrices, whose last rows are the final weights, and the stages' times.
  std::vector<std::vector<Quad>> explicit_matrix;
  std::vector<std::vector<Quad>> implicit_matrix;
  std::vector<Quad> times;
};

} // namespace plume
