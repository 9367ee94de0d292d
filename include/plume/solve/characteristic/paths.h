#pragma once

#include <plume/solve/characteristic/transfer.h>

namespace plume {

/// Maxima over the mesh and over a step.
struct FlowRates {
  double speed = 0;
  /// The fastest stretching or squeezing: |V_x| in 1D, and zero for a rotation.
  double strain = 0;
  /// How fast the velocity changes along a path, relative to its size.
  double turning = 0;
  /// Its two parts: |grad V| and |V_t|.
  double gradient = 0;
  double acceleration = 0;
};

/// The characteristics of one field: those of a formula, or of a computed flux.
class Paths : boost::noncopyable {
public:
  virtual ~Paths() = default;

  virtual bool is_steady() const = 0;
  /// Those that limit a step. Collective.
  virtual FlowRates rates(double start, double end) = 0;
  /// For the step that ends at `time`. Collective.
  virtual std::unique_ptr<Transfer> make_transfer(const Discretization<double> &discretization,
                                                  double time, double step) = 0;

  /// At the ends of this step, the velocity will be that of the step's own side of a switch.
  void confine(double start, double end) { step_times = {start, end}; }
  double confined(double time) const {
    return step_times ? within_step(time, step_times->low, step_times->high) : time;
  }

private:
  std::optional<Interval> step_times;
};

} // namespace plume
