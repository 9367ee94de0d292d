#pragma once

#include <plume/solve/implicit/krylov.h>
#include <plume/solve/implicit/statistics.h>
#include <plume/solve/reaction_meter.h>
#include <plume/solve/time/foresight.h>

namespace plume {

/// What a departure from the bounds is measured against: their width, unless u is far smaller.
inline double scale_within(const Interval &bounds, const Interval &of_u) {
  return std::min(bounds.high - bounds.low, std::max(std::abs(of_u.low), std::abs(of_u.high)));
}

enum class StageBoundary { reference, exact, rk };

template <class Number>
struct Clock {
  Quad time = 0.;
  long step = 0;
  /// Zero before the first step.
  Number last_step = 0.;
};

using Records = std::map<std::string, std::vector<Quad>>;

/// These name the records that belong to the run. A checkpoint tells them from a block's by name.
namespace run_records {
inline constexpr const char *largest_step = "largest step";
/// It holds the two tolerances under which the run has come to rest.
inline constexpr const char *at_rest = "at rest";
/// It holds the value of each node of the results.
inline constexpr const char *results = "results";
/// It holds the least and the greatest value of each node so far.
inline constexpr const char *ranges = "ranges of results";
/// Only release 1.2 wrote this, and nothing reads it.
inline constexpr const char *unused = "feedback";
inline constexpr std::array all{largest_step, at_rest, results, ranges, unused};
} // namespace run_records

/// A State has one of these for each field.
template <class Number>
struct BlockState {
  Vector<Number> &u() { return vectors["u"]; }
  const Vector<Number> &u() const { return vectors.at("u"); }

  /// The solution, and what a method remembers of earlier steps.
  std::map<std::string, Vector<Number>> vectors;
  /// The values over which wave speeds are taken.
  Interval range;
  Records records;
  /// The boundary data that `Stage boundary = rk` has integrated. It follows from the record
  /// "steps on this mesh", so it may be dropped.
  std::vector<Number> integrated_data;
};

/// The fields, and in its records the numbers.
template <class Number>
struct BlockStates {
  Records records;
  std::vector<BlockState<Number>> blocks;
};

/// All that the next step depends on. Adaptation transfers it, and a checkpoint holds all but the
/// tangents. Those are the derivatives by the constants of MethodInput::directions.
template <class Number>
struct State : Clock<Number>, BlockStates<Number> {
  std::vector<BlockStates<Number>> tangents;
};

template <class Number>
std::vector<const Vector<Number> *> solutions_of(const BlockStates<Number> &state) {
  std::vector<const Vector<Number> *> all;
  for (const BlockState<Number> &block : state.blocks)
    all.push_back(&block.u());
  return all;
}

enum class ConvectionSteps {
  always_explicit,
  /// Implicit only in a stage that Newton's method solves for all species.
  explicit_unless_coupled,
  implicit_where_it_pays,
  always_implicit
};

struct Tableau;

struct TimeSettings {
  int order = 3;
  /// Unless null, it takes the place of the application's schemes.
  std::shared_ptr<const Tableau> tableau;
  StageBoundary stage_boundary = StageBoundary::reference;
  std::optional<Interval> bounds;
  /// Whether the boundary data may leave them, and must be clipped.
  bool clips_data = true;
  bool captures_shocks = false;
  ConvectionSteps convection = ConvectionSteps::explicit_unless_coupled;
  /// Whether an IMEX application may take explicit steps where they are cheaper.
  bool may_be_explicit = false;
  /// Whether explicit steps may take more stages, where the longer step pays for them.
  bool may_take_long_steps = false;
  /// Of the linear solver, and of a step.
  double tolerance = 1e-12;
  double step_tolerance = 1e-4;
  /// Whether the user has left the first to the policy.
  bool has_automatic_tolerance = false;
  /// Whether the second is the default, so that steps may err by what the answer does not show.
  bool has_slack = false;
  /// Whether steps are automatic, and whether they end at switches and events.
  bool is_controlled = false;
  bool lands_on_switches = false;
  bool is_steady = false;
  double start = 0;
  /// From the start to the end of the run.
  double duration = 1;
  /// On the mesh at hand. It is zero for automatic steps.
  double given_step = 0;
};

/// A time of the step from `start`, at which formulas have the step's own side of a switch.
template <class Number>
Number time_in_step(const TimeSettings &settings, Number time, const Quad &start, Number step) {
  const auto plain = static_cast<double>(time);
  const double inside =
      settings.lands_on_switches ? within_step(plain, start.hi, (start + step).hi) : plain;
  return inside == plain ? time : Number(inside);
}

/// The state's time, but beyond a switch that lies there.
template <class Number>
double just_after(const State<Number> &state) {
  return state.time.hi + switch_margin(state.time.hi);
}

/// The longest step at which a source that grows at this rate is followed to 0.1% an e-fold, at the
/// default tolerance. The estimate of the error cannot see growth where u is still small.
inline double growth_step(const TimeSettings &settings, double growth) {
  constexpr std::array<double, 3> at_default{0.004, 0.025, 0.3};
  const int order = std::min(settings.order, 3);
  return std::min(0.5, at_default[order - 1] *
                           std::pow(settings.step_tolerance / 1e-4, 1. / (order + 1))) /
         growth;
}

/// A step reports this of each field.
template <class Number>
struct BlockResult {
  /// This rank's mean rates of outflow through each patch, and then of the source.
  std::vector<Number> budget;
  /// The mean rate, over all ranks, at which mass was added to make its change match the budget.
  double correction = 0;
  /// How far a cell mean lies outside the bounds.
  double excess = 0;
  /// An estimate of the step's error, if it was asked for and the method has one. It lasts until
  /// the next step.
  const Vector<Number> *error = nullptr;
  /// The change in u that has such an error, unless that is all of it.
  const Vector<Number> *inexact_change = nullptr;
};

/// What a step reports.
template <class Number>
struct StepResult {
  /// An estimate counts only if each block has one.
  bool has_error() const {
    return !blocks.empty() &&
           ranges::all_of(blocks, [](const auto &block) { return block.error != nullptr; });
  }

  /// There are none before the first step.
  std::vector<BlockResult<Number>> blocks;
  /// The blocks' errors are of this order in the step.
  int error_order = 0;
  /// An error that is in no field, relative to its own range.
  double other_error = 0;
  std::string warning{};
  /// The same of each tangent.
  std::vector<StepResult> tangents{};
};

template <class Number>
void sum_budgets(StepResult<Number> &result, const Communicator &comm) {
  for (BlockResult<Number> &block : result.blocks)
    comm.sum(block.budget.data(), int_size(block.budget));
}

struct BlockRequest {
  /// An error of u that does not matter.
  double negligible_error = 0;
  /// Of the linear solver, if it is looser than the settings'.
  double tolerance = 0;
};

/// What a step is asked for, besides the solution.
struct StepRequest {
  bool wants_error = false;
  bool has_implicit_convection = false;
  std::vector<BlockRequest> blocks;
  /// For each node of the results, a low estimate of its range to come.
  std::vector<double> floors{};
};

/// What a method's steps cost.
struct StepLadder {
  /// Sizes between a step and its half. A method that must set each size up has few.
  int rungs = 8;
  double most_growth = 4;
};

class DarcyFlux;
class ResultMeter;

/// What a method is made from. All of it must outlive the method.
template <class Number>
struct MethodInput {
  std::vector<Discretization<Number>> fields;
  /// For each field. They differ only in the limiters and in the stages' boundary data.
  std::vector<const TimeSettings *> settings;
  SolverStatistics &statistics;
  /// Null without a flow, and without results.
  DarcyFlux *flux = nullptr;
  ResultMeter *meter = nullptr;
  /// The constants that have tangents, by their seeds.
  std::vector<int> directions{};
};

template <class Number>
class System;

/// A method's equations at one state, with a stage for the terms of each species.
template <class Number>
struct Instant {
  System<Number> &system;
  std::vector<Stage<Number>> stages;
};

/// A way to advance in time on one mesh. Whatever it keeps between steps is only a cache.
template <class Number>
class Method : boost::noncopyable {
public:
  virtual ~Method() = default;

  /// A step that is known to be stable, perhaps infinite.
  virtual double stable_step(const State<Number> &state) = 0;
  /// The longest step to try. It is stable over its whole length, if that is within `horizon`.
  virtual double automatic_step(const State<Number> &state, double horizon) = 0;
  virtual StepLadder ladder() const = 0;
  virtual ReactionRates reaction_rates(const State<Number> &state) = 0;
  /// The largest speed over the width of a cell.
  virtual double crossing_rate(const State<Number> &state) = 0;
  /// Throws an InputError if the method cannot take this step from that time.
  virtual void check_step(double /*time*/, double /*step*/) {}
  /// Changes the state's blocks and records, but not its clock. To reject the step, go back to a
  /// copy of the state and call forget().
  virtual StepResult<Number> advance(State<Number> &state, Number step,
                                     const StepRequest &request) = 0;
  /// Whether implicit convection would be a good way to pass the automatic step.
  virtual bool can_pass_stability(const State<Number> & /*state*/) { return false; }
  /// Only for an application that solves the whole operator.
  virtual StepResult<Number> find_steady_state(State<Number> & /*state*/) {
    throw std::logic_error("this method has no steady solver");
  }
  /// For a measured steady state without a flow or results that act. See Adjoint::error_shares().
  virtual std::vector<double> error_shares(State<Number> & /*state*/,
                                           const std::vector<int> & /*nodes*/) {
    throw std::logic_error("this method has no steady solver");
  }
  /// Damps the stiff modes in the last step's error. Returns false if the method has none.
  virtual bool filter_error() = 0;
  /// Damps it again where a field only diffuses, as one more such step would. Returns false if
  /// there is no such field.
  virtual bool diffuse_error() { return false; }
  /// Whether each size of step has a set-up that later steps of that size can use.
  virtual bool prefers_few_sizes() const { return false; }
  /// The settings of a field have gained bounds. Returns false if the method must be made anew.
  virtual bool take_bounds(int /*field*/) { return false; }
  /// Drops the guesses that the last step has left.
  virtual void forget() {}
  /// Drops what the state remembers of earlier steps, as after a jump in the data.
  virtual void restart(State<Number> &state) = 0;
  /// Brings the results of a state up to date, but for those that have a memory.
  virtual void measure(State<Number> &state, double time) = 0;
  /// Only for a Runge-Kutta method. It holds until the next call of any member.
  virtual Instant<Number> equations_at(const State<Number> & /*state*/, double /*time*/) {
    throw std::logic_error("this method has no operator in space alone");
  }
  /// At a switch, which comes later by `delays` for a unit of each tangent's constant. The numbers
  /// were `before` until then.
  virtual void cross_switch(State<Number> & /*state*/, const std::vector<double> & /*before*/,
                            const std::vector<double> & /*delays*/) {}
  /// For a state that no step has made: finds what its species store and, if it `settles`, its
  /// potentials.
  virtual void complete(State<Number> &state, bool settles) = 0;
};

/// For each owned cell, the jumps that its boundary data is about to cause: the difference of order
/// k + 1 of the data over the coming `n_steps` steps. Coarser cells take it over longer intervals.
/// At the first step, data that the initial value does not meet counts too. Collective.
template <class Number>
std::vector<double> data_indicator(const Discretization<Number> &discretization,
                                   const Clock<Number> &clock, const Vector<Number> &u, double step,
                                   long n_steps);

} // namespace plume
