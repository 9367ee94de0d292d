#pragma once

#include <plume/solve/implicit/newton.h>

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
  /// Set by the solver: the mass, over all ranks, that it added to match the budget.
  double added = 0;
};

/// Solves the stages M (W(U) - known) = factor R(U) of every method. Fields that the implicit terms
/// couple are solved together, and others one by one. All members are collective.
class StageSolver {
public:
  /// If it `persists`, it turns to pseudo-time where Newton's method stalls. A method that can
  /// shorten its step does better to do that.
  StageSolver(System<double> &equations, double relative_tolerance, bool persists,
              SolverStatistics &spent)
      : system(equations), tolerance(relative_tolerance), is_persistent(persists),
        statistics(spent) {}

  /// A draft gains only six digits. A recovery only finds U from W.
  enum class Purpose { stage, draft, recovery };
  void solve(double factor, std::vector<StageField> &fields, Purpose purpose = Purpose::stage);

  /// Replaces each error by (M - factor R')^-1 M error, to two digits, as in the last stage. That
  /// damps its stiff modes, as the stages damp them in u. An explicit method has only recoveries,
  /// which turn an error of W into one of u. Returns whether there was such a solve.
  bool filter(const std::vector<Vector<double> *> &errors, Purpose of_last = Purpose::stage);

  /// The masses or the weights have changed.
  void outdate();

  /// Sets up each group's equations, and calls `work` with its unknowns.
  void for_each_group(const std::vector<StageField> &fields, double inertia, double factor,
                      const std::function<void(Newton &, Vectors &)> &work);

private:
  System<double> &system;
  double tolerance;
  bool is_persistent;
  SolverStatistics &statistics;
  std::map<StageEquations::Members, Newton> groups;
  std::map<Purpose, std::vector<Newton *>> last_groups;
};

/// Adds this rank's rates at u to the stages' budgets. A solver leaves a small residual, whose sum
/// is a defect of mass. This cancels it with a multiple of each field's cell_magnitudes(), and
/// returns the masses that it has added over all ranks. A field with a Storage gets its W in
/// `stored`, and the correction goes into that. Collective.
std::vector<double> correct_mass(StageEquations &equations, const Fields &known, Vectors &u,
                                 Vectors &stored, double tolerance);

/// Replaces each field's guess by a steady state, and fills the budgets. It tries Newton's method,
/// and then steps in pseudo-time. Returns a warning, if there is one. Throws a RunError that says
/// why if there is no such state, or no way to choose among many. If it `may_stop_early`, linear
/// diffusion is solved only to a share of its error in space. Collective.
std::string find_steady_state(StageSolver &solver, const std::vector<StageField> &fields,
                              bool may_stop_early);

} // namespace plume
