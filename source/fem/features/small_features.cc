#include <plume/fem/features/small_features.h>

#include <plume/base/formula/block_symbols.h>
#include <plume/base/formula/calculus.h>
#include <plume/fem/features/adaptive_integral.h>
#include <plume/fem/features/data_range.h>

namespace plume {
namespace {

/// A formula is left alone if the usual rule misses less than this share of its steep part.
constexpr double harmless_share = 1e-3;

/// Up to this steepness, a Gauss rule of n points has a Gaussian's mass to about that share.
double steepness_for(int n_points) {
  return std::min(3., 0.2 * power(n_points - 1, 2));
}

bool has_place(const Expression &e) {
  return (e.variables() & place_variables) != 0;
}

/// The higher moments count less, as a rule that is good enough does not have them exactly.
Extreme largest_miss(const AdaptiveIntegral &integral, BoxIntegrator &seen,
                     const Quadrature<double> &rule, double of_higher, double &total) {
  const IntegrationDomains &domains = *integral.domains;
  Extreme largest;
  total = 0;
  for (const AdaptiveIntegral::OnHost &result : integral.results) {
    const std::vector<double> plain =
        seen.plain_moments(domains[result.index], rule, result.background);
    double miss = 0;
    for (std::size_t i = 0; i < plain.size(); ++i)
      miss = std::max(miss, (i == 0 ? 1 : of_higher) * std::abs(plain[i] - result.moments[i]));
    total += miss;
    largest.include(miss, domains[result.index].cell_info.centre);
  }
  total = domains.mesh->comm.sum(total);
  return largest.over(domains.mesh->comm);
}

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
    for (const AdaptiveIntegral::OnHost &result : integral->results) {
      boxes.push_back(integral->domains->box_of(result.index).widened(1e-4));
      around.include(boxes.back().lower);
      around.include(boxes.back().upper);
    }
    tree = BoxTree(boxes);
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

/// The formula, but its projection on the domains where it was integrated. If it depends on t, the
/// integral is taken again at each time. `only_means` keeps its sign.
Expression with_projection(const Expression &formula, std::unique_ptr<AdaptiveIntegral> integral,
                           bool only_means) {
  const bool moves = formula.depends_on(Variable::t);
  const Expression value(
      std::make_shared<ProjectedFormula>(std::move(integral), only_means, moves),
      {Variable::x, Variable::y, Variable::z, moves ? Expression(Variable::t) : 0.});
  return choose(call(Op::less, value, 1e300), value, formula);
}

} // namespace

/// Some times of the run, and that at which the formula may be largest.
std::vector<double> SmallFeatures::times_to_try(const Expression &formula) const {
  if (!formula.depends_on(Variable::t))
    return {times.low};
  Enclosure enclosure({formula});
  const auto size_during = [&](const Interval &span) {
    enclosure.evaluate(domain_box(*mesh->coarse, span));
    return enclosure[0].width();
  };
  Interval peak = times;
  for (int i = 0; i < 30; ++i)
    (size_during({peak.low, peak.middle()}) >= size_during({peak.middle(), peak.high}) ? peak.high
                                                                                       : peak.low) =
        peak.middle();
  return {peak.high, times.low + 0.137 * times.width(), times.low + 0.483 * times.width(),
          times.low + 0.891 * times.width()};
}

std::optional<Expression> SmallFeatures::projected(const Expression &formula, const Target &target,
                                                   bool only_means) {
  if (!has_place(formula))
    return {};
  // On a side, each path of plume-characteristic asks for a time of its own.
  const bool is_possible = !formula.depends_on(Variable::u) &&
                           (!formula.depends_on(Variable::t) || target.domains == domain.domains);
  auto integral =
      std::make_unique<AdaptiveIntegral>(at_uniform_state(formula, 1), target.domains,
                                         target.element, steepness_for(points_a_direction));
  const Quadrature<double> rule =
      gauss<double>(target.element.dim, target.element.shape, points_a_direction);
  const auto warn = [&](const std::string &fate, const Point &place) {
    warnings.emplace(target.name, fmt::format("{} has a feature near {} that is too fine for the "
                                              "cells, and {}. Refine there, with Mesh/Refine where",
                                              target.name, point_text(place, mesh->dim), fate));
  };
  double most_mass = 0;
  double most_missed = 0;
  Point place{};
  for (const double time : times_to_try(formula)) {
    integral->integrate(time);
    if (integral->error > 10 * harmless_share * integral->mass && integral->tolerance > 0 &&
        integral->worst.value >= integral->tolerance / 4) {
      warn("for the budget of its integration", integral->worst.place);
      // Each stage would spend as much again.
      if (formula.depends_on(Variable::t))
        return {};
    }
    double missed = 0;
    const Extreme largest = largest_miss(*integral, integral->integrator, rule, 0.05, missed);
    if (missed > most_missed)
      std::tie(most_missed, place) = std::pair(missed, largest.place);
    most_mass = std::max(most_mass, integral->mass);
  }
  if (!is_possible && most_missed > 50 * harmless_share * most_mass)
    warn("its place depends on t or u in a way that Plume cannot follow", place);
  if (!is_possible || !(most_missed > harmless_share * most_mass))
    return {};
  return with_projection(formula, std::move(integral), only_means);
}

/// A projection has lobes of the other sign. In a rate that multiplies u, those would let u grow.
/// So there the cell's mean serves, and also in the terms that balance such a rate.
void SmallFeatures::fit(const std::vector<Expression *> &formulas, const Target &target) {
  for (const Expression *formula : formulas)
    if (!fields_named_by({*formula}).empty())
      return;
  bool only_means = false;
  for (std::size_t f = formulas.size(); f-- > 0;) {
    std::vector<FactoredTerm> terms;
    Expression moving;
    for (const FactoredTerm &term : factored(*formulas[f]))
      if (has_place(term.rest) && !term.rest.depends_on(Variable::u))
        moving = moving + term.of_place * term.rest;
      else
        terms.push_back(has_place(term.rest) ? FactoredTerm{term.of_place * term.rest, 1.} : term);
    terms.push_back({moving, 1.});
    ranges::stable_partition(
        terms, [](const FactoredTerm &term) { return term.rest.depends_on(Variable::u); });
    bool has_changed = false;
    Expression sum;
    for (const auto &[shape, rest] : terms) {
      const bool is_rate = f > 0 || rest.depends_on(Variable::u);
      const std::optional<Expression> fitted = projected(shape, target, only_means || is_rate);
      has_changed = has_changed || fitted;
      only_means = only_means || (is_rate && fitted);
      sum = sum + fitted.value_or(shape) * rest;
    }
    if (has_changed)
      *formulas[f] = sum;
  }
}

Expression SmallFeatures::initial_value(const Expression &formula) {
  Expression at_start = substitute(formula, Variable::t, times.low);
  const Expression plain = at_start;
  fit({&at_start}, {domain.domains, domain.element, "Problem/Initial value"});
  return at_start == plain ? formula : at_start;
}

void SmallFeatures::check_layers(const Expression &written, const Expression &seen,
                                 const Expression &cause, const std::string &name) {
  // A jump that is moved to the faces stays below this once its layer is some cells thick.
  constexpr double large_share = 0.1;
  Enclosure enclosure({cause});
  if (!has_place(cause) || enclosure.is_opaque())
    return;
  const Element lowest{mesh->dim, domain.element.shape, Family::P, 1};
  const Quadrature<double> rule = gauss<double>(mesh->dim, lowest.shape, points_a_direction);
  constexpr double steep = 3;
  for (const double time : times_to_try(cause)) {
    if (!mesh->comm.any(!domain.domains->steep(enclosure, steep, time).empty()))
      continue;
    AdaptiveIntegral integral(written, domain.domains, lowest, steep);
    integral.integrate(time);
    BoxIntegrator as_seen(seen, lowest);
    as_seen.set_time(time);
    double missed = 0;
    const Extreme largest = largest_miss(integral, as_seen, rule, 0, missed);
    double whole = 0;
    for (int cell = 0; cell < domain.domains->size() && missed > 0; ++cell)
      whole += std::abs(as_seen.plain_moments((*domain.domains)[cell], rule)[0]);
    if (missed > large_share * mesh->comm.sum(whole))
      warnings.emplace(
          name, fmt::format("{} has a layer near {} that the mesh misses, so fluxes may be far "
                            "off. Put faces on its edges, or refine there with Mesh/Refine where",
                            name, point_text(largest.place, mesh->dim)));
  }
}

/// Data has no bounds within a cell, so a finer rule samples its resistance there.
void SmallFeatures::check_data(const Expression &written, const Expression &seen,
                               const std::string &name) {
  constexpr double large_share = 0.02;
  if (!has_place(written) || !Enclosure({written}).is_opaque() ||
      !fields_named_by({written}).empty() ||
      !written.depends_only_on(place_variables | bit(Variable::t)))
    return;
  const Element lowest{mesh->dim, domain.element.shape, Family::P, 1};
  const auto fine = gauss<double>(mesh->dim, lowest.shape, std::array{40, 9, 5}[mesh->dim - 1]);
  const auto usual = gauss<double>(mesh->dim, lowest.shape, points_a_direction);
  BoxIntegrator as_written(1. / written, lowest);
  BoxIntegrator as_seen(1. / seen, lowest);
  as_written.set_time(times.low);
  as_seen.set_time(times.low);
  Extreme largest;
  double missed = 0;
  for (int cell = 0; cell < domain.domains->size(); ++cell) {
    const IntegrationDomain own = (*domain.domains)[cell];
    const double sampled = as_written.plain_moments(own, fine)[0];
    const double taken = as_seen.plain_moments(own, usual)[0];
    if (const double miss = std::abs(sampled - taken) / std::max(sampled, taken); miss > 0) {
      missed += miss;
      largest.include(miss, own.cell_info.centre);
    }
  }
  // One cell may hide a barrier.
  largest = largest.over(mesh->comm);
  if (largest.value > 0.5 || mesh->comm.sum(missed) > large_share * double(mesh->n_global_cells))
    warnings.emplace(
        name, fmt::format("{} has data that varies within the cells, as near {}, so fluxes may be "
                          "far off. Give the mesh the data's own cells, or average the data first",
                          name, point_text(largest.place, mesh->dim)));
}

void SmallFeatures::fit(Problem &problem) {
  fit({&problem.source}, domain);
  for (int patch = 0; patch < problem.n_patches() && mesh->dim > 1; ++patch) {
    BoundaryCondition &side = problem.boundaries[patch];
    const Element on_faces{mesh->dim - 1, mesh->dim == 2 ? Shape::hypercube : domain.element.shape,
                           domain.element.family, domain.element.degree};
    if (has_place(side.data) || has_place(side.coefficient))
      fit({&side.data, &side.coefficient},
          {std::make_shared<IntegrationDomains>(mesh, patch), on_faces, "a boundary condition"});
  }
  for (const Expression &speed : problem.flux.speed())
    if (const Expression at_one = substitute(speed, Variable::u, 1.); has_place(at_one))
      check_layers(call(Op::abs, at_one), call(Op::abs, at_one), at_one, "the velocity");
  const Expressions &written = problem.diffusivity.as_written;
  const char *const name = problem.is_head ? "Flow/Conductivity" : "Problem/Diffusivity";
  for (std::size_t i = 0; i < written.size(); i += mesh->dim + 1) {
    // A resistance beyond this many times the least one is as good as infinite.
    constexpr double most_contrast = 1e12;
    const Interval size = range_of(written[i], *mesh->coarse, times);
    const double floor = size.is_finite() ? size.high / most_contrast : 0;
    const Expression &seen = problem.diffusivity.entries[i];
    check_data(written[i], seen, name);
    check_layers(written[i], seen, written[i], name);
    // Where D falls to zero smoothly, its resistance has no bound, and that is no fault of the
    // mesh.
    if (size.low > 0 || written[i].may_jump())
      check_layers(1. / (written[i] + floor), 1. / (seen + floor), written[i], name);
  }
}

} // namespace plume
