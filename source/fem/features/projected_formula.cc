#include <plume/base/formula/coefficient.h>
#include <plume/fem/features/adaptive_integral.h>

namespace plume {
namespace {

/// A formula's projection, on the domains where it was integrated adaptively. Elsewhere it is NaN.
class ProjectedFormula : public Coefficient {
public:
  ProjectedFormula(std::unique_ptr<AdaptiveIntegral> moments, bool only_means, bool moves)
      : integral(std::move(moments)), n_modes(only_means ? 1 : integral->integrator.basis.size()),
        is_moving(moves) {
    index_hosts();
  }

  void evaluate(int n, const Arguments &arguments, double *result) const override {
    for (int i = 0; i < n; ++i) {
      if (is_moving && time != arguments[3][i]) {
        time = arguments[3][i];
        integral->integrate_apart(*time);
        index_hosts();
      }
      result[i] = value_at({arguments[0][i], arguments[1][i], arguments[2][i]});
    }
  }
  Interval range(const Box & /*box*/) const override { return {-1e100, 1e100}; }

private:
  void index_hosts() const {
    std::vector<BoundingBox> boxes;
    around = {};
    for (AdaptiveIntegral::OnHost &result : integral->results) {
      if (n_modes == 1 && integral->domains->mesh->is_weighted())
        weigh_mean(result);
      boxes.push_back(integral->domains->box_of(result.index).widened(1e-4));
      around.include(boxes.back().lower);
      around.include(boxes.back().upper);
    }
    tree = BoxTree(boxes);
  }

  /// Under a symmetry, a ring counts by its radius.
  void weigh_mean(AdaptiveIntegral::OnHost &result) const {
    const Basis<double> &basis = integral->integrator.basis;
    const IntegrationDomain domain = (*integral->domains)[result.index];
    const auto rule = gauss<double>(domain.dim, basis.element().shape, basis.element().degree + 2);
    const Tabulation<double> table(basis, rule.points);
    std::array<double, 2> sums{};
    for (int q = 0; q < rule.size(); ++q) {
      const double weight =
          rule.weights[q] * integral->domains->mesh->weight(domain.at(rule.points[q]).position);
      sums[0] += weight * std::inner_product(result.moments.begin(), result.moments.end(),
                                             &table.values[std::size_t(q) * basis.size()], 0.);
      sums[1] += weight;
    }
    result.moments[0] = sums[1] > 0 ? sums[0] / sums[1] : result.moments[0];
  }

  /// Over the local measure, the polynomial has the right moments on a curved domain too.
  double value_at(const Point &position) const {
    if (!around.meets({position, position}))
      return NAN;
    for (const int candidate : tree.meeting({position, position})) {
      const AdaptiveIntegral::OnHost &result = integral->results[candidate];
      const IntegrationDomain domain = (*integral->domains)[result.index];
      if (const std::optional<Point> x = domain.find(position)) {
        std::vector<double> shapes(integral->integrator.basis.size());
        integral->integrator.basis.values(*x, shapes.data());
        return result.background + std::inner_product(shapes.begin(), shapes.begin() + n_modes,
                                                      result.moments.begin(), 0.) /
                                       domain.at(*x).measure;
      }
    }
    return NAN;
  }

  std::unique_ptr<AdaptiveIntegral> integral;
  int n_modes;
  bool is_moving;
  mutable std::optional<double> time;
  mutable BoundingBox around;
  mutable BoxTree tree;
};

} // namespace

Expression with_projection(const Expression &formula, std::unique_ptr<AdaptiveIntegral> integral,
                           bool only_means) {
  const bool moves = formula.depends_on(Variable::t);
  const Expression value(
      std::make_shared<ProjectedFormula>(std::move(integral), only_means, moves),
      {Variable::x, Variable::y, Variable::z, moves ? Expression(Variable::t) : 0.});
  return choose(call(Op::less, value, 1e300), value, formula);
}

bool has_projection(const Expression &formula) {
  return ranges::any_of(parts_of({formula}, place_variables), [](const Expression &part) {
    return part.op() == Op::sample &&
           dynamic_cast<const ProjectedFormula *>(part.coefficient()) != nullptr;
  });
}

} // namespace plume
