#pragma once

#include <plume/base/numbers.h>

namespace plume {

/// The steps at which a scheme is stable.
struct StabilityLimits {
  /// A step, and the logarithm of the factor by which the worst wave grows in it.
  struct Growth {
    double reach;
    double logarithm;
  };

  /// The reach for a run that would take `n_steps` at a reach of 1.
  double reach_over(double n_steps) const;

  /// A step under the Courant condition, over that of TVD RK3.
  double reach = 1;
  /// An IMEX scheme is stable on any mesh up to this multiple of D / |V|^2.
  double diffusive_reach = 0;
  /// Unless it is zero, smooth waves grow by the reach to the power of 1 / this.
  double growth_exponent = 0;
  /// Steps beyond the reach, which a short run may still take. They rise.
  std::vector<Growth> growths{};
  /// The reach for diffusion, and the one at which a limiter's proof holds, if they differ.
  std::optional<double> real_reach{};
  std::optional<double> limited_reach{};
};

/// A Runge-Kutta scheme for u' = E(u) + I(u), with E explicit. Stage 0 is u at the start, and the
/// last stage is the result. Stage i is
///   U_i = keep U_0 + (1 - keep) U_(i-1) + step (sum_(j<i) e_j E(U_j) + sum_(j<=i) m_j I(U_j)).
/// With keep = 1 this is Butcher's form; otherwise it is that of Shu and Osher.
struct Tableau {
  using Weights = std::vector<Quad>;
  struct Row {
    Quad keep;
    Weights explicit_weights;
    /// Empty if nothing is implicit.
    Weights implicit_weights;
  };

  /// From the rows of stages 1, 2, ... Limits that are not `known` are found from the stability
  /// function.
  Tableau(int accuracy, const std::vector<Row> &stages, std::optional<Row> check = {},
          const std::optional<StabilityLimits> &known = {});

  int n_stages() const { return int_size(rows); }
  bool is_implicit() const { return !rows.back().implicit_weights.empty(); }
  const std::vector<Weights> &matrix(bool implicit) const {
    return implicit ? implicit_matrix : explicit_matrix;
  }
  /// The weights in Butcher's form of a row that takes the place of that stage's.
  Weights butcher_row(const Row &row, int stage, bool implicit) const;
  /// How many stages need a solve.
  int n_solves() const;
  /// Whether a stage without a solve has an implicit slope that is used, as the first of an ESDIRK
  /// scheme has.
  bool evaluates_implicit(int stage) const;
  /// Whether each inner stage is solved for, and the result's implicit half is the last solve's.
  bool is_stiffly_accurate() const;

  /// (A^k 1)_i for the explicit or the implicit matrix. For a linear problem, stage i holds this
  /// times step^k and the k-th derivative of u.
  const Quad &moment(int k, int stage, bool implicit) const {
    return moments[implicit ? 1 : 0][k][stage];
  }
  /// The moment less c_i^k / k!, which the solution has at the stage's time.
  Quad defect(int k, int stage, bool implicit) const;

  /// Boundary data follows the stages up to this order.
  static constexpr int highest_followed_order = 5;

  int order;
  /// Under any numerical flux, and under the upwind flux of a linear problem.
  StabilityLimits limits;
  StabilityLimits upwind_limits;
  /// A result of a lower order, for an estimate of the error. It is a row like the last one, and
  /// `keep` must be 1 in an implicit scheme.
  std::optional<Row> embedded;
  int embedded_order = order - 1;
  /// The estimate is this times the difference of the two results.
  double error_gain = 1;
  std::vector<Row> rows;
  /// Butcher's square matrices, whose last rows are the final weights, and the stages' times.
  std::vector<Weights> explicit_matrix;
  std::vector<Weights> implicit_matrix;
  Weights times;

private:
  std::array<std::array<Weights, highest_followed_order>, 2> moments;
};

} // namespace plume
