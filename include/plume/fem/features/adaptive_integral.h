#pragma once

#include <plume/base/extreme.h>
#include <plume/fem/features/box_integrator.h>

namespace plume {

/// A formula's moments on those domains where the usual points may miss something.
class AdaptiveIntegral {
public:
  /// Only a steepness above `threshold` counts.
  AdaptiveIntegral(const Expression &formula, std::shared_ptr<IntegrationDomains> places,
                   const Element &element, double threshold)
      : domains(std::move(places)), integrator(formula, element), least_steepness(threshold) {}

  struct OnHost {
    int index;
    double background;
    /// Of the formula less the background.
    std::vector<double> moments;
    std::vector<BoxIntegrator::Box> boxes;
    /// See BoxIntegrator::keeps_points.
    Quadrature<double> rule{};
  };

  /// Subdivides until the sum is good to about 0.1%, or the budget is spent. Collective.
  void integrate(double time);
  /// The same for each domain by itself, without communication.
  void integrate_apart(double time);

  const std::shared_ptr<IntegrationDomains> domains;
  BoxIntegrator integrator;
  std::vector<OnHost> results;
  /// Over all ranks: the integral of the magnitude, the estimate of its error, and the worst box.
  double mass = 0;
  double error = 0;
  Extreme worst;
  /// The error of a box that was good enough.
  double tolerance = HUGE_VAL;

private:
  void begin(double time);
  bool needs_refining(const OnHost &result) const {
    return ranges::any_of(result.boxes, [&](const auto &box) { return box.error >= tolerance; });
  }
  /// Returns false if the work that it may spend is not enough.
  bool refine(OnHost &result, double budget);
  /// Returns the number of boxes.
  double tally();
  void finish();

  double least_steepness;
};

/// The formula's integral over each of the domains, which have that dimension. It does not
/// communicate.
std::vector<double> integrals_of(const Expression &formula,
                                 const std::shared_ptr<IntegrationDomains> &domains, int dim);

/// The formula, but its projection on the domains where it was integrated. If it depends on t, the
/// integral is taken again at each time. `only_means` keeps its sign.
Expression with_projection(const Expression &formula, std::unique_ptr<AdaptiveIntegral> integral,
                           bool only_means);
bool has_projection(const Expression &formula);

} // namespace plume
