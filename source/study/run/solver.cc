#include <plume/study/run/solver.h>

#include <plume/base/formula/calculus.h>
#include <plume/base/interruption.h>
#include <plume/fem/features/laminates.h>
#include <plume/fem/space/projection.h>
#include <plume/io/input/read_problem.h>
#include <plume/io/output/error_measures.h>
#include <plume/solve/limiters/limiter.h>
#include <plume/solve/time/stored_fields.h>
#include <plume/study/run/sink_refinement.h>

namespace plume {
namespace {

constexpr const char *bounds_record = "kept bounds";

/// A stored field counts in a capacity that comes from the range of the data, and that may grow
/// with the end time. This notes those ranges, and returns whether the state had others.
template <class Number>
bool note_typical_ranges(const Settings &settings, State<Number> &state) {
  std::vector<Quad> ends;
  for (int i = 0; i < int_size(settings.problems); ++i)
    ends.insert(ends.end(), {settings.typical->range(i).low, settings.typical->range(i).high});
  bool differs = false;
  for (std::size_t i = 0; i < settings.n_species(); ++i)
    if (settings.problems[i].storage)
      differs = std::exchange(state.blocks[i].records["typical ranges"], ends) != ends || differs;
  return differs;
}

} // namespace

template <class Number>
Solver<Number>::OnMesh::OnMesh(Spaces spaces, Solver &owner) {
  const Settings &settings = owner.settings;
  ++owner.statistics.meshes;
  MethodInput<Number> input{{}, {}, owner.statistics};
  input.directions = owner.directions;
  std::vector<Problem *> problems;
  // For each field, whether its diffusivity changes with the flux.
  std::vector<bool> follows_flow;
  for (auto &space : spaces) {
    SpeciesOnMesh<Number> &part =
        species.emplace_back(std::move(space), settings, species.size(), owner.warnings);
    part.time.clips_data = part.time.bounds.has_value();
    part.time.bounds = owner.bounds(part.field);
    part.problem.flat_cells = owner.flat_cells[part.field];
    input.fields.push_back(part.discretization());
    input.settings.push_back(&part.time);
    problems.push_back(&part.problem);
    follows_flow.push_back(
        !fields_named_by(part.problem.diffusivity.entries).empty() ||
        !fields_named_by(settings.problems[part.field].diffusivity.entries).empty() ||
        (part.problem.solute && !part.problem.dispersivities.empty()));
  }
  if constexpr (std::is_same_v<Number, double>) {
    if (!settings.results.nodes.empty())
      input.meter = settings.reader.naming(keys::results, [&] {
        return &meter.emplace(settings.results, input.fields, time_span(settings), owner.warnings);
      });
    if (settings.flow)
      input.flux = settings.reader.naming(keys::wells, [&] {
        return &flux.emplace(*species.back().space, *settings.flow, problems, settings.start.hi,
                             settings.is_steady);
      });
    // A screen shares its water by the conductivity.
    if (flux && flux->wells.loads.size() > settings.flow->wells.size() &&
        variables_of(settings.problems.back().diffusivity.entries) != 0)
      settings.reader.cannot_trace(settings.problems.back().diffusivity.entries);
  }
  for (SpeciesOnMesh<Number> &part : species) {
    keep_coercive(part.space->mesh, part.space->points_a_direction, time_span(settings),
                  part.problem, part.scheme,
                  follows_flow[part.field] ? std::optional(flux->make_cell_values())
                                           : std::nullopt);
  }
  method = settings.application.make_method(input);
  for (const SpeciesOnMesh<Number> &part : species)
    probes.emplace_back(*part.space, settings.output.probes, part.problem.diffusivity,
                        settings.start.hi);
  if (settings.step)
    given_step = static_cast<Number>(settings.given_step(species[0].space->mesh));
}

template <class Number>
Solver<Number>::Solver(const Settings &choices, const Checkpoint *checkpoint,
                       SolverStatistics &spent)
    : settings(choices), statistics(spent) {
  const Reader &reader = settings.reader;
  const Timings::Scope scope(statistics.timings, "set-up");
  // A flow is first solved here.
  const Unsaveable solving(settings.is_steady || (settings.flow && checkpoint == nullptr));
  settings.results.publish(settings.results.initial_values());
  const auto mesh =
      checkpoint
          ? settings.mesh_plan.build([&](const CellId &id) { return checkpoint->refines(id); })
          : settings.mesh_plan.build();
  for (std::size_t i = 0; i < settings.n_species(); ++i) {
    check_storage(*settings.readers[i], settings.problems[i], static_cast<int>(i),
                  *settings.typical, *mesh, settings.start.hi);
    check_coefficients(*settings.readers[i], settings.problems[i], *mesh, settings.start.hi,
                       settings.end.hi);
  }
  check_parabolic(reader, settings.problems, *mesh, settings.start.hi);
  check_coverage(settings, *mesh, warnings);
  Spaces first = make_spaces(mesh);
  if (checkpoint != nullptr) {
    state = checkpoint->read(*first[0]);
  } else {
    state.time = settings.start;
    state.blocks.resize(settings.n_species());
    for (int seed = 0; seed < int_size(reader.supplied.varied); ++seed)
      if (reader.untraced->count(seed) == 0)
        directions.push_back(seed);
    state.tangents.assign(directions.size(), state);
    set_initial_values(first);
    // Beyond the passes that reach the finest level, two more settle the marks there.
    for (int pass = 0; !settings.is_steady && settings.adaptivity.levels > 0 &&
                       pass < settings.adaptivity.levels + 2;
         ++pass) {
      Spaces next = adapted(first[0]->mesh, marks(*first[0], {}));
      if (next.empty())
        break;
      first = std::move(next);
      set_initial_values(first);
    }
  }
  on_mesh.emplace(std::move(first), *this);

  for (std::size_t p = 0; p < settings.output.probes.size(); ++p)
    if (!on_mesh->probes[0].is_inside(p))
      reader.fail(keys::probes, "the probe {} lies outside the mesh",
                  point_text(settings.output.probes[p], reader.dim));
  if constexpr (std::is_same_v<Number, double>)
    for (std::size_t i = 0; i < settings.n_transported(); ++i)
      check_penalty(settings, settings.problems[i], space(i));
  if (note_typical_ranges(settings, state) && checkpoint != nullptr) {
    method().restart(state);
    method().complete(state, false);
  }
  if (checkpoint == nullptr) {
    method().complete(state, !settings.is_steady);
    note_range();
    refine_at_sinks();
    if (!settings.is_steady && settings.adaptivity.levels > 0 &&
        ranges::all_of(
            state.blocks,
            [](const auto &block) { return std::isfinite(block.range.high - block.range.low); }) &&
        settings.time.duration > 0)
      adapt(HUGE_VAL);
  }
  reader.naming(keys::error_measures,
                [&] { check_error_measures(space(), settings.output.error_measures); });
  // A run that stops at a steady state may stay within the limit, but not at this pace.
  constexpr double most_snapshots_a_step = 100;
  if (const auto interval = settings.output.interval;
      interval && settings.time.duration / *interval > OutputSettings::most_snapshots &&
      step_size() / *interval > most_snapshots_a_step)
    reader.fail(keys::output_interval, "that makes more than the limit of a million snapshots");
  if (settings.step)
    reader.naming(*settings.step_key, [&] {
      method().check_step(state.time.hi, std::min(step_size(), (settings.end - state.time).hi));
    });
}

template <class Number>
auto Solver<Number>::make_spaces(const std::shared_ptr<const Mesh> &mesh) const -> Spaces {
  const bool is_nonlinear = settings.any_species([](const Problem &one) {
    return one.flux.is_nonlinear() || !one.diffusivity_factor.is(1) || !one.added_terms.empty() ||
           one.storage || one.has_coupled_terms();
  });
  Spaces spaces;
  for (const Problem &problem : settings.problems)
    spaces.push_back(std::make_unique<Space<Number>>(
        mesh, settings.element, is_nonlinear,
        settings.reader.choice(keys::layers) == Layers::centre ? problem.capacity
                                                               : laminate_capacity(mesh, problem)));
  return spaces;
}

template <class Number>
void Solver<Number>::set_initial_values(const Spaces &on) {
  const auto time = static_cast<Number>(settings.start);
  for (std::size_t k = 0; k <= directions.size(); ++k) {
    const std::optional<int> direction = k > 0 ? std::optional(directions[k - 1]) : std::nullopt;
    settings.results.publish(settings.results.initial_values(direction), direction);
    for (std::size_t i = 0; i < on.size(); ++i) {
      const Space<Number> &own = *on[i];
      const Expression &written = settings.problems[i].initial_value;
      const Expression formula =
          SmallFeatures(own.shared_mesh, own.element, points_for_projection(own),
                        {settings.start.hi, settings.start.hi}, warnings)
              .initial_value(along(direction, written),
                             settings.reader.choice(keys::layers) == Layers::centre
                                 ? 1.
                                 : settings.problems[i].written_capacity);
      BlockState<Number> &block = (k > 0 ? state.tangents[k - 1] : state).blocks[i];
      block.vectors.erase(stored_field);
      block.u() = settings.projection == Projection::gauss_radau
                      ? project_gauss_radau(own, formula, time, settings.scheme.direction[0] > 0)
                      : project(own, formula, time);
      if (settings.bounds[i] && !direction)
        Limiter<Number>(own, *settings.bounds[i]).apply(block.u());
    }
  }
}

template <class Number>
Summary<Number> Solver<Number>::summary(std::size_t species) {
  const BlockState<Number> &own = state.blocks[species];
  Summary<Number> found = on_mesh->species[species].monitor(own.u());
  if constexpr (std::is_same_v<Number, double>)
    if (settings.flow && species < settings.n_transported()) {
      const double time = state.time.hi + (state.step > 0 ? -1 : 1) * switch_margin(state.time.hi);
      found.wells = on_mesh->flux->wells.means(own.u());
      const std::vector<double> rates = on_mesh->flux->rates_at(time);
      for (std::size_t w = 0; w < found.wells.size(); ++w)
        if (const auto &solute = part(species).problem.solute; solute && rates[w] > 0)
          found.wells[w] = value_at(solute->well_values[w], time);
    }
  if (const Problem &problem = settings.problems[species]; problem.storage || problem.is_potential)
    found.mass = problem.is_potential ? Number(0.) : space(species).integral(conserved(own));
  return found;
}

template <class Number>
std::vector<Number> Solver<Number>::probes() const {
  std::vector<Number> all;
  for (std::size_t i = 0; i < settings.n_reported(); ++i)
    ranges::push_back(all, on_mesh->probes[i](state.blocks[i].u()));
  return all;
}

template <class Number>
void Solver<Number>::restart() {
  method().restart(state);
  method().forget();
  for (BlockState<Number> &block : state.blocks) {
    block.records.clear();
    block.vectors.erase(stored_field);
  }
  method().complete(state, !settings.is_steady);
  // At step 0, adaptation would go back to the initial value.
  state.step = std::max(state.step, 1L);
  note_range();
  if (on_mesh->meter)
    method().measure(state, instant_of(state, settings));
}

template <class Number>
std::optional<Interval> Solver<Number>::bounds(std::size_t species) const {
  const auto &records = state.blocks[species].records;
  const auto kept = records.find(bounds_record);
  return kept == records.end() ? settings.bounds[species]
                               : Interval{kept->second[0].hi, kept->second[1].hi};
}

template <class Number>
void Solver<Number>::set_up_again() {
  on_mesh.emplace(make_spaces(space().shared_mesh), *this);
  method().complete(state, false);
}

template <class Number>
void Solver<Number>::keep_within(std::size_t species, const Interval &range) {
  BlockState<Number> &block = state.blocks[species];
  block.records[bounds_record] = {range.low, range.high};
  // A limiter within a step also moves what is stored.
  if (!settings.problems[species].storage)
    Limiter<Number>(space(species), range).apply(block.u());
  on_mesh->species[species].time.bounds = range;
  if (method().take_bounds(static_cast<int>(species)))
    method().complete(state, false);
  else
    set_up_again();
}

template <class Number>
void Solver<Number>::flatten(std::vector<std::optional<std::vector<bool>>> cells) {
  if (!space().mesh.comm.any(cells != flat_cells))
    return;
  flat_cells = std::move(cells);
  for (std::size_t i = 0; i < flat_cells.size(); ++i)
    for (int cell = 0; flat_cells[i] && cell < space().mesh.n_owned; ++cell)
      if (const int slot = space().layout.slot(cell); (*flat_cells[i])[cell]) {
        Pack<Number> *modes = &state.blocks[i].u()[space().offset(slot / lanes)];
        const Mass<Number> &mass = space(i).mass;
        const Pack<Number> mean =
            mass.is_diagonal(slot / lanes)
                ? modes[0]
                : mass.integral(slot / lanes, modes) / mass.volume(slot / lanes);
        for (int k = 0; k < space().n; ++k)
          store_lane(modes[k], slot % lanes, k == 0 ? load_lane(mean, slot % lanes) : Number(0.));
      }
  set_up_again();
}

template <class Number>
double Solver<Number>::step_size() {
  const double longest = settings.time.duration / settings.least_steps;
  return settings.step ? static_cast<double>(given_step())
                       : std::min(longest, method().automatic_step(state, longest));
}

template <class Number>
Interval Solver<Number>::diffusion_rates(std::size_t species) {
  if (on_mesh->diffusion_rates.count(species) == 0) {
    const Mesh &mesh = space().mesh;
    const Problem problem = settings.problems[species].per_capacity();
    const CellDiffusivities diffusivities(mesh, problem.diffusivity, settings.start.hi);
    const double size = norm(mesh.coarse->upper - mesh.coarse->lower);
    // Distorted cells are often much thinner than their volume says.
    double width = mesh.h;
    for (int cell = 0; cell < mesh.n_owned && !mesh.affine; ++cell)
      for (int d = 0; d < mesh.dim; ++d)
        width = std::min(width, 1 / norm(inverse(mesh.affine_maps[cell].jacobian)[d]));
    const double spacing = mesh.comm.min(width) / power(settings.element.degree + 1, 2);
    // Without a side that holds u, its mean is not damped at all.
    const bool is_held =
        problem.any_side(&BoundaryCondition::holds_value) && problem.diffusivity_factor.is(1);
    on_mesh->diffusion_rates[species] = {
        is_held ? std::max(0., mesh.comm.min(diffusivities.least())) * 2 / (size * size) : 0,
        mesh.comm.max(diffusivities.largest()) / (spacing * spacing)};
  }
  return on_mesh->diffusion_rates[species];
}

template <class Number>
StepResult<Number> Solver<Number>::advance(State<Number> &moving, Number step, const Quad &until,
                                           const StepRequest &request) {
  StepResult<Number> result = method().advance(moving, step, request);
  sum_budgets(result, space().mesh.comm);
  moving.time = until;
  moving.last_step = step;
  ++moving.step;
  return result;
}

template <class Number>
void Solver<Number>::track_energy() {
  if constexpr (std::is_same_v<Number, double>)
    for (std::size_t i = 0; i < settings.n_species(); ++i) {
      // The first guess of a steady run is no part of its error.
      if (!part(i).energy || (settings.is_steady && state.step == 0))
        continue;
      const Timings::Scope scope(statistics.timings, "error norms");
      const auto [square, energy] =
          (*on_mesh->species[i].energy)(state.time.hi, state.blocks[i].u());
      // The largest square so far, the integral by the trapezoid rule, and its last integrand.
      std::vector<Quad> &record = state.blocks[i].records["energy error"];
      record.resize(3);
      record = {larger(record[0], Quad(square)),
                record[1] + (settings.is_steady ? Quad(energy)
                                                : 0.5 * state.last_step * (record[2] + energy)),
                energy};
    }
}

template <class Number>
Row Solver<Number>::errors() {
  Row all;
  for (std::size_t i = 0; i < settings.n_species(); ++i) {
    if (!settings.problems[i].exact)
      continue;
    const Timings::Scope scope(statistics.timings, "error norms");
    const BlockState<Number> &own = state.blocks[i];
    Row row = error_norms(space(i), own.u(), *settings.problems[i].exact,
                          static_cast<Number>(state.time), settings.output.paper_measure);
    if (!std::isfinite(row["l2"]))
      throw run_error(
          "Problem/Exact solution is not finite at t = {:g}, so there are no errors to report",
          state.time.hi);
    row.merge(error_measures(part(i).discretization(), own.u(), *settings.problems[i].exact,
                             static_cast<Number>(state.time), settings.output.error_measures));
    if (const auto record = own.records.find("energy error"); record != own.records.end())
      row["energy"] = std::sqrt((record->second[0] + record->second[1]).hi);
    for (const auto &[name, value] : row)
      all[name + settings.suffix(i)] = value;
  }
  return all;
}

template <class Number>
std::vector<Change> Solver<Number>::marks(const Space<Number> &on, Forecast coming) {
  for (const Problem &problem : settings.problems)
    coming.contacts.emplace_back(
        [&](const Face &face) { return contact_at(on.mesh, problem, face).has_value(); });
  std::vector<Vector<Number> *> solutions;
  for (BlockState<Number> &block : state.blocks)
    solutions.push_back(&block.u());
  return mark_cells(on, solutions, settings.adaptivity, coming);
}

template <class Number>
auto Solver<Number>::adapted(const Mesh &mesh, const std::vector<Change> &changes) const -> Spaces {
  if (!mesh.comm.any(ranges::any_of(changes, [](Change change) { return change != Change::keep; })))
    return {};
  mesh.forest->adapt([&](const CellId &id) { return changes[mesh.find(id)]; });
  return make_spaces(std::make_shared<const Mesh>(mesh.coarse, mesh.forest, mesh.comm));
}

template <class Number>
bool Solver<Number>::change_mesh(const std::vector<Change> &changes) {
  Spaces next = adapted(space().mesh, changes);
  if (next.empty())
    return false;
  if (state.step == 0)
    set_initial_values(next);
  for (std::size_t i = 0; i < next.size() && state.step > 0; ++i) {
    BlockState<Number> &own = state.blocks[i];
    if (bounds(i))
      Limiter<Number>(space(i), *bounds(i), true).apply(own.u());
    for (auto &[name, field] : own.vectors)
      field = transfer(space(i), *next[i], field, settings.adaptivity.base_level);
    for (BlockStates<Number> &tangent : state.tangents) {
      StageBoundaries<Number>::restart(tangent.blocks[i]);
      for (auto &[name, field] : tangent.blocks[i].vectors)
        field = transfer(space(i), *next[i], field, settings.adaptivity.base_level);
    }
    if (bounds(i))
      Limiter<Number>(*next[i], *bounds(i)).apply(own.u());
  }
  ranges::fill(flat_cells, std::nullopt);
  on_mesh.emplace(std::move(next), *this);
  for (BlockState<Number> &block : state.blocks)
    StageBoundaries<Number>::restart(block);
  method().complete(state, !settings.is_steady);
  if (state.step == 0)
    note_range();
  return true;
}

template <class Number>
void Solver<Number>::refine_at_sinks() {
  if (!settings.flow || settings.adaptivity.levels > 0)
    return;
  const SinkRefinement refinement(settings, flux());
  for (int level = 0; level < refinement.n_levels(); ++level)
    if (!change_mesh(refinement.changes(flux(), level)))
      return;
}

template <class Number>
Forecast Solver<Number>::forecast(double longest_step, bool passes_stability) {
  // Each further layer of cells is refined only as the feature comes near, and costs a pass.
  constexpr double most_layers = 32;
  const long n_steps = settings.adaptivity.interval;
  const double step = std::min(
      {passes_stability ? HUGE_VAL : step_size(), settings.time.duration, 2 * longest_step});
  const double n_crossed = method().crossing_rate(state) * step * static_cast<double>(n_steps);
  Forecast coming{{}, static_cast<int>(std::clamp(std::floor(n_crossed + 0.01), 1., most_layers))};
  for (std::size_t i = 0; i < settings.n_species(); ++i)
    coming.from_data.push_back(
        data_indicator<Number>({space(i), settings.problems[i].per_capacity(), settings.scheme},
                               state, state.blocks[i].u(), step, n_steps));
  return coming;
}

template <class Number>
bool Solver<Number>::adapt(double longest_step, bool passes_stability) {
  const Timings::Scope scope(statistics.timings, "adaptation");
  bool has_changed = false;
  for (int pass = 0; pass < settings.adaptivity.levels; ++pass) {
    const Forecast coming = forecast(longest_step, passes_stability);
    std::vector<Change> changes = marks(space(), coming);
    bool is_behind = false;
    for (int cell = 0; cell < space().mesh.n_owned; ++cell) {
      if (pass > 0 || state.step == 0)
        changes[cell] = std::max(changes[cell], Change::keep);
      // What boundary data sends in has had no earlier adaptations to prepare for it.
      is_behind =
          is_behind ||
          (changes[cell] == Change::refine &&
           ranges::any_of(coming.from_data, [&](const auto &jumps) { return jumps[cell] > 0; }) &&
           static_cast<int>(space().mesh.cells[cell].id.level) + 1 <
               settings.adaptivity.base_level + settings.adaptivity.levels);
    }
    if (!change_mesh(changes))
      break;
    has_changed = true;
    if (!space().mesh.comm.any(is_behind))
      break;
  }
  return has_changed;
}

template class Solver<double>;
template class Solver<Quad>;

} // namespace plume
