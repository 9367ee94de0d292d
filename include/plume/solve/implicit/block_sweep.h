#pragma once

#include <plume/solve/flow/darcy_flux.h>
#include <plume/solve/implicit/stage_solver.h>
#include <plume/solve/numbers/result_meter.h>

namespace plume {

/// One stage's way through the blocks: the head and its flux, the species, and the numbers.
class StageSolver::Sweep {
public:
  Sweep(StageSolver &owner, double weight, std::vector<StageField> &tasks, Purpose aim,
        const StageNumbers &of_numbers);

  void take_turn();
  void take_turns(const std::vector<int> &lagged);
  void solve_group(const StageEquations::Members &members, Border *border);
  /// Also brings the flux and all boundary data up to date.
  void solve_head();
  void refresh_sides() const {
    for (const StageField &field : fields)
      if (field.refresh_sides)
        field.refresh_sides();
  }

  /// The equations of those nodes that the stage does not hold, or null if there are none.
  std::unique_ptr<Border> border_for(const std::vector<int> &nodes,
                                     const StageEquations::Members &group, bool act);
  /// With all fields. Those of `members` are in u.
  Stage<double> instant(const StageEquations::Members &members = {}, const Vectors &u = {});

  StageSolver &solver;
  System<double> &system;
  DarcyFlux *const flux;
  const double factor;
  std::vector<StageField> &fields;
  const Purpose purpose;
  const StageNumbers numbers;
  const std::optional<int> direction;
  std::string warning;

private:
  void refit(int field);

  /// A block may be solved again, and its budget then starts from these.
  std::vector<std::vector<double>> first_budgets;
  Fields current;
  std::vector<const BoundaryValues<double> *> sides;
};

} // namespace plume
