#include <plume/base/extreme.h>
#include <plume/base/text.h>
#include <plume/fem/features/laminates.h>
#include <plume/io/input/read_problem.h>
#include <plume/solve/implicit/solenoidal.h>
#include <plume/study/run/species_on_mesh.h>

namespace plume {
namespace {

/// Returns the change, unless the application keeps the velocity as it is.
std::optional<double> make_incompressible(const Space<double> &space, const Settings &settings,
                                          const Reader &reader, Problem &problem,
                                          Warnings &warnings) {
  // Interpolation and single precision stay below the first of these. The second shows in u.
  constexpr double large_change = 0.1;
  constexpr double harmless_change = 1e-3;
  SolenoidalVelocity velocity = reader.naming(keys::incompressible, [&] {
    return make_solenoidal(space, problem.flux.velocity, time_span(settings));
  });
  if (!settings.application.is_runge_kutta) {
    if (velocity.change > harmless_change)
      warnings.emplace("divergence", fmt::format("{:.2g}% of the velocity is divergence, which "
                                                 "acts as a false source. {} cannot take it out; "
                                                 "plume-ldg-imex does",
                                                 100 * velocity.change, settings.application.name));
    return {};
  }
  if (velocity.sources > 5 * harmless_change)
    warnings.emplace(
        "divergence",
        fmt::format("the velocity gains or loses {:.2g}% of its flow on the way, as by recharge or "
                    "wells, and Problem/Incompressible has taken that out. If those are real, name "
                    "them in Flow/Wells, or set Problem/Incompressible = false",
                    100 * velocity.sources));
  if (velocity.change > large_change)
    warnings.emplace("divergence",
                     fmt::format("taking out its divergence has changed the velocity by {:.0f}%. "
                                 "If the flow has sources "
                                 "or is compressible, set Problem/Incompressible = false",
                                 100 * velocity.change));
  for (Expression &component : velocity.components)
    component = component * Variable::u;
  problem.flux = Flux(velocity.components);
  return velocity.change;
}

/// A formula that the mesh has turned into a table no longer shows its constants.
void note_tables(const Reader &reader, const Problem &written, const Problem &on_mesh) {
  const auto compare = [&](const Expressions &before, const Expressions &after) {
    if (before != after)
      reader.cannot_trace(before);
  };
  compare({written.capacity}, {on_mesh.capacity});
  compare({written.source, written.coupled_source}, {on_mesh.source, on_mesh.coupled_source});
  compare({written.extra_storage}, {on_mesh.extra_storage});
  for (std::size_t i = 0; i < written.interfaces.size(); ++i)
    compare({written.interfaces[i].resistance, written.interfaces[i].partition},
            {on_mesh.interfaces[i].resistance, on_mesh.interfaces[i].partition});
  for (std::size_t i = 0; i < written.constraints.size(); ++i)
    compare({written.constraints[i].value}, {on_mesh.constraints[i].value});
  compare(written.flux.components, on_mesh.flux.components);
  compare(written.drive, on_mesh.drive);
  for (std::size_t i = 0; i < written.term_formulas.size(); ++i)
    compare({written.term_formulas[i].formula}, {on_mesh.term_formulas[i].formula});
  compare(written.diffusivity.entries, on_mesh.diffusivity.entries);
  const auto of_side = [](const BoundaryCondition &side) {
    return Expressions{side.data, side.coefficient, side.inflow_value.value_or(0.)};
  };
  for (int patch = 0; patch < written.n_patches(); ++patch)
    compare(of_side(written.boundaries[patch]), of_side(on_mesh.boundaries[patch]));
  if (written.is_incompressible)
    reader.cannot_trace(written.flux.velocity);
}

/// Its value is 1 at the centre of a cell where the test gives that answer, and else 0.
Extreme first_centre(const Mesh &mesh, const std::function<bool(const Point &)> &test,
                     bool answer) {
  Extreme found;
  for (int cell = 0; cell < mesh.n_owned && test && found.value == 0; ++cell)
    found.include(test(mesh.centre(cell)) == answer ? 1 : 0, mesh.centre(cell));
  return found.over(mesh.comm);
}

} // namespace

template <class Number>
SpeciesOnMesh<Number>::SpeciesOnMesh(std::unique_ptr<Space<Number>> functions,
                                     const Settings &settings, std::size_t species,
                                     Warnings &of_run)
    : field(static_cast<int>(species)), space(std::move(functions)),
      problem(settings.problems[species]), scheme(settings.scheme), time(settings.time_of(species)),
      monitor(*space) {
  const Interval run = time_span(settings);
  time.given_step = settings.step ? settings.given_step(space->mesh).hi : 0;
  Warnings warnings;
  if (problem.is_head) {
    scheme.diffusion = DiffusionMethod::sipg;
    scheme.penalty.reset();
  }
  scheme.weighted = !problem.diffusivity_factor.is(1) && problem.kirchhoff.is(0);
  problem.capacity = space->capacity;
  if (settings.reader.choice(keys::layers) == Layers::centre)
    warn_of_moved_edges(space->mesh, run, problem, warnings);
  else if (fields_named_by(problem.diffusivity.entries).empty())
    laminate_diffusivity(space->mesh, space->element, run, problem.diffusivity, warnings);
  SmallFeatures features(space->shared_mesh, space->element, space->points_a_direction, run,
                         warnings);
  const bool carries =
      settings.any_species([](const Problem &one) { return one.solute.has_value(); });
  features.fit(problem, carries ? &settings.problems.back() : nullptr,
               settings.application.is_runge_kutta && !settings.quad);
  features.check_layers(problem);
  note_tables(settings.reader, settings.problems[species], problem);
  if constexpr (std::is_same_v<Number, double>) {
    const Reader &reader = *settings.readers[species];
    for (const MeshFitting &fitting : registry<MeshFitting>())
      fitting.fit(discretization().equation(), problem, warnings);
    if (!problem.point_sources.empty())
      problem.source = problem.source + reader.naming(keys::point_sources,
                                                      [&] { return as_source(*space, problem); });
    if (problem.is_incompressible)
      change_of_velocity = make_incompressible(*space, settings, reader, problem, warnings);
    if (problem.exact && settings.application.reports_energy_norm)
      energy.emplace(Discretization<double>{*space, settings.problems[species], settings.scheme});
  }
  for (const auto &[topic, text] : warnings)
    of_run.emplace(problem.in_own_words(topic),
                   problem.in_own_words(problem.dispersivities.empty()
                                            ? text
                                            : replaced(text, "Problem/Diffusivity has",
                                                       "Problem/Diffusivity or Dispersivity has")));
}

void check_coverage(const Settings &settings, const Mesh &mesh, Warnings &warnings) {
  for (const auto &[name, data] : settings.reader.supplied.files) {
    const double slack = 1e-9 * settings.time.duration;
    if (data.times && !data.is_function &&
        (settings.start.hi < data.times->low - slack || settings.end.hi > data.times->high + slack))
      warnings.emplace(
          "times of " + name,
          fmt::format(
              "the data {} spans only t = {:g} to {:g}. Beyond that, the nearest value holds", name,
              data.times->low, data.times->high));
    if (data.zero && settings.reader.parameters.is_default(find_key("Time/Unit")) &&
        settings.end.hi > settings.start.hi && !settings.is_steady &&
        settings.end.hi + slack < data.second_time && data.components[0].depends_on(Variable::t))
      warnings.emplace(
          "dates of " + name,
          fmt::format("the run ends within the first interval of the data {}, which "
                      "lasts to t = {:g}. Dates count in seconds, so a model in days or "
                      "other units needs Time/Unit",
                      name, *data.second_time));
    if (const Extreme gap = first_centre(mesh, data.lacks, true); gap.value > 0)
      settings.reader.fail(keys::data,
                           "{} has no value at {}, which lies in the mesh. Add the option gaps = "
                           "linear, or gaps = hold for the nearest value",
                           name, point_text(gap.place, mesh.dim));
    if (const Extreme outside = first_centre(mesh, data.covers, false); outside.value > 0)
      warnings.emplace(
          "extent of " + name,
          fmt::format(
              "the mesh reaches beyond the data {}, as at {}. There the nearest value holds", name,
              point_text(outside.place, mesh.dim)));
  }
}

template struct SpeciesOnMesh<double>;
template struct SpeciesOnMesh<Quad>;

} // namespace plume
