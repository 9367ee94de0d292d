#include <plume/fem/features/projected_formula.h>

#include <numeric>

namespace plume {

ProjectedFormula::ProjectedFormula(std::shared_ptr<IntegrationDomains> places,
                                   std::unique_ptr<AdaptiveIntegral> moments,
                                   const Element &element, bool only_means, bool moves)
    : domains(std::move(places)), integral(std::move(moments)), basis(element),
      n_modes(only_means ? 1 : basis.size()), is_moving(moves) {
  index_hosts();
}

Expression ProjectedFormula::in_place_of(const Expression &formula,
                                         std::shared_ptr<ProjectedFormula> projection) {
  const Expression time = projection->is_moving ? Expression(Variable::t) : 0.;
  const Expression value(std::move(projection), {Variable::x, Variable::y, Variable::z, time});
  return choose(call(Op::less, value, 1e300), value, formula);
}

void ProjectedFormula::index_hosts() const {
  std::vector<BoundingBox> boxes;
  around = {};
  for (const AdaptiveIntegral::OnHost &result : integral->results) {
    boxes.push_back(domains->box_of(result.index).widened(1e-4));
    around.include(boxes.back().lower);
    around.include(boxes.back().upper);
  }
  tree = BoxTree(boxes);
}

/// Over the local measure, the polynomial has the right moments on a curved domain too.
double ProjectedFormula::value_at(const Point &position) const {
  if (!around.meets({position, position}))
    return NAN;
  for (const int candidate : tree.meeting({position, position})) {
    const AdaptiveIntegral::OnHost &result = integral->results[candidate];
    const IntegrationDomain domain = (*domains)[result.index];
    if (const std::optional<Point> x = domain.find(position)) {
      std::vector<double> shapes(basis.size());
      basis.values(*x, shapes.data());
      return result.background + std::inner_product(shapes.begin(), shapes.begin() + n_modes,
                                                    result.moments.begin(), 0.) /
                                     domain.at(*x).measure;
    }
  }
  return NAN;
}

void ProjectedFormula::evaluate(int n, const Arguments &arguments, double *result) const {
  for (int i = 0; i < n; ++i) {
    if (is_moving && time != arguments[3][i]) {
      time = arguments[3][i];
      integral->integrate_apart(*time);
      index_hosts();
    }
    result[i] = value_at({arguments[0][i], arguments[1][i], arguments[2][i]});
  }
}

} // namespace plume
