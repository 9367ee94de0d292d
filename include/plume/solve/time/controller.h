#pragma once

#include <plume/base/extreme.h>
#include <plume/solve/time/method.h>

namespace plume {

/// Accepts or rejects steps, and proposes the next one. It is kept among a state's records, so a
/// resumed run takes the same steps.
class Controller {
public:
  /// Starts afresh if the records have none.
  Controller(const Records &records, const Interval &of_u);
  void store(Records &records) const;

  /// The tolerance for the next step. Errors add up over a long way, so it shrinks with the
  /// distance that u has travelled.
  double tolerance(double asked) const {
    // In ranges of u. Over 1000 periods of a wave, the steps' errors then add up to about 0.6%.
    constexpr double free_distance = 4;
    return asked * std::min(1., free_distance / distance);
  }
  /// The range of u so far, with these values, and never less than `floor` or round-off.
  double scale(const Interval &latest, double asked_tolerance) const;

  /// `ratio` is the step's error over the allowed one, and of that order in the step.
  void accept(double step, double ratio, int order, const StepLadder &ladder, bool was_cut_short);
  void reject(double step, double ratio, int order);
  /// Adds a change of u. What was travelled before fades by the factor `memory`.
  void travel(double share_of_range, double memory) {
    distance = memory * distance + share_of_range;
  }
  void include(const Interval &values) { seen = hull(seen, values); }
  /// After a switch. If it `recalls`, it starts with the step that the last switch allowed.
  void restart(double last_step, bool recalls);
  /// Whether it is fresh, and has nothing to recall.
  bool starts_blind() const { return is_fresh && after_switch == 0; }

  /// The step that the error allows.
  double requested_step = HUGE_VAL;
  /// The same without the limit on its growth.
  double potential = 0;
  bool has_implicit_convection = false;
  /// Whether no step has been accepted since the start or a switch.
  bool is_fresh = true;
  /// Of the last estimate; negative if there is none.
  double last_ratio = -1;
  Interval initial;
  /// A low estimate of the range to come; negative until it is known.
  double floor = -1;
  /// How many steps in a row were too short to reject.
  int n_forced = 0;

private:
  Interval seen;
  double distance = 0;
  /// The step that the error allowed after the last switch, or 0.
  double after_switch = 0;
  bool has_rejected = false;
};

/// The largest of top, top 2^(-1 / rungs), ... that is not above the requested step.
double on_ladder(double requested_step, double top, const StepLadder &ladder);

/// The factor by which the mesh's own error loosens the tolerance for a step with this error.
/// Collective.
template <class Number>
double slack_for(const Space<Number> &space, const Vector<Number> &error, const Vector<Number> &u,
                 double tolerance, double range);

/// The largest error in a cell, over what is allowed there.
/// A cell may err by tolerance (slack range + 3000 e), where e estimates its error in space.
/// Without e, a shock would cut the step for an accuracy that the mesh cannot give. Collective.
template <class Number>
Extreme error_size(const Space<Number> &space, const Vector<Number> &error, const Vector<Number> &u,
                   double tolerance, double range, double slack = 1);

} // namespace plume
