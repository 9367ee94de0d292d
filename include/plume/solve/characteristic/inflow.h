#pragma once

#include <plume/solve/characteristic/flow.h>

namespace plume {

/// The quadrature points whose paths have entered through a side with a value or a total flux.
class Inflow {
public:
  Inflow(const Space<double> &functions, const Problem &equation);

  bool takes(const Flow::Track &track) const {
    return track.entry && !problem.boundaries[track.entry->patch].holds_diffusive_flux();
  }

  /// A point of a cell.
  void add_point(const Flow::Track &track, int cell, const Point &head, double weight);
  /// A point that leaves again within the step, through `exit_patch`.
  void add_passing_point(const Flow::Track &track, int exit_patch, double weight);

  /// For the step that ends at `time`: adds what has entered to the weak sums, and the net amount
  /// that leaves through each patch to `outflow`.
  void add(double time, Vector<double> &weak, std::vector<double> &outflow);

private:
  /// The points of one patch.
  struct Points {
    Program<Simd> data;
    Places<Simd> places{0};
    std::vector<Simd> ages{};
    std::vector<double> weights{};
    /// A cell, or the complement of the patch through which the point leaves.
    std::vector<int> targets{};
    std::vector<double> shape_values{};
  };

  const Space<double> &space;
  const Problem &problem;
  std::vector<Points> patches;
};

} // namespace plume
