#pragma once

#include <plume/solve/characteristic/darcy_paths.h>
#include <plume/solve/characteristic/implicit_end.h>
#include <plume/solve/characteristic/side_loads.h>
#include <plume/solve/characteristic/step_error.h>
#include <plume/solve/limiters/limiter.h>

namespace plume::characteristic {

/// One field on its paths. With T the transfer and R diffusion and the source at the new time:
///   u_new = T u + d_new,   d_new = carry T d + theta R(u_new).
/// The paper has Euler's carry = 0 and theta = step (2.7), or less behind an inflow side (2.8).
/// BDF2 along the characteristics has, with r the ratio of this step to the last,
/// carry = r^2 / (1 + 2 r) and theta = step - carry (last step).
/// BDF3 also takes over a share of the increment before the last, which T has moved twice.
/// What a storage holds beyond c u stays in place, and takes the same differences there.
class CarriedField {
public:
  /// Null stands for no flow.
  CarriedField(const Discretization<double> &what, const DarcyFlux *flux,
               const TimeSettings &choices, SolverStatistics &spent);

  double stable_step(double start, double end);
  /// What the estimate of the error does not see of the paths.
  double accurate_step(double time, double horizon, bool has_increment);
  void check_step(double time, double step);

  /// Finds T u and, after the first step, T d.
  void carry_along(const Clock<double> &clock, BlockState<double> &block, double step);
  const Vector<double> &carried() const { return moved[0].values; }
  /// Tells the implicit end of theta, if that has changed or the end `is_new`.
  void expose(const Clock<double> &clock, BlockState<double> &block, ImplicitEnd &end, bool is_new);
  /// Unless it `extrapolates`, the guess is T u.
  ImplicitEnd::Task task(const BlockState<double> &block, bool extrapolates) const;
  /// Sets u and d, and books what d stands for.
  void add_increment(const Clock<double> &clock, BlockState<double> &block,
                     ImplicitEnd::Task &solved, const ReactionRates &rates, bool wants_error);
  /// Richardson's extrapolation from this Euler step and two of half its length, which have led to
  /// `halved` with these mean rates over all ranks.
  void extrapolate(BlockState<double> &block, const BlockState<double> &halved,
                   const std::array<BlockResult<double>, 2> &halves);
  /// For pure convection, which is exact in time.
  void keep_carried(BlockState<double> &block, bool wants_error);
  BlockResult<double> end_step(BlockState<double> &block);

  /// Adds what a flux that is off by this much does within the step to the estimate of its error.
  void add_error_of_flux(const std::vector<double> &flux_error, const BlockState<double> &block);

  static bool has_history(const BlockState<double> &block);
  static void restart(BlockState<double> &block);

  const PathProblem equation;
  /// It has one of these two, which is `paths`.
  std::optional<Flow> flow;
  std::optional<DarcyPaths> darcy_paths;
  Paths &paths;
  Vector<double> error;
  int error_order = 0;
  /// Of the last step, on its own side of a switch.
  double end_time = 0;

private:
  /// A steady flow keeps the operators of its last few sizes of step.
  void choose_transfer(double time, double step);

  const Discretization<double> &discretization;
  const Space<double> &space;
  const TimeSettings &settings;
  SolverStatistics &statistics;
  SideLoads side_loads;
  StepError step_error;
  std::optional<Limiter<double>> limiter;
  /// The first is that of the present step.
  std::list<std::unique_ptr<Transfer>> transfers;
  /// Of the present step, and of that which the implicit end knows, with its shortfalls.
  TimeWeight weights;
  TimeWeight exposed;
  /// For each kind of zone, how much of the last step its fluid has missed.
  std::array<Vector<double>, 2> missed;
  /// T u, and then T of each increment that is kept.
  std::vector<Transfer::Result> moved;
  double ratio = 0;
  Vector<double> weighed_increment;
  BlockResult<double> result;
};

} // namespace plume::characteristic
