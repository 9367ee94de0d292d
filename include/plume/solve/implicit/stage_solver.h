#pragma once

#include <plume/solve/implicit/newton.h>
#include <plume/solve/time/stage_boundary.h>

namespace plume {

/// What one field brings to an implicit stage.
struct StageField {
  /// Its implicit terms. With none, the field is left alone.
  unsigned parts = 0;
  /// Without a budget, the solver adds no correction.
  Stage<double> stage{};
  const Vector<double> *known = nullptr;
  /// Holds a guess.
  Vector<double> *u = nullptr;
  /// An error of u that does not matter, and a relative one that every step may leave.
  double negligible_error = 0;
  double harmless_tolerance = 0;
  /// Null for that of its space.
  const Mass<double> *mass = nullptr;
  /// Takes W, if the field has a Storage and the stage a budget.
  Vector<double> *stored = nullptr;
  /// Takes the boundary data again, after a block that it names has changed.
  std::function<void()> refresh_sides = nullptr;
  /// For a head with a Storage: what is known of its own stage, as `known` is of W.
  const Vector<double> *known_value = nullptr;
  /// Set by the solver: the mass, over all ranks, that it added to match the budget.
  double added = 0;
};

class ResultMeter;

/// What the numbers bring to a stage: a value for each node of the results, as a guess.
struct StageNumbers {
  std::vector<double> *values = nullptr;
  /// Unless null, each scalar z solves z - known = factor rate. Otherwise it stays.
  const std::vector<double> *known = nullptr;
  bool meets_constraints = false;
};

/// Solves the stages M (W(U) - known) = factor R(U) of every method, and their tangents. It takes
/// the blocks in the order of their dependence, and together where that is mutual. All members are
/// collective.
class StageSolver {
public:
  /// If it `persists`, it turns to pseudo-time where Newton's method stalls. A method that can
  /// shorten its step does better to do that.
  StageSolver(System<double> &equations, double relative_tolerance, bool persists,
              SolverStatistics &spent, ResultMeter *results = nullptr)
      : system(equations), tolerance(relative_tolerance), is_persistent(persists),
        statistics(spent), meter(results) {
    ++statistics.systems;
  }

  /// A draft gains only six digits. A recovery only finds U from W, and an instant only what
  /// follows from U. A steady solve tries Newton's method, and then steps in pseudo-time. It throws
  /// a RunError that says why if there is no such state, or no way to choose among many.
  enum class Purpose { stage, draft, recovery, instant, steady };
  /// Returns a warning, if there is one. A tangent must follow the same solve of the solution.
  std::string solve(double factor, std::vector<StageField> &fields,
                    Purpose purpose = Purpose::stage, const StageNumbers &numbers = {});
  /// Replaces each error by (M - factor R')^-1 M error, to a few digits, as in the last stage. That
  /// damps its stiff modes, as the stages damp them in u. An explicit method has only recoveries,
  /// which turn an error of W into one of u. Returns whether there was such a solve.
  bool filter(const std::vector<Vector<double> *> &errors, Purpose of_last = Purpose::stage);

  /// The same for the fields of the last stage that nothing carries.
  bool diffuse(const std::vector<Vector<double> *> &errors);

  /// The masses or the weights have changed.
  void outdate() {
    for (auto &entry : groups)
      entry.second.linear.outdate();
  }

  /// Sets up the equations of some fields, and calls `work` with their unknowns.
  void with_group(const StageEquations::Members &members, const std::vector<StageField> &fields,
                  double inertia, double factor,
                  const std::function<void(Newton &, Vectors &)> &work);

  /// Whether steady linear diffusion is solved only to a share of its error in space.
  bool may_stop_early = false;
  bool has_tangents = false;
  /// See Newton::has_slack.
  bool has_slack = false;

private:
  class Sweep;
  class Numbers;

  void filter_group(const StageEquations::Members &members,
                    const std::vector<Vector<double> *> &errors);

  System<double> &system;
  double tolerance;
  bool is_persistent;
  SolverStatistics &statistics;
  std::map<StageEquations::Members, Newton> groups;
  std::map<Purpose, std::set<StageEquations::Members>> last_groups;
  ResultMeter *meter;
  /// For each field: its boundary data's change with the numbers, and the flux's revision that its
  /// penalty fits.
  std::deque<StageBoundaries<double>> side_changes;
  std::map<int, long> fitted;
};

/// For the fields that Newton's method is set up for. It fills their budgets, and returns a
/// warning.
std::string find_steady_state(Newton &newton, Vectors &u, bool may_stop_early);

} // namespace plume
