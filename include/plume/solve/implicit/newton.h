#pragma once

#include <plume/solve/implicit/linear_solver.h>

namespace plume {

/// Newton's method with a line search for a stage's equations, and steps in pseudo-time where that
/// stalls. All members are collective.
class Newton {
public:
  Newton(System<double> &system, StageEquations::Members members, SolverStatistics &statistics);

  /// u holds a guess, which must not lie beyond a pole of the source. Throws NotConverged or
  /// NotFinite. For a tangent it takes one step, with the derivative at hand.
  void solve(const Fields &known, Vectors &u);
  /// The same for a stage in time. It starts from the line through the last two solutions, if that
  /// would have been the better guess for the last one.
  void solve_stage(const Fields &known, Vectors &u);
  /// Takes the derivative at the solution itself, for tangents.
  void linearize(Vectors &u, const Fields &known);
  /// If it fails, it keeps u, notes the failure and returns false.
  bool try_solve(const Fields &known, Vectors &u);

  struct PseudoTime {
    /// An inertia under which u changes by about its own size.
    double natural_inertia;
    /// If the equations may have many solutions, only long steps lead to one.
    bool may_be_singular = false;
    /// Called after each step, unless it is null.
    std::function<void(Vectors &)> settle = nullptr;
  };
  /// Adds an inertia that pulls u to its last value, and lowers it step by step. Returns whether
  /// that has led to a solution.
  bool follow_pseudo_time(const Fields &known, Vectors &u, const PseudoTime &how);

  /// Replaces v by (inertia M - factor R')^-1 M v, to this share, with R' as in the last solve.
  void solve_for_mass(Vectors &v, double reduction);

  StageEquations equations;
  LinearSolver linear;
  /// Unless null, its numbers are unknown too.
  Border *border = nullptr;
  /// On the error in u, relative to its size.
  double tolerance = 1e-12;
  /// Whether every step may leave that error.
  bool is_tolerance_harmless = false;
  /// A draft gains only six digits.
  bool is_draft = false;
  /// Whether it may stop once its rate of convergence shows that the next change is negligible.
  bool has_slack = false;
  /// See Goal::is_enough. It serves linear equations.
  decltype(Goal::is_enough) is_enough;
  /// For each field, a change that does not matter.
  std::vector<double> negligible;
  std::string failure;

private:
  /// Returns the norms of M^-1 of it.
  std::vector<double> find_residual(const Fields &known, Vectors &u);
  /// Goes back along the change until the residual falls. `units` are what its parts are measured
  /// in. Returns whether it has taken the whole change.
  bool search_line(const Fields &known, Vectors &u, const std::vector<double> &units,
                   bool is_trusted);
  /// Returns whether a Storage has shortened the change.
  bool shorten_change(const Vectors &u);
  /// Throws NotConverged with the formula and the place that are likely to blame.
  [[noreturn]] void fail(const std::string &symptom, const Fields &known, Vectors &u);
  void linearize(const Vectors &u, const std::vector<double> &least_sizes);
  void solve_tangent(const Fields &known, Vectors &u);
  /// Takes the change, which is the last.
  void finish(Vectors &u);
  /// Of a change, the largest part of a field's unit, and of what is negligible in a field.
  struct ChangeSize {
    double share = 0;
    double excess = 0;
  };
  ChangeSize measure_change(const Vectors &u, std::vector<double> &least_units,
                            std::vector<double> &units);

  const Space<double> &space;
  Vectors residual;
  Vectors change;
  /// Where the line search started, and the residual there.
  Vectors start;
  Vectors first_residual;
  Vector<double> scratch;
  struct Solved {
    double time = 0;
    Vectors u;
  };
  /// The last two stages, the later one last.
  std::array<Solved, 2> path;
  Vectors foretold;
  Vectors plain_guess;
  bool has_foretold = false;
  std::vector<double> residual_norms;
  /// The root mean square of each field.
  std::vector<double> sizes;
};

} // namespace plume
