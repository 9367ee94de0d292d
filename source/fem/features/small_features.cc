#include <plume/fem/features/small_features.h>

#include <plume/base/formula/block_symbols.h>
#include <plume/base/formula/calculus.h>
#include <plume/fem/contacts.h>
#include <plume/fem/features/cut_cells.h>
#include <plume/fem/features/data_range.h>
#include <plume/fem/features/laminates.h>

namespace plume {
namespace {

/// A formula is left alone if the usual rule misses less than this share of its steep part.
constexpr double harmless_share = 1e-3;

/// Up to this steepness, a Gauss rule of n points has a Gaussian's mass to about that share.
double steepness_for(int n_points) {
  return std::min(3., 0.2 * power(n_points - 1, 2));
}

/// The head and the flux then count as unknowns, and not as functions of the place.
Expression with_fields_as_u(const Expression &formula) {
  return with_fields(formula, [](const FieldSymbol &) { return Variable::u; });
}

/// The largest parts in the place alone.
void add_place_parts(const Expression &e, std::set<Expression> &seen, Expressions &parts) {
  if (!has_place(e) || e.op() == Op::variable || !seen.insert(e).second)
    return;
  if (e.depends_only_on(place_variables))
    return parts.push_back(e);
  for (const Expression &argument : e.arguments())
    add_place_parts(argument, seen, parts);
}

/// How the water that enters through a patch is spread within each face, up to a factor.
Expression inflow_of_water(const Problem &head, int patch) {
  Expression weight;
  const BoundaryCondition &water = head.boundaries[patch];
  if (water.holds_value())
    return head.diffusivity.as_written.empty() || !head.diffusivity.may_jump()
               ? weight
               : with_stand_ins(Diffusivity{head.dim, head.diffusivity.as_written}.trace());
  for (const FactoredTerm &term : factored(with_fields_as_u(water.data + water.coupled_data)))
    weight = weight + call(Op::abs, term.of_place);
  return weight;
}

/// On a face of the interface, the ratio of the two sides' diffusivities.
Expression first_over_second(const Problem &problem, const Interface &law) {
  const Expression own = problem.diffusivity.trace() + 1e-150;
  std::map<Expression, Expression> mirrored{
      {Variable::region, 1. * (law.regions[0] + law.regions[1]) - Expression(Variable::region)}};
  for (int d = 0; d < 3; ++d)
    mirrored[centre_coordinate(d)] = 2. * coordinate(d) - centre_coordinate(d);
  const Expression ratio = own / substitute(own, mirrored);
  return fields_named_by({own}).empty() && !own.depends_on(Variable::t)
             ? in_region(law.regions[0], ratio, 1. / ratio)
             : 1.;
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

auto SmallFeatures::target_for(int patch, const std::string &name) const -> Target {
  if (patch < 0)
    return {cell_domains, element, name};
  return {std::make_shared<IntegrationDomains>(mesh, patch),
          {mesh->dim - 1, mesh->dim == 2 ? Shape::hypercube : element.shape, element.family,
           element.degree},
          name};
}

void SmallFeatures::warn(const Target &target, const std::string &fate, const Point &place) {
  if (!target.name.empty())
    warnings.emplace(target.name, fmt::format("{} has a feature near {} that is too fine for the "
                                              "cells, and {}. Refine there, with Mesh/Refine where",
                                              target.name, point_text(place, mesh->dim), fate));
}

std::unique_ptr<AdaptiveIntegral>
SmallFeatures::integral_of(const Expression &formula, const Target &target, bool is_possible) {
  if (!has_place(formula) || target.element.dim == 0)
    return nullptr;
  auto integral =
      std::make_unique<AdaptiveIntegral>(at_uniform_state(formula, 1), target.domains,
                                         target.element, steepness_for(points_a_direction));
  const Quadrature<double> rule =
      gauss<double>(target.element.dim, target.element.shape, points_a_direction);
  double most_mass = 0;
  double most_missed = 0;
  Point place{};
  for (const double time : times_to_try(formula)) {
    integral->integrate(time);
    if (integral->error > 10 * harmless_share * integral->mass && integral->tolerance > 0 &&
        integral->worst.value >= integral->tolerance / 4) {
      warn(target, "for the budget of its integration", integral->worst.place);
      // Each stage would spend as much again.
      if (formula.depends_on(Variable::t))
        return nullptr;
    }
    // The higher moments count less, as a rule that is good enough does not have them exactly.
    double missed = 0;
    const Extreme largest = largest_miss(*integral, integral->integrator, rule, 0.05, missed);
    if (missed > most_missed)
      std::tie(most_missed, place) = std::pair(missed, largest.place);
    most_mass = std::max(most_mass, integral->mass);
  }
  if (!is_possible && most_missed > 50 * harmless_share * most_mass)
    warn(target, "it depends on t, u or the place in a way that Plume cannot follow", place);
  return is_possible && most_missed > harmless_share * most_mass ? std::move(integral) : nullptr;
}

std::optional<Expression> SmallFeatures::projected(const Expression &formula, const Target &target,
                                                   bool only_means) {
  // On a side, each path of plume-characteristic asks for a time of its own.
  auto integral =
      integral_of(formula, target,
                  !formula.depends_on(Variable::u) &&
                      (!formula.depends_on(Variable::t) || target.domains == cell_domains));
  return integral ? std::optional(with_projection(formula, std::move(integral), only_means))
                  : std::nullopt;
}

std::shared_ptr<IntegrationDomains> SmallFeatures::with_ghosts() const {
  std::vector<std::pair<int, int>> cells(mesh->n_cells());
  for (int cell = 0; cell < mesh->n_cells(); ++cell)
    cells[cell] = {cell, -1};
  return std::make_shared<IntegrationDomains>(mesh, cells);
}

Expression SmallFeatures::on_both_sides(const Expression &formula, const std::string &name) {
  const Target target = target_for(-1, name);
  // A point on a face moves into its own cell by far less than matters.
  std::map<Expression, Expression> inside;
  for (int d = 0; d < 3; ++d)
    inside[coordinate(d)] = coordinate(d) + 1e-7 * (centre_coordinate(d) - coordinate(d));
  bool has_changed = false;
  Expression sum;
  // The fields that it names count as unknowns, each with a stand-in of its own.
  std::map<Expression, Expression> hidden;
  std::map<Expression, Expression> shown;
  for (const Expression &part : parts_of({formula}, place_variables))
    if (part.op() == Op::sample && !fields_named_by({part}).empty() && hidden.count(part) == 0) {
      const Expression stand_in = call(Op::atan, Variable::u + Expression(1. + int_size(hidden)));
      shown[hidden[part] = stand_in] = part;
    }
  for (auto [shape, rest] : factored(substitute(formula, hidden))) {
    if (integral_of(shape, target, true)) {
      auto integral = std::make_unique<AdaptiveIntegral>(shape, with_ghosts(), element,
                                                         steepness_for(points_a_direction));
      integral->integrate_apart(times.low);
      shape = substitute(with_projection(shape, std::move(integral), false), inside);
      has_changed = true;
    }
    integral_of(rest, target, false);
    sum = sum + shape * substitute(rest, shown);
  }
  return has_changed ? sum : formula;
}

/// A projection has lobes of the other sign. In a rate that multiplies u, those would let u grow.
/// So there the cell's mean serves, and also in the terms that balance such a rate.
Expression SmallFeatures::fit(const std::vector<Expression *> &formulas, const Target &target,
                              bool only_means, bool has_rule) {
  Expression taken;
  for (const Expression *formula : formulas)
    if (!fields_named_by({*formula}).empty())
      return taken;
  for (std::size_t f = formulas.size(); f-- > 0;) {
    std::vector<FactoredTerm> terms;
    Expression moving;
    for (const FactoredTerm &term : factored(*formulas[f]))
      if (has_place(term.rest) && !term.rest.depends_on(Variable::u))
        moving = moving + term.of_place * term.rest;
      else
        terms.push_back(term);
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
      if (fitted && f == 0 && !(shape == moving))
        taken = taken + (shape - *fitted) * rest;
      if (!has_rule && !target.name.empty())
        integral_of(rest, target, false);
    }
    if (has_changed)
      *formulas[f] = sum;
  }
  return taken;
}

std::shared_ptr<const FineRule> SmallFeatures::rule_for(const Expression &formula, int patch,
                                                        const std::string &name) {
  if (!has_place(formula) || (patch >= 0 && mesh->dim == 1))
    return nullptr;
  const Target target = target_for(patch, name);
  Expressions shapes;
  // The sum of those that the usual rule misses, each over its mass.
  Expression all;
  const auto add = [&](const Expression &shape) {
    const auto integral =
        ranges::contains(shapes, shape) ? nullptr : integral_of(shape, target, true);
    if (integral) {
      shapes.push_back(shape);
      // The odd factor keeps one's jump from cancelling another's.
      all = all + std::sqrt(1. + int_size(shapes)) / integral->mass * shape;
    }
    return ranges::contains(shapes, shape);
  };
  for (const auto &[shape, rest] : factored(with_fields_as_u(formula))) {
    add(shape);
    std::set<Expression> seen;
    Expressions parts;
    add_place_parts(rest, seen, parts);
    std::map<Expression, Expression> followed;
    for (const Expression &part : parts)
      if (add(shape * part))
        followed[part] = 1.;
    integral_of(substitute(rest, followed), target, false);
  }
  if (shapes.empty())
    return nullptr;
  AdaptiveIntegral integral(all, target.domains, target.element, steepness_for(points_a_direction));
  integral.integrator.keeps_points = true;
  integral.integrate(times.low);
  return std::make_shared<FineRule>(integral, shapes, patch);
}

Expression SmallFeatures::initial_value(const Expression &formula, const Expression &capacity) {
  Expression at_start = substitute(formula, Variable::t, times.low);
  const Expression plain = at_start;
  fit({&at_start}, target_for(-1, "Problem/Initial value"));
  at_start = with_laminate_means(mesh, plain, capacity, at_start);
  return at_start == plain ? formula : at_start;
}

/// A flow enters evenly over a face. So its value is the mean of what is written, weighed by the
/// written inflow.
void SmallFeatures::fit_sides(Problem &problem, const Problem *head, const Expression &of_streams) {
  const std::string name = "a boundary condition";
  for (int patch = 0; patch < problem.n_patches() && mesh->dim > 1; ++patch) {
    BoundaryCondition &side = problem.boundaries[patch];
    const Expression written = side.data;
    if (has_place(side.data) || has_place(side.coefficient))
      fit({&side.data, &side.coefficient}, target_for(patch, name),
          problem.is_head && head != nullptr && !side.holds_value());
    side.fine_rule = rule_for(side.coupled_data, patch, name);
    const auto weighed = [&](const Expression &value, const Expression &weight,
                             const Expression &otherwise) {
      const Target target = target_for(patch, "");
      const std::optional<Expression> mean = projected(weight, target, true);
      // A value that jumps only between faces needs no weight.
      const auto jumps_within_faces = [&] {
        return ranges::any_of(conditions_on_place({value}), [&](const Expression &condition) {
          return projected(condition, target, true).has_value();
        });
      };
      // A smooth held value also diffuses in, so it is kept as it is.
      const bool has_slope = !side.holds_value() &&
                             ranges::any_of(problem.gradient(value),
                                            [](const Expression &slope) { return !slope.is(0); });
      if (!mean || (otherwise == value && !has_slope && !jumps_within_faces()))
        return otherwise;
      // The integrals' errors must not grow with the origin of u.
      const Interval range = range_of(value, *mesh->coarse, times);
      const double origin = range.is_finite() ? std::clamp(0., range.low, range.high) : 0;
      Expression product = weight * (value - origin);
      fit({&product}, target, true);
      return choose(call(Op::less, 0., *mean), origin + product / *mean, otherwise);
    };
    const Expression inflow = problem.solute ? inflow_of_water(*head, patch) : of_streams;
    if (side.inflow_value && has_place(*side.inflow_value)) {
      Expression fitted = *side.inflow_value;
      fit({&fitted}, target_for(patch, "Boundary conditions/Open"));
      side.inflow_value = weighed(*side.inflow_value, inflow, fitted);
    }
    // Diffusion takes a given value in too, and all over the face.
    if (side.holds_value() && !inflow.is(0))
      side.data = weighed(
          written,
          inflow + (problem.solute ? 0. : problem.diffusivity.trace() / (mesh->dim * mesh->h_mean)),
          side.data);
  }
}

/// The parts of a face conduct side by side. So its partition is the mean of K with the weight
/// 1 / (K R). Without a resistance the two sides even out the differences, and the weight is
/// 1 / (K + D1 / D2).
void SmallFeatures::fit_interfaces(Problem &problem) {
  const auto target_on = [&](const Interface &place, const char *name) {
    return Target{std::make_shared<IntegrationDomains>(
                      mesh, [&](const Face &face) { return lies_on(*mesh, face, place); }),
                  target_for(0, name).element, name};
  };
  const auto varies = [&](const Expression &formula) {
    return mesh->dim > 1 && (formula.variables() & (bit(Variable::nx) - 1)) != 0;
  };
  for (Interface &law : problem.interfaces) {
    const bool resists = range_of(law.resistance, *mesh->coarse, times).low > 0;
    if (varies(law.partition)) {
      const Target target = target_on(law, "Interfaces/Partition");
      const Expression weight = resists ? 1. / (law.partition * law.resistance)
                                        : 1. / (law.partition + first_over_second(problem, law));
      const std::optional<Expression> mean = projected(weight, target, true);
      const Expression weighted = resists ? 1. / law.resistance : law.partition * weight;
      if (mean)
        law.partition = projected(weighted, target, true).value_or(weighted) / *mean;
    }
    if (!varies(law.resistance))
      continue;
    const Target target = target_on(law, "Interfaces/Resistance");
    if (!resists)
      integral_of(law.resistance, target, false);
    else if (const auto conductance = projected(1. / law.resistance, target, true))
      law.resistance = 1. / *conductance;
  }
  for (TermFormula &entry : problem.term_formulas)
    if ((entry.regions[0] >= 0 || entry.surface >= 0) && varies(entry.formula))
      fit({&entry.formula}, target_on({entry.regions, entry.surface}, "a source on an interface"));
    else if (entry.regions[0] < 0 && entry.surface < 0 && entry.patch < 0 && entry.account < 0)
      fit({&entry.formula}, target_for(-1, ""));
}

/// A cut cell has one smooth gradient, but the true one jumps with D.
void SmallFeatures::check_gradients(const Expression &formula, const Problem &problem,
                                    const std::string &name) {
  Extreme doubt;
  for (const int quantity : formula.may_jump() ? species_in({formula}) : std::vector<int>())
    if (const int j = species_of(quantity);
        quantity != j && j < int_size(problem.contacts_of_species))
      for (const CutCell &cut :
           find_cut_cells(*mesh, problem.contacts_of_species[j].diffusivity.as_written, times))
        doubt.include(1, mesh->centre(cut.cell));
  if (doubt = doubt.over(mesh->comm); doubt.value > 0)
    warn(target_for(-1, name), "it takes a gradient across a jump of D within a cell", doubt.place);
}

/// The head bends within sqrt(K / c) of the edge of a bed with the leakance c. A polynomial does
/// not, and drives a flow of c w^2 / (8 K) times the true one in and out of a bed of width w.
void SmallFeatures::check_bed(const Problem &head) {
  const Expression leakance = at_uniform_state(derivative(head.source, Variable::u), 1);
  const auto integral = integral_of(leakance, target_for(-1, ""), true);
  if (!integral)
    return;
  double area = 0;
  for (const AdaptiveIntegral::OnHost &result : integral->results)
    if (const int cell = cell_domains->member(result.index).first; mesh->is_owned(cell))
      area += std::pow(mesh->volumes[cell], 1 - 1. / mesh->dim);
  const double peak = range_of(leakance, *mesh->coarse, times).magnitude();
  const double width = integral->mass / peak / mesh->comm.sum(area);
  const double conductivity =
      range_of(head.diffusivity.trace() / double(mesh->dim), *mesh->coarse, times).high;
  if (head.diffusivity_factor.is(1) && peak * width * width > 8 * conductivity)
    warnings.emplace("Flow/Recharge",
                     "Flow/Recharge has a bed so open that the head bends within a cell. Water may "
                     "then pass in and out of it, and bring in too much of Problem/Recharge value. "
                     "Put grid lines on the bed's edges, and refine there with Mesh/Refine where");
}

void SmallFeatures::fit(Problem &problem, const Problem *head, bool takes_rules) {
  const std::string name = "Problem/Source";
  // What recharge exchanges joins the source later. A change of its sign is no feature, and a rule
  // for that would not be the one that gave the flux its divergence.
  const Expression exchange =
      problem.solute ? head->source * (problem.solute->recharge_value - Variable::u) : 0.;
  if (problem.solute && !problem.solute->recharge_value.is(0))
    check_bed(*head);
  Expression rates = with_fields_as_u(exchange);
  Expression given;
  for (const auto &[shape, rest] : factored(with_fields_as_u(problem.source))) {
    Expression &part = rest.depends_on(Variable::u) ? rates : given;
    part = part + (has_place(rest) && !rest.depends_on(Variable::u) ? 0. : shape * rest);
  }
  const bool names_fields = !fields_named_by({problem.source}).empty();

  problem.fine_rule =
      takes_rules ? rule_for(names_fields ? rates + given : rates, -1, name) : nullptr;
  if (problem.fine_rule && !names_fields && has_place(given))
    problem.fine_rule = rule_for(rates + given, -1, name);
  // Nothing spreads such a species over a cell, so the polynomial cannot stand for it.
  if (problem.fine_rule && !problem.has_diffusion() && !problem.has_convection())
    for (const FactoredTerm &term : factored(rates))
      integral_of(term.of_place, target_for(-1, name), false);
  // Without a rule, narrow recharge enters evenly over its cell, for the head and for the species.
  const bool spreads = !takes_rules && head != nullptr;
  if (spreads && problem.solute) {
    const Expression water = call(Op::max, head->source, 0.);
    const Expressions written{water, water * problem.solute->recharge_value};
    Expressions means = written;
    for (Expression &formula : means)
      fit({&formula}, target_for(-1, ""), true);
    if (means != written)
      problem.term_coefficients["recharge"] = means;
  }
  const Expression taken =
      fit({&problem.source}, target_for(-1, name), spreads && problem.is_head, takes_rules);
  problem.fine_source = problem.fine_rule ? taken : 0.;

  check_gradients(problem.coupled_source, problem, name);
  fit({&problem.coupled_source}, target_for(-1, name));
  Expression stored = problem.written_extra_storage;
  fit({&stored}, target_for(-1, ""), true);
  if (!(stored == problem.written_extra_storage))
    problem.extra_storage = stored;
  Expression inflow;
  if (const Expressions speed = problem.flux.speed(); takes_rules && fit_flux(problem))
    inflow = call(Op::abs,
                  at_uniform_state(substitute(normal_part(speed), Variable::t, times.middle()), 1));
  fit_sides(problem, head, inflow);
  fit_interfaces(problem);
  // The drive of a given velocity may have poles at its wells.
  if (!problem.drive.empty() && ranges::all_of(problem.drive, [&](const Expression &component) {
        return range_of(at_uniform_state(with_fields_as_u(component), 1), *mesh->coarse, times)
            .is_finite();
      }))
    for (Expression &component : problem.drive)
      component = on_both_sides(component, "Flow/Buoyancy");
  for (Constraint &constraint : problem.constraints)
    constraint.value = on_both_sides(constraint.value, "Problem/Fixed values");
}

} // namespace plume
