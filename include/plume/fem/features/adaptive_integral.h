#pragma once

#include <plume/base/extreme.h>
#include <plume/fem/features/box_integrator.h>

namespace plume {

/// A formula's moments on those domains where the usual points may miss something.
class AdaptiveIntegral {
public:
  /// The domains must outlive it. Only a steepness above `threshold` counts.
  AdaptiveIntegral(const Expression &formula, IntegrationDomains &places, const Element &element,
                   double threshold);

  struct OnHost {
    int index;
    double background;
    /// Of the formula less the background.
    std::vector<double> moments;
    std::vector<BoxIntegrator::Box> boxes;
  };

  /// Subdivides until the sum is good to about 0.1%, or the budget is spent. Collective.
  void integrate(double time);
  /// The same for each domain by itself, without communication.
  void integrate_apart(double time);
  /// On each of the results' domains, the moments under a plain rule: of this formula or another.
  std::vector<double> plain_moments(const OnHost &domain, const Quadrature<double> &rule,
                                    BoxIntegrator *other = nullptr);

  std::vector<OnHost> results;
  /// Over all ranks: the integral of the magnitude, the estimate of its error, and the worst box.
  double mass = 0;
  double error = 0;
  Extreme worst;
  /// The error of a box that was good enough.
  double tolerance = HUGE_VAL;

private:
  void begin(double time);
  bool needs_refining(const OnHost &result) const;
  /// Returns false if the work that it may spend is not enough.
  bool refine(OnHost &result, double budget);
  /// Returns the number of boxes.
  double tally();
  void finish();

  IntegrationDomains &domains;
  BoxIntegrator integrator;
  double least_steepness;
};

} // namespace plume
