#pragma once

#include <plume/solvers/implicit_solver.h>

namespace plume {

struct Range {
  double low = 0;
  double high = 0;
};

/// What a departure from the bounds is measured against: their width, unless u is far smaller.
inline double scale_within(const Range &bounds, const Range &of_u) {
  return std::min(bounds.high - bounds.low, std::max(std::abs(of_u.low), std::abs(of_u.high)));
}

enum class StageBoundary { reference, exact, rk };

/// All that the next step depends on. A checkpoint holds it, and adaptation transfers it.
template <class Number>
struct State {
  Vector<Number> &u() { return fields["u"]; }
  const Vector<Number> &u() const { return fields.at("u"); }

  Quad time = 0.;
  long step = 0;
  /// Zero before the first step.
  Number last_step = 0.;
  /// The values over which wave speeds are taken.
  Range range;
  /// The solution, and what a method remembers of earlier steps.
  std::map<std::string, Vector<Number>> fields;
  std::map<std::string, std::vector<Quad>> records;
  /// The boundary data that `Stage boundary = rk` has integrated. It follows from the record
  /// "steps on this mesh", so it may be dropped.
  std::vector<Number> integrated_data;
};

struct TimeSettings {
  int order = 3;
  StageBoundary stage_boundary = StageBoundary::reference;
  std::optional<Range> bounds;
  double tolerance = 1e-12;
  double start = 0;
  /// From the start to the end of the run.
  double duration = 1;
};

/// What a step reports.
template <class Number>
struct StepResult {
  /// This rank's mean rates of outflow through each patch, and then of the source.
  std::vector<Number> budget;
  /// The mean rate, over all ranks, at which mass was added to make its change match the budget.
  double correction = 0;
  /// How far a cell mean lies outside the bounds.
  double excess = 0;
};

/// A way to advance in time on one mesh. Whatever it keeps between steps is only a cache.
template <class Number>
class Method {
public:
  Method() = default;
  Method(const Method &) = delete;
  Method &operator=(const Method &) = delete;
  virtual ~Method() = default;

  /// A step that is known to be stable, perhaps infinite.
  virtual double stable_step(const State<Number> &state) = 0;
  /// A stable step that is also accurate.
  virtual double automatic_step(const State<Number> &state) = 0;
  /// The largest speed over the width of a cell.
  virtual double crossing_rate(const State<Number> &state) = 0;
  /// Throws an InputError if the method cannot take this step from that time.
  virtual void check_step(double /*time*/, double /*step*/) {}
  /// Changes the state's fields and records, but not its clock.
  virtual StepResult<Number> advance(State<Number> &state, Number step) = 0;
};

} // namespace plume
