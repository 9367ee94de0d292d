#pragma once

#include <plume/fem/boundary_data.h>
#include <plume/fem/term.h>
#include <plume/solve/time/method.h>

namespace plume {

/// What the sides put in that neither the paths nor diffusion bring: the pull of a Neumann or Robin
/// condition on the fluid that enters, and without diffusion a total flux where none enters.
class SideLoads {
public:
  SideLoads(const Discretization<double> &discretization, const std::optional<Interval> &limits);

  /// Before and after the transfer. Both add this rank's amount for each patch to `entered`.
  void add_before(BlockState<double> &block, double time, double step,
                  std::vector<double> &entered);
  void add_after(double time, double step, Vector<double> &u, std::vector<double> &entered);
  /// Whether there are such loads, and they may change in time. Their error is not StepError's.
  bool is_unsteady() const { return unsteady; }

private:
  const Space<double> &space;
  FacePoints<double> faces;
  std::optional<Interval> bounds;
  TermPointer<double> natural_inflow;
  std::optional<BoundaryData<double>> data;
  /// The total flux where nothing flows in.
  std::optional<BoundaryData<double>> still_flux;
  bool unsteady = false;
};

} // namespace plume
