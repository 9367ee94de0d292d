#pragma once

#include <plume/solve/paths/path_tracer.h>
#include <plume/study/run/solver.h>

namespace plume {

/// The velocity of a run's first species over the run's time: its flux over its capacity. Sinks are
/// numbered as the wells, and then as the exchanges. All members but capacity() are collective.
class FlowHistory {
public:
  explicit FlowHistory(Solver<double> &of_run) : solver(of_run) {}

  /// Whether the flow is another at other times.
  bool changes() const;
  /// A computed flow that changes needs these two for each step. Any other needs only the second,
  /// once.
  void begin_step();
  void end_step();
  /// Drops the steps so far.
  void forget() { epochs.clear(); }

  /// Moves particles on from the run's start, or back from its present time. In a flow that changes
  /// they go no further than the steps that it has.
  void trace(std::vector<Particle> &particles, bool is_backward, double duration,
             std::vector<PathRow> *rows) const;
  /// At the centre of an owned cell, after the last step.
  double capacity(int cell) const;

private:
  struct OnMesh;
  /// Within it the flow is linear in time. Each end has, cell by cell, the coefficients of the flux
  /// and of the head, and then what the wells and the exchanges add.
  struct Epoch {
    std::shared_ptr<OnMesh> on_mesh;
    Interval times;
    std::array<std::vector<double>, 2> ends;
    /// By the cell, where a path ends along the flow, and against it.
    std::array<std::map<int, int>, 2> sinks{};
  };

  std::vector<double> snapshot(double time) const;
  /// Joins the two shortest neighbours into their mean, if the epochs fill too much memory.
  void save_memory();

  Solver<double> &solver;
  std::vector<Epoch> epochs;
  std::vector<double> at_start;
  double start = solver.settings.start.hi;
  std::shared_ptr<OnMesh> latest;
};

} // namespace plume
