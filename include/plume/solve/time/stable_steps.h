#pragma once

#include <plume/solve/time/tableau.h>
#include <plume/solve/time/wave_speeds.h>

namespace plume {

/// Chooses the steps of a Runge-Kutta scheme. It works in double precision whatever the run's.
class StableSteps {
public:
  StableSteps(std::shared_ptr<const Mesh> cells, const Element &kind, const Layout &layout,
              const Problem &equation, const Scheme &choices, const TimeSettings &time_settings,
              int n_face_points);

  /// Over its whole length, or up to `horizon`. `source_rate` is |ds/du| of an explicit source.
  /// Collective.
  double stable_step(const Tableau &tableau, double time, const Interval &range, double source_rate,
                     double horizon);

  /// A quick test, which a step passes if it is stable for explicit diffusion, and perhaps if not.
  bool may_be_stable_explicitly(const Tableau &tableau, double step);
  /// The least D over the greatest |V|^2: below this step, diffusion reaches further than
  /// convection.
  double diffusive_step(double time, const Interval &range);

  /// The largest eigenvalue of the diffusion operator.
  double diffusion_rate(double time);

  /// Per capacity.
  const Problem problem;
  WaveSpeeds waves;

private:
  const StabilityLimits &limits_of(const Tableau &tableau) const;
  bool is_limited() const { return settings.bounds || settings.captures_shocks; }
  double explicit_step(const StabilityLimits &limits, double time, const Rates &rates,
                       double source_rate);
  double imex_step(const StabilityLimits &limits, double time, const Interval &range);
  /// A bound on the eigenvalues of the Robin terms.
  double robin_rate(double time);

  std::shared_ptr<const Mesh> mesh;
  Element element;
  const Problem &unscaled;
  const Scheme &scheme;
  const TimeSettings &settings;
  bool diffusivity_changes;
  bool robin_changes = false;
  /// For LDG, the greatest width of a cell at a Dirichlet side.
  double penalized_width = 0;
  std::optional<double> largest_eigenvalue;
  /// The largest eigenvalue is above this.
  std::optional<double> least_rate;
  std::optional<double> least_diffusivity;
};

} // namespace plume
