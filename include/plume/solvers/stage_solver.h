#pragma once

#include <plume/solvers/newton.h>

namespace plume {

/// What one field brings to an implicit stage.
struct StageField {
  /// Its implicit terms. With none, the field is left alone.
  unsigned parts = 0;
  /// A stage without a budget is a draft.
  Stage<double> stage{};
  const Vector<double> *known = nullptr;
  /// Holds a guess.
  Vector<double> *u = nullptr;
  /// An error of u that does not matter, and a relative one that every step may leave.
  double negligible_error = 0;
  double harmless_tolerance = 0;
  /// Null for that of its space.
  const Mass<double> *mass = nullptr;
  /// Set by the solver: the mass, over all ranks, that it added to match the budget.
  double added = 0;
};

/// Solves the stages M (U - known) = factor R(U) of every method. Fields that the implicit terms
/// couple are solved together, and others one by one. All members are collective.
class StageSolver {
public:
  /// If it `persists`, it turns to pseudo-time where Newton's method stalls. A method that can
  /// shorten its step does better to do that.
  StageSolver(System<double> &equations, double relative_tolerance, bool persists,
              SolverStatistics &spent)
      : system(equations), tolerance(relative_tolerance), is_persistent(persists),
        statistics(spent) {}

  void solve(double factor, std::vector<StageField> &fields);

  /// Replaces each error by (M - factor R')^-1 M error, to two digits, as in the last solve. That
  /// damps its stiff modes, as the stages damp them in u. Returns whether there was such a solve.
  bool filter(const std::vector<Vector<double> *> &errors);

  /// The masses or the weights have changed.
  void outdate();

  /// For this field and those that these terms couple it to.
  Newton &group_of(int field, unsigned parts);

  /// Sets up each group's equations, and calls `work` with its unknowns.
  void for_each_group(const std::vector<StageField> &fields, double inertia, double factor,
                      const std::function<void(Newton &, Vectors &)> &work);

private:
  System<double> &system;
  double tolerance;
  bool is_persistent;
  SolverStatistics &statistics;
  std::map<std::pair<int, unsigned>, Newton> groups;
  std::vector<Newton *> last_groups;
};

} // namespace plume
