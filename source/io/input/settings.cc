#include <plume/io/input/settings.h>

#include <plume/base/formula/calculus.h>
#include <plume/fem/features/data_range.h>
#include <plume/fem/features/nonlinear_parts.h>
#include <plume/io/input/read_problem.h>
#include <plume/physics/gradients.h>
#include <plume/solve/policy.h>

namespace plume {
namespace {

/// The mesh, and as many vectors as 3D diffusion takes: 3 if explicit, and 22 under multigrid.
double bytes_a_cell(const Reader &reader, const Definition &application, Shape shape) {
  return read_element(reader, shape, true).n_functions() * 8. *
             std::max<double>(1, static_cast<double>(reader.species().size())) *
             (application.is_explicit ? 3 : 22) +
         300. * reader.dim;
}

std::vector<const Reader *> readers_of(const Reader &whole, std::deque<Reader> &own_readers) {
  std::vector<const Reader *> readers;
  for (std::size_t i = 0; i < whole.species().size(); ++i)
    readers.push_back(&own_readers.emplace_back(whole, i));
  return readers.empty() ? std::vector{&whole} : readers;
}

std::vector<Problem> problems_on_fitted_mesh(const Reader &whole,
                                             const std::vector<const Reader *> &readers,
                                             MeshPlan &plan) {
  std::vector<Problem> problems = read_problems(whole, readers, *plan.coarse);
  Expressions materials;
  Expressions others;
  for (const Problem &problem : problems) {
    for (const Expressions &part : {problem.diffusivity.entries, problem.flux.components})
      ranges::push_back(materials, part);
    materials.push_back(problem.written_capacity);
    ranges::push_back(others, problem.formulas());
    others.push_back(problem.initial_value);
  }
  return plan.fit_to(materials, others) ? read_problems(whole, readers, *plan.coarse) : problems;
}

} // namespace

std::size_t number_of_runs(const Reader &reader) {
  std::size_t n = 0;
  const auto add_list = [&](const Key &key, std::size_t length) {
    if (length > 0 && n > 0 && length != n)
      reader.fail(
          key,
          "the lists of a study must have equal length, but this has {} entries and another {}",
          length, n);
    n = std::max(n, length);
  };
  for (const Key *key : {&keys::study_cells, &keys::study_refinements, &keys::study_steps})
    add_list(*key, split(reader.text(*key), ',').size());
  for (const auto &constant : reader.swept_constants())
    add_list(keys::study_constants, constant.second.size());
  return std::max<std::size_t>(n, 1);
}

Settings::Settings(const Reader &source, const Definition &definition, std::size_t run,
                   const Communicator &comm)
    : reader(source), application(definition),
      mesh_plan(
          reader, run, [this](Shape shape) { return bytes_a_cell(reader, application, shape); },
          comm),
      readers(readers_of(reader, species_readers)),
      problems(problems_on_fitted_mesh(reader, readers, mesh_plan)) {
  if (problems.back().is_head) {
    flow = read_flow(reader);
    const Problem &head = problems.back();
    flow->moves = !head.is_potential || !fields_named_by(head.formulas()).empty();
    readers.push_back(&reader);
    // The checks before the run see the species at the initial head.
    for (std::size_t i = 0; i < n_transported(); ++i)
      if (std::optional<Expression> &storage = problems[i].storage)
        storage = with_fields(*storage, [&](const FieldSymbol &symbol) {
          return symbol(symbol.kind == FieldSymbol::Kind::head ? head.initial_value : 0.);
        });
  }
  for (std::size_t i = 0; i < n_species(); ++i)
    problems[i].name = name_of(i);
  results = read_results(reader, problems, *mesh_plan.coarse);
  if (const Definition *other =
          application.stand_in != nullptr ? application.stand_in(*this) : nullptr)
    application = *other;
  find_switches();
  ranges::for_each(problems, split_coupled_terms);
  if (any_species([](const Problem &one) { return one.flux.is_nonlinear(); }))
    require(keys::flux, "a nonlinear flux", &Definition::is_runge_kutta);
  read_time(run);
  read_discretization(comm);
  couple_problems();
  read_adaptivity();
  read_output();
  read_implicitness();
  for (const Definition *other : released_applications())
    for (const OwnKey &own : other->keys)
      if (!reader.parameters.is_default(*own.key))
        require(*own.key, own.offer, [&](const Definition &any) { return any.has(*own.key); });
  if (application.configure)
    application.configure(*this);
  // Cross-diffusion is stable only if all its terms take one gradient, and LDG's is one-sided.
  if (scheme.diffusion == DiffusionMethod::ldg && drive_each_other(problems))
    scheme.diffusion = DiffusionMethod::sipg;
  if (const Problem &one = problems[0];
      quad && (n_species() > 1 || one.needs_newton() || !results.nodes.empty() ||
               !one.point_sources.empty() || one.is_incompressible || !one.loads.empty() ||
               !one.interfaces.empty()))
    reader.fail(find_key("Discretization/Precision"),
                "quad precision takes no Species, Flow, Interfaces, Results, Point sources or "
                "Incompressible, and no u in a diffusivity, a storage or boundary data");
}

void Settings::couple_problems() {
  const CoarseMesh &coarse = *mesh_plan.coarse;
  const Interval run{start.hi, end.hi};
  std::vector<Interval> ranges;
  std::vector<bool> declared;
  for (std::size_t i = 0; i < n_species(); ++i) {
    Problem &one = problems[i];
    Problem plain = one;
    plain.transform([&](const Expression &formula) {
      return results.foreseen(formula, results.initial_values());
    });
    const std::optional<Interval> of_sides = range_from_sides(plain, coarse, run);
    const bool is_nonlinear = one.needs_newton() || one.flux.is_nonlinear() ||
                              (variables_of(one.diffusivity.entries) & bit(Variable::u)) != 0 ||
                              !species_in({one.source}).empty() || !polynomial_in_u(one.source, 1);
    if (of_sides && is_nonlinear && !one.traits.has_first_guess &&
        (one.is_head ? reader.parameters.is_default(keys::initial_head) || one.starts_steady
                     : readers[i]->is_empty(keys::initial_value)) &&
        (reader.choice(keys::steady) || one.is_potential || one.starts_steady))
      plain.initial_value = one.initial_value = of_sides->middle();
    ranges.push_back(data_range(plain, coarse, run));
    if (of_sides && (one.storage || ranges.back().width() == 0))
      ranges.back() = hull(ranges.back(), *of_sides);
    declared.push_back(bounds[i] && bounds[i]->low >= 0);
    if (one.is_potential && !one.is_head && !has_holding_side(one) &&
        !one.source.depends_on(Variable::u))
      readers[i]->fail(keys::capacity, "without a storage, u is known only up to a constant. Give "
                                       "it a Dirichlet or a Robin side");
  }
  typical.emplace(ranges, coarse);
  smooth_sources(problems, *typical, !application.is_explicit, coarse, run);
  if (!application.is_explicit)
    soften_switches(problems, *typical, results);
  for (std::size_t w = 0; flow && w < flow->wells.size(); ++w)
    flow->wells[w].rate = problems.back().loads[w].rate;
  if (flow)
    flow->recharge = problems.back().source;
  std::vector<std::vector<BoundaryCondition>> sides;
  std::vector<Problem> contacts(n_species());
  for (std::size_t i = 0; i < n_species(); ++i) {
    split_storage(problems[i], static_cast<int>(i), *typical, start.hi);
    keep_partitions_finite(problems[i], static_cast<int>(i), *typical, coarse, run);
    if (!split_diffusivity(problems[i], static_cast<int>(i), *typical, coarse, run))
      readers[i]->fail(problems[i].is_head ? keys::conductivity : keys::diffusivity,
                       "a matrix that depends on the solution must be one such factor times a "
                       "matrix that does not");
    sides.push_back(problems[i].boundaries);
    std::tie(contacts[i].interfaces, contacts[i].interface_numbers, contacts[i].home_regions) =
        std::tie(problems[i].interfaces, problems[i].interface_numbers, problems[i].home_regions);
    if (const Diffusivity &own = problems[i].diffusivity; own.may_jump() &&
                                                          fields_named_by(own.entries).empty() &&
                                                          !own.trace().depends_on(Variable::u))
      contacts[i].diffusivity = own;
  }
  for (Problem &one : problems)
    std::tie(one.sides_of_species, one.contacts_of_species) = std::tie(sides, contacts);
  never_negative =
      n_transported() > 1 ? find_never_negative(problems, declared, coarse, run) : declared;
  join_reactions(problems, never_negative, *typical, coarse, run);
}

TimeSettings Settings::time_of(std::size_t species) const {
  TimeSettings own = time;
  own.bounds = bounds[species];
  own.captures_shocks =
      is_on(reader.choice(keys::shock_capturing),
            application.is_runge_kutta && policy::captures_shocks(problems[species]));
  // A head that stores nothing has no stages of its own for its data to follow.
  if (problems[species].is_head) {
    own.captures_shocks = false;
    own.stage_boundary = problems[species].is_potential ? StageBoundary::exact : own.stage_boundary;
  }
  return own;
}

void Settings::require(const Key &key, const std::string &what,
                       const std::function<bool(const Definition &)> &condition) const {
  if (condition(application))
    return;
  std::vector<std::string> names;
  for (const Definition *other : released_applications())
    if (condition(*other))
      names.push_back(other->name);
  reader.fail(key, "{} does not offer {}. Use {}", application.name, what, joined(names, " or "));
}

} // namespace plume
