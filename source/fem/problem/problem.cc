#include <plume/fem/problem/problem.h>

#include <plume/base/formula/calculus.h>
#include <plume/base/text.h>
#include <plume/fem/problem/flow.h>

namespace plume {

bool Diffusivity::is_diagonal() const {
  for (int r = 0; r < dim; ++r)
    for (int c = 0; c < r; ++c)
      if (!entry(r, c).is(0))
        return false;
  return true;
}

Expression Diffusivity::trace() const {
  Expression sum;
  for (int d = 0; d < dim; ++d)
    sum = sum + entry(d, d);
  return sum;
}

Expressions Diffusivity::times(const Expressions &vector) const {
  Expressions product(dim);
  for (int r = 0; r < dim; ++r)
    for (int c = 0; c < dim; ++c)
      product[r] = product[r] + entry(r, c) * vector[c];
  return product;
}

Expressions Problem::gradient(const Expression &u) const {
  Expressions slopes(dim);
  for (int d = 0; d < dim; ++d)
    slopes[d] = derivative(u, d);
  return slopes;
}

bool Problem::needs_newton() const {
  return storage || is_potential || has_coupled_terms() || !added_terms.empty() ||
         !diffusivity_factor.is(1) ||
         ranges::any_of(term_formulas,
                        [](const TermFormula &entry) { return !is_affine(entry.formula); }) ||
         ranges::any_of(boundaries,
                        [](const BoundaryCondition &side) { return !side.coupled_data.is(0); });
}

bool has_holding_side(const Problem &problem) {
  for (const TermFormula &entry : problem.term_formulas)
    if (entry.is_value || !derivative(entry.formula, Variable::u).is(0))
      return true;
  for (const BoundaryCondition &side : problem.boundaries)
    if (side.holds_value() || !side.coefficient.is(0) ||
        !derivative(side.coupled_data, Variable::u).is(0))
      return true;
  return !problem.constraints.empty();
}

std::string Problem::in_own_words(std::string message) const {
  for (const auto &[general, own] : traits.own_words)
    message = replaced(message, general, own);
  return replaced(replaced(message, " u ", ' ' + name + ' '), "|u|", '|' + name + '|');
}

Expression Problem::at_home(Expression formula, const Expression &elsewhere) const {
  for (int part = 0; part < int_size(home_regions) && !(formula == elsewhere); ++part)
    if (!lives_in(part))
      formula = in_region(part, elsewhere, formula);
  return formula;
}

int Problem::constraint_in(int region) const {
  for (std::size_t c = 0; c < constraints.size(); ++c)
    if (ranges::contains(constraints[c].regions, region))
      return static_cast<int>(c);
  return -1;
}

Expression Problem::constrained(Expression formula, const std::optional<Expression> &there) const {
  for (const Constraint &constraint : constraints)
    for (const int region : constraint.regions)
      formula = in_region(region, there.value_or(constraint.value), formula);
  return formula;
}

Interface &Problem::law_at(const Interface &place) {
  const auto [entry, is_new] = interface_numbers.try_emplace(place.place(), int_size(interfaces));
  return is_new ? interfaces.emplace_back(place) : interfaces[entry->second];
}

Expression Problem::factor_at_contacts() const {
  const std::vector<int> used = species_in({diffusivity_factor});
  return used.empty() || used.back() < gradient_of(0, 0) ? call(Op::max, diffusivity_factor, 0.)
                                                         : 1.;
}

Expressions Problem::formulas() const {
  Expressions all;
  Problem(*this).transform([&](const Expression &formula) { return all.emplace_back(formula); });
  return all;
}

void Problem::transform(const std::function<Expression(const Expression &)> &change) {
  const auto each = [&](Expressions &formulas) {
    ranges::transform(formulas, formulas.begin(), change);
  };
  const auto these = [&](std::initializer_list<Expression *> formulas) {
    for (Expression *formula : formulas)
      *formula = change(*formula);
  };
  Expressions components = flux.components;
  if (each(components); components != flux.components)
    flux = Flux(components);
  for (Expressions *formulas :
       {&diffusivity.entries, &diffusivity.as_written, &coupled_flux, &drive})
    each(*formulas);
  these({&diffusivity_factor, &source, &fine_source, &coupled_source, &extra_storage});
  for (PointSource &point : point_sources)
    these({&point.rate});
  for (PointLoad &load : loads)
    these({load.path.data(), &load.path[1], &load.path[2], &load.rate});
  for (Interface &law : interfaces)
    these({&law.resistance, &law.partition});
  for (TermFormula &entry : term_formulas)
    these({&entry.formula});
  for (Constraint &constraint : constraints)
    these({&constraint.value});
  for (BoundaryCondition &side : boundaries) {
    these({&side.data, &side.coefficient, &side.coupled_data});
    if (side.inflow_value)
      these({&*side.inflow_value});
  }
  for (auto &entry : term_coefficients)
    each(entry.second);
  each(dispersivities);
  if (solute) {
    each(solute->well_values);
    these({&solute->recharge_value});
  }
}

Expressions Problem::inflow_values() const {
  Expressions all = solute ? solute->well_values : Expressions();
  if (solute)
    all.push_back(solute->recharge_value);
  for (const BoundaryCondition &side : boundaries)
    if (side.inflow_value)
      all.push_back(*side.inflow_value);
  for (const Constraint &constraint : constraints)
    all.push_back(constraint.value);
  for (const TermFormula &entry : term_formulas)
    if (entry.is_value)
      all.push_back(entry.formula);
  return all;
}

Problem Problem::per_capacity() const {
  Problem scaled = *this;
  const auto divide = [&](Expression &term) { term = term / capacity; };
  for (Expressions *terms : {&scaled.flux.components, &scaled.flux.velocity, &scaled.flux.curvature,
                             &scaled.diffusivity.entries, &scaled.coupled_flux})
    std::for_each(terms->begin(), terms->end(), divide);
  for (Expression *term : {&scaled.source, &scaled.coupled_source, &scaled.extra_storage})
    divide(*term);
  for (BoundaryCondition &side : scaled.boundaries)
    for (Expression *term : {&side.data, &side.coefficient, &side.coupled_data})
      if (!side.holds_value())
        divide(*term);
  scaled.capacity = 1.;
  return scaled;
}

Expression Problem::divergence(const Expressions &vector) const {
  Expression sum = static_cast<double>(static_cast<int>(symmetry)) * vector[0] / Variable::x;
  for (int d = 0; d < dim; ++d)
    sum = sum + derivative(vector[d], d);
  return sum;
}

Flux::Flux(Expressions formulas) : components(std::move(formulas)) {
  for (const Expression &component : components) {
    const auto coefficients = polynomial_in_u(component, 2);
    if (!coefficients || !(*coefficients)[0].is(0)) {
      kind = FluxKind::general;
      return;
    }
    velocity.push_back((*coefficients)[1]);
    curvature.push_back((*coefficients)[2]);
    if (!component.is(0))
      kind = std::max(kind, curvature.back().is(0) ? FluxKind::linear : FluxKind::quadratic);
  }
}

Expressions Flux::speed() const {
  Expressions slopes;
  for (const Expression &component : components)
    slopes.push_back(derivative(component, Variable::u));
  return slopes;
}

Expression normal_part(const Expressions &vector) {
  Expression sum;
  for (std::size_t d = 0; d < vector.size(); ++d)
    sum = sum + vector[d] * normal_component(static_cast<int>(d));
  return sum;
}

Diffusivity with_dispersion(const Diffusivity &diffusivity, const Expressions &velocity,
                            const Expressions &dispersivities) {
  const int dim = diffusivity.dim;
  const Expression &along = dispersivities[0];
  if (dim == 1)
    return {dim, {diffusivity.entries[0] + along * call(Op::abs, velocity[0])}};
  Expression square;
  for (const Expression &component : velocity)
    square = square + component * component;
  const Expression speed = call(Op::sqrt, square);
  const auto across = [&](int r, int c) {
    return r == 2 || c == 2 ? dispersivities.back() : dispersivities[1];
  };
  if (diffusivity.is_scalar() && along == dispersivities[1] && along == dispersivities.back())
    return {dim, {diffusivity.entries[0] + along * speed}};
  const Expression slowness = 1. / call(Op::max, speed, 1e-140);
  Diffusivity sum{dim, Expressions(std::size_t(dim) * dim)};
  for (int r = 0; r < dim; ++r)
    for (int c = 0; c < dim; ++c) {
      Expression own = r == c ? along : along - across(r, c);
      own = own * (velocity[std::min(r, c)] * velocity[std::max(r, c)]);
      for (int d = 0; d < dim && r == c; ++d)
        own = d == r ? own : own + across(r, d) * (velocity[d] * velocity[d]);
      sum.entries[r * dim + c] = diffusivity.entry(r, c) + own * slowness;
    }
  return sum;
}

} // namespace plume
