#include <plume/fem/contacts.h>
#include <plume/physics/gradients.h>
#include <plume/physics/normal_flux.h>

namespace plume {
namespace {

Expression outside_of(const Problem &problem, int species, int patch) {
  return problem.sides_of_species[species][patch].kind->outside(Expression::species(species),
                                                                Port{Port::data, species}.symbol());
}

/// Whether the species may truly jump there: at the edge of its regions, or across an interface.
bool is_parted(const Mesh &mesh, const Problem &problem, int species, const Face &face) {
  const auto law = contact_at(mesh, problem.contacts_of_species[species], face);
  return law && (*law == nullptr || !(*law)->resistance.is(0) || !(*law)->partition.is(1));
}

/// (l, r) = <{u} - u, r . n>, over those faces of each cell that do not part the species. Each
/// side weighs in {u} by its D, since a good conductor leaves the jump to a poor one.
class Lifting : public IntegrandOf<Lifting> {
public:
  Lifting(const Equation &equation, int species, int number)
      : IntegrandOf(equation), lifted_species(species), u(read(Expression::species(species))) {
    target = Target::derived;
    derived_function = number;
    n_components = mesh.dim;
    linearity = linear;
    Formula gaps;
    for (int patch = 0; patch < problem.n_patches(); ++patch)
      gaps.by_patch.push_back(outside_of(problem, species, patch) - Expression::species(species));
    gap = read(gaps);
    const Diffusivity &own = problem.contacts_of_species[species].diffusivity;
    conductivity = read_inside({own.may_jump() ? call(Op::max, own.trace(), 1e-140) : 1.});
  }

  bool covers(const Face &face) const override {
    return !is_parted(mesh, problem, lifted_species, face);
  }

  template <class T>
  void face(const At<T> &inner, const At<T> &outer) const {
    const Vec<T> lifted =
        (outer(u) - inner(u)) / (inner(conductivity) + outer(conductivity)) * inner.normal();
    inner.submit_vector(outer(conductivity) * lifted);
    outer.submit_vector(inner(conductivity) * lifted);
  }

  template <class T>
  void boundary(const At<T> &at) const {
    at.submit_vector(at(gap) * at.normal());
  }

private:
  const int lifted_species;
  const Input u;
  Input gap;
  Input conductivity;
};

Expressions formulas_of(const Problem &problem) {
  Expressions all = problem.coupled_flux;
  all.push_back(problem.coupled_source);
  return all;
}

/// A flux F and a source s that use other species or gradients:
///   R = (F, grad v) - <H, [v]> + (s, v).
/// With f(u) the mean of both sides' F . n at that u, H is the scheme's numerical flux of f. So a
/// drift is upwinded by its mean speed. A total flux leaves nothing for H to carry.
class Coupled : public IntegrandOf<Coupled> {
public:
  Coupled(const Equation &equation, Integrands &liftings)
      : IntegrandOf(equation), numerical_flux(*equation.scheme.flux),
        traces(equation, *this, formulas_of(problem), liftings) {
    Expressions components;
    for (const Expression &component : problem.coupled_flux)
      components.push_back(traces.in_cell(component));
    flux = read_vector(components);
    Formula beyond;
    for (int patch = 0; patch < problem.n_patches(); ++patch)
      beyond.by_patch.push_back(outside_of(problem, field, patch));
    outside = read(beyond);
  }

  bool covers(const Face &face) const override {
    return contact_at(mesh, problem, face) != nullptr;
  }

  template <class T>
  void cell(const At<T> &at) const {
    if (!problem.coupled_flux.empty())
      at.submit_gradient(at(flux));
    if (!problem.coupled_source.is(0))
      at.submit_value(at(source));
  }

  template <class T>
  void face(const At<T> &inner, const At<T> &outer) const {
    if (!problem.coupled_flux.empty())
      submit_flux(
          inner, outer,
          numerical_flux(normal_flux(inner, outer), inner(u), outer(u), splat<T>(global_speed)));
  }

  template <class T>
  void boundary(const At<T> &at) const {
    if (!problem.coupled_flux.empty() && !problem.boundaries[at.patch()].holds_total_flux())
      at.submit_value(-godunov_flux(normal_flux(at), at(u), at(outside)));
  }

private:
  const NumericalFlux &numerical_flux;
  /// Convection has the dissipation of a global speed already, if there is any convection.
  const double global_speed = problem.has_convection() ? 0 : numerical_flux.given_speed.value_or(0);
  const Traces traces;
  const Input u = read({Variable::u});
  const Input source = read(traces.in_cell(problem.coupled_source));
  const NormalFluxInput normal_flux{
      *this, traces.on_faces(normal_part(problem.coupled_flux), 0, 1, false)};
  VectorInput flux;
  Input outside;
};

Form make(const Equation &equation) {
  const Problem &problem = equation.problem;
  if (!problem.has_coupled_terms())
    return {};
  Form form{
      {other_part, problem.coupled_flux.empty() ? "Problem/Source" : "Problem/Flux or Velocity"}};
  const auto coupled = std::make_shared<Coupled>(equation, form.integrands);
  form.integrands.push_back(coupled);
  form.is_in_problem = true;
  return form;
}

const Registration<TermType> term{{"gradients", make}};

/// The summands that use no quantity from this number on, and the others.
std::pair<Expression, Expression> split_sum(const Expression &e, int first_coupled) {
  const auto is_coupled = [&](const Expression &part) {
    const std::vector<int> used = species_in({part});
    return !used.empty() && used.back() >= first_coupled;
  };
  if (!is_coupled(e))
    return {e, 0.};
  const Expressions &parts = e.arguments();
  const Op op = e.op();
  const bool is_sum = op == Op::add || op == Op::subtract || op == Op::negate;
  const bool is_multiple = op == Op::multiply && !(is_coupled(parts[0]) && is_coupled(parts[1]));
  if (!is_sum && !is_multiple)
    return {0., e};
  Expressions plain = parts;
  Expressions coupled = parts;
  for (std::size_t i = 0; i < parts.size(); ++i)
    if (is_sum || is_coupled(parts[i]))
      std::tie(plain[i], coupled[i]) = split_sum(parts[i], first_coupled);
  return {e.with_arguments(plain), e.with_arguments(coupled)};
}

} // namespace

Traces::Traces(const Equation &equation, Integrand &reader, const Expressions &formulas,
               Integrands &liftings)
    : problem(equation.problem), field(equation.field) {
  for (const int quantity : species_in(formulas)) {
    const int species = species_of(quantity);
    if (quantity != species && functions.emplace(species, functions.size()).second)
      liftings.push_back(std::make_shared<Lifting>(equation, species, functions[species]));
    if (problem.contacts_of_species[species].has_contacts() && parted.count(species) == 0)
      parted[species] = reader.geometry([equation, species](const Location &at) {
        return is_parted(equation.mesh, equation.problem, species, *at.face) ? 1. : 0.;
      });
  }
  Scheme sipg;
  sipg.diffusion = DiffusionMethod::sipg;
  penalty = reader.geometry([equation, sipg](const Location &at) {
    return penalty_scale(equation.mesh, *at.face, equation.element, equation.problem, sipg);
  });
}

Expression Traces::in_cell(const Expression &formula) const {
  std::map<Expression, Expression> lifted;
  for (const auto &[species, function] : functions)
    for (int d = 0; d < problem.dim; ++d) {
      const Expression plain = Expression::species(gradient_of(species, d));
      lifted[plain] = plain + Port{Port::value, derived_block(function, d)}.symbol();
    }
  return substitute(formula, lifted);
}

Expression Traces::mixed(const Expression &formula, int patch, double outer, bool binds_u) const {
  const auto across = [&](Port::Kind kind, int species, int d) {
    const Expression there = Port{kind, species, 1}.symbol(d);
    return parted.count(species) == 0
               ? there
               : choose(parted.at(species), Port{kind, species}.symbol(d), there);
  };
  const auto beyond = [&](int species) {
    return patch >= 0 ? outside_of(problem, species, patch) : across(Port::value, species, 0);
  };
  const auto mix = [&](const Expression &here, const Expression &there) {
    return here == there ? here : (1 - outer) * here + outer * there;
  };
  std::map<Expression, Expression> values;
  if (binds_u)
    values[Variable::u] = mix(Expression::species(field), beyond(field));
  for (const int quantity : species_in({formula})) {
    const int species = species_of(quantity);
    const Expression here = Expression::species(quantity);
    if (quantity == species) {
      values[here] = mix(here, beyond(species));
      continue;
    }
    const int d = quantity / most_species - 1;
    const Port normal{Port::normal};
    Expression excess = penalty * (Expression::species(species) - beyond(species));
    // An insulated side has no slope across it.
    if (patch >= 0)
      if (const BoundaryCondition &side = problem.sides_of_species[species][patch];
          side.holds_slope() && side.inflow(0.).is(0))
        for (int e = 0; e < problem.dim; ++e)
          excess = excess + Expression::species(gradient_of(species, e)) * normal.symbol(e);
    values[here] = mix(here, patch >= 0 ? here : across(Port::gradient, species, d)) -
                   excess * normal.symbol(d);
  }
  return substitute(formula, values);
}

Integrand::Formula Traces::on_faces(const Expression &formula, double outer, double beyond_side,
                                    bool binds_u) const {
  Integrand::Formula result = mixed(formula, -1, outer, binds_u);
  for (int patch = 0; patch < problem.n_patches(); ++patch)
    result.by_patch.push_back(mixed(formula, patch, beyond_side, binds_u));
  result.is_from_inside = formula.may_jump();
  return result;
}

bool drive_each_other(const std::vector<Problem> &problems) {
  std::set<std::pair<int, int>> reads;
  for (int i = 0; i < int_size(problems); ++i)
    for (const int quantity : species_in(problems[i].formulas()))
      if (quantity != species_of(quantity) && species_of(quantity) != i)
        reads.emplace(i, species_of(quantity));
  // Warshall's closure.
  for (int k = 0; k < int_size(problems); ++k)
    for (const auto &[i, through] : std::set(reads))
      for (int j = 0; j < int_size(problems) && through == k; ++j)
        if (reads.count({k, j}) != 0)
          reads.emplace(i, j);
  return ranges::any_of(reads, [](const auto &pair) { return pair.first == pair.second; });
}

void split_coupled_terms(Problem &problem) {
  std::tie(problem.source, problem.coupled_source) = split_sum(problem.source, gradient_of(0, 0));
  if (species_in(problem.flux.components).empty())
    return;
  Expressions plain;
  for (const Expression &component : problem.flux.components) {
    const auto [own, coupled] = split_sum(component, 0);
    plain.push_back(own);
    problem.coupled_flux.push_back(problem.at_home(coupled));
  }
  problem.flux = Flux(plain);
}

} // namespace plume
