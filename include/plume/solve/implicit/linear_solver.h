#pragma once

#include <plume/solve/implicit/border.h>
#include <plume/solve/implicit/preconditioner.h>
#include <plume/solve/implicit/statistics.h>
#include <plume/solve/policy.h>

namespace plume {

/// Solves with a stage's Jacobian: by conjugate gradients if that is positive definite, and else by
/// GMRES. A preconditioner is kept until the iterations that it costs would pay for a new one. If
/// the iteration stalls, the policy names a stronger one. On one rank, it also turns to factors
/// once those would have been cheaper. All members are collective.
class LinearSolver {
public:
  LinearSolver(StageEquations &linearized, SolverStatistics &spent);

  /// Adds the solution for the right side r to x, and uses r up. The goal's scale counts in units
  /// of the largest of the fields' `sizes`, which are their root mean squares.
  /// A border gets its `change`.
  void solve(Goal goal, const std::vector<double> &sizes, Vectors &r, Vectors &x,
             Border *border = nullptr);

  /// By the preconditioner of the last solve.
  Vectors approximate_solution(const Vectors &r) {
    Vectors x = r;
    preconditioner->apply(r, x);
    return x;
  }

  /// Whether the next solve is by conjugate gradients with a multilevel cycle, unless that stalls.
  bool has_cycle() {
    choose_first();
    return kind == PreconditionerKind::multilevel && equations.is_symmetric && is_definite;
  }

  /// The preconditioner will no longer fit.
  void outdate() {
    if (preconditioner)
      preconditioner->outdate();
  }

  /// Conjugate gradients is not used while this is false.
  bool is_definite = true;

private:
  bool is_automatic() const {
    return equations.field(0).scheme.preconditioner == PreconditionerKind::automatic;
  }
  void choose_first();
  /// Returns whether there can be frontal factors.
  bool make_plan();
  bool may_reinforce() const;
  void turn_to(PreconditionerKind next);
  std::unique_ptr<Preconditioner> make_preconditioner();
  void prepare(const Goal &goal);
  int iterate(Goal goal, const std::vector<double> &sizes, Vectors &r, Vectors &x, Border *border);
  int iterate_after_factors(const Gmres::Maps &maps, Goal goal, Vectors &r, Vectors &x);
  int iterate_with(Border &border, const Gmres::Maps &maps, const Goal &goal, Vectors &r,
                   Vectors &x);

  StageEquations &equations;
  const Space<double> &space;
  SolverStatistics &statistics;
  policy::SystemFacts facts;
  PreconditionerKind kind = PreconditionerKind::automatic;
  bool has_chosen = false;
  std::unique_ptr<Preconditioner> preconditioner;
  std::shared_ptr<const FrontPlan> plan;
  /// Whether the frontal factors have failed, as they pivot only within a panel.
  bool needs_pivoting = false;
  /// See make_ilu().
  bool is_reinforced = false;
  policy::Effort effort;
  /// The iterations that it needed when it was new, or -1; and those beyond that since.
  int fresh_iterations = -1;
  int excess_iterations = 0;
  /// The factor over the inertia when it was new.
  double fresh_step = 0;
  /// The same when a weaker kind stalled, or 0.
  double stalled_step = 0;
  /// The factors of a reinforced ILU's are as large as those of three unknowns a cell.
  const bool does_coarse_space_fit;
  ConjugateGradients conjugate_gradients;
  Gmres gmres;
  std::array<Vectors, 2> scratch;
};

} // namespace plume
