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

  std::string run();
  /// Also brings the flux and all boundary data up to date.
  void solve_head();
  void refresh_sides() const;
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

private:
  void take_turn();
  void take_turns(const std::vector<int> &lagged);
  void solve_group(const StageEquations::Members &members, Border *border);
  void refit(int field);

  /// A block may be solved again, and its budget then starts from these.
  std::vector<std::vector<double>> first_budgets;
  Fields current;
  std::vector<const BoundaryValues<double> *> sides;
  std::string warning;
};

/// The equations of some numbers at a stage, beside a group of fields that may be empty:
///   z - result(U, z) = 0,   z - known - factor rate(z) = 0,   constraint(z) = 0.
/// A head that follows the numbers and is not in the group is solved for at each z.
class StageSolver::Numbers : public Border {
public:
  /// Of the nodes, those are unknown that the stage does not hold.
  Numbers(Sweep &of_stage, const std::vector<int> &nodes, StageEquations::Members group, bool act);

  void evaluate(Vectors &u) override;
  void publish() override;
  double longest_share() override;
  std::string blame() const override;

private:
  Values differentiate(Vectors &du, std::optional<int> column) override;
  /// Of F, or of its change. `z` has a value for each node, and the stage all fields.
  Values equations_at(const Stage<double> &stage, const Values &z, bool measures, bool is_whole);
  void vary_flow(std::vector<StageField> &changes, const Stage<double> &all, bool moves);

  Sweep &sweep;
  ResultMeter &meter;
  const ResultGraph &graph;
  const StageEquations::Members members;
  const bool are_acting;
  const bool has_head;
  std::vector<int> unknowns;
  std::vector<int> measured;
  /// The last evaluation, and where derivatives are taken.
  Stage<double> latest;
  Variation<double> around{};
};

} // namespace plume
