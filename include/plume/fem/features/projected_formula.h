#pragma once

#include <plume/base/formula/coefficient.h>
#include <plume/fem/features/adaptive_integral.h>

namespace plume {

/// A formula's projection, on the domains where it was integrated adaptively. Elsewhere it is NaN.
class ProjectedFormula : public Coefficient {
public:
  /// If the formula `moves`, the integral is taken again at each time. `only_means` keeps its sign.
  ProjectedFormula(std::shared_ptr<IntegrationDomains> places,
                   std::unique_ptr<AdaptiveIntegral> moments, const Element &element,
                   bool only_means, bool moves);

  /// The projection where there is one, and else the formula.
  static Expression in_place_of(const Expression &formula,
                                std::shared_ptr<ProjectedFormula> projection);

  void evaluate(int n, const Arguments &arguments, double *result) const override;
  Interval range(const Box & /*box*/) const override { return {-1e100, 1e100}; }

private:
  void index_hosts() const;
  double value_at(const Point &position) const;

  std::shared_ptr<IntegrationDomains> domains;
  std::unique_ptr<AdaptiveIntegral> integral;
  Basis<double> basis;
  int n_modes;
  bool is_moving;
  mutable std::optional<double> time;
  mutable BoundingBox around;
  mutable BoxTree tree;
};

} // namespace plume
