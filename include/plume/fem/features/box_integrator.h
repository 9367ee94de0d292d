#pragma once

#include <plume/fem/features/integration_domains.h>
#include <plume/fem/space/basis.h>
#include <plume/mesh/element/quadrature.h>

namespace plume {

/// Halves the first axes. The bits of `child` choose the upper halves.
BoundingBox half_of(const BoundingBox &part, unsigned child, int n_halved);

/// Integrates a formula against a basis, over boxes within a domain's cube. Where interval bounds
/// show a jump or a peak, it takes lines across that, and halves each line around it. So a thin
/// slot costs no more than a plane.
class BoxIntegrator {
public:
  struct Box {
    BoundingBox part;
    double error = 0;
    /// Whether `error` is a bound on what the points may have missed, rather than an estimate.
    bool is_unseen = false;
    /// Of the formula less the background: the integral of its magnitude, and those against the
    /// basis.
    double mass = 0;
    std::vector<double> moments{};
    /// If it `keeps_points`: those of the whole box, on the domain's reference cell.
    Quadrature<double> rule{};
  };

  BoxIntegrator(const Expression &formula, const Element &element)
      : enclosure({formula}), basis(element), formulas({formula}) {}

  void set_time(double time);
  /// The domain must outlive the calls that follow.
  void enter(const IntegrationDomain &domain);
  /// With only a bound for the integral.
  Box bounded(const BoundingBox &part);
  /// Empty if `work` passes the limit on the way.
  std::optional<Box> integrated(const BoundingBox &part, double most_work);
  /// The moments of the formula less `base` under a plain rule. It undoes enter().
  std::vector<double> plain_moments(const IntegrationDomain &next, const Quadrature<double> &plain,
                                    double base = 0);

  Enclosure enclosure;
  const Basis<double> basis;
  /// The value that the formula has on most of the domain, if there is such a one.
  double background = 0;
  /// The enclosures so far, each with four points.
  double work = 0;
  bool keeps_points = false;

private:
  Interval enclose(const BoundingBox &part);
  double closer_bound(const BoundingBox &part);
  int axis_across(const BoundingBox &part);
  /// At a point of the cube.
  void add_point(const Point &y, double weight);
  void add_tensor_rule(const BoundingBox &part, int n_points);
  void add_lines(const BoundingBox &part, int axis, const Quadrature<double> &unit,
                 double most_work);
  void add_line(BoundingBox line, int axis, double weight);
  /// Sums over the points that were added, and drops them.
  Box sum(const BoundingBox &part);
  const Quadrature<double> &rule(int dim, int n_points);

  Formulas<double> formulas;
  VariableBox variables;
  const IntegrationDomain *domain = nullptr;
  double measure = 0;
  /// On the domain's reference cell.
  Quadrature<double> points;
  Places<double> places;
  /// The values at those points.
  Interval seen;
  /// A bound on the error of the lines that had too many jumps.
  double abandoned = 0;
  /// How many lines have met something other than the background.
  int n_hits = 0;
  std::map<std::pair<int, int>, Quadrature<double>> rules;
};

} // namespace plume
