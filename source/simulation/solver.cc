#include <plume/simulation/solver.h>

#include <plume/features/coercivity.h>
#include <plume/simulation/read_penalty.h>
#include <plume/simulation/read_problem.h>
#include <plume/space/projection.h>
#include <plume/time/data_indicator.h>
#include <plume/time/limiter.h>

#include <fmt/format.h>

namespace plume {

template <class Number>
Solver<Number>::OnMesh::OnMesh(std::unique_ptr<Space<Number>> functions, const Settings &settings,
                               SolverStatistics &statistics, Warnings &warnings)
    : space(std::move(functions)), problem(settings.problem), scheme(settings.scheme),
      monitor(*space), probes(*space, settings.output.probes) {
  const Interval run{settings.start.hi, settings.end.hi};
  SmallFeatures(space->shared_mesh, space->element, space->points_a_direction, run, warnings)
      .fit(problem);
  keep_coercive(space->mesh, space->points_a_direction, run, problem, scheme);
  method = settings.application.make_method<Number>({*space, problem, scheme}, settings.time,
                                                    statistics);
  if constexpr (std::is_same_v<Number, double>)
    if (settings.problem.exact && settings.application.reports_energy_norm)
      energy.emplace(Discretization<double>{*space, settings.problem, settings.scheme});
  if (settings.step)
    given_step = static_cast<Number>(settings.given_step(space->mesh));
}

template <class Number>
Solver<Number>::Solver(const Settings &choices, const Checkpoint *checkpoint,
                       SolverStatistics &spent)
    : settings(choices), statistics(spent) {
  const Reader &reader = settings.reader;
  const Timings::Scope scope(statistics.timings, "set-up");
  auto first = make_space(checkpoint ? settings.mesh_plan.build([&](const CellId &id) {
    return checkpoint->refines(id);
  })
                                     : settings.mesh_plan.build());
  check_coefficients(reader, settings.problem, first->mesh, settings.start.hi, settings.end.hi);
  if (checkpoint != nullptr) {
    state = checkpoint->read(*first);
  } else {
    state.time = settings.start;
    state.u() = initial_value(*first);
    // Beyond the passes that reach the finest level, two more settle the marks there.
    for (int pass = 0; !settings.is_steady && settings.adaptivity.levels > 0 &&
                       pass < settings.adaptivity.levels + 2;
         ++pass) {
      auto next = adapted(*first, mark_cells(*first, state.u(), settings.adaptivity, {}));
      if (!next)
        break;
      first = std::move(next);
      state.u() = initial_value(*first);
    }
  }
  on_mesh = std::make_unique<OnMesh>(std::move(first), settings, statistics, warnings);

  for (std::size_t p = 0; p < settings.output.probes.size(); ++p)
    if (!on_mesh->probes.is_inside(p))
      reader.fail(keys::probes, fmt::format("the probe {} lies outside the mesh",
                                            point_text(settings.output.probes[p], reader.dim)));
  if constexpr (std::is_same_v<Number, double>)
    check_penalty(settings, space());
  if (checkpoint == nullptr) {
    note_range();
    if (!settings.is_steady && settings.adaptivity.levels > 0 &&
        std::isfinite(state.range.high - state.range.low) && settings.time.duration > 0)
      adapt(HUGE_VAL);
  }
  // A run that stops at a steady state may stay within the limit, but not at this pace.
  constexpr double most_snapshots_a_step = 100;
  if (const auto interval = settings.output.interval;
      interval && settings.time.duration / *interval > OutputSettings::most_snapshots &&
      step_size() / *interval > most_snapshots_a_step)
    reader.fail(keys::output_interval, "that makes more than the limit of a million snapshots");
  try {
    if (settings.step)
      method().check_step(state.time.hi, std::min(step_size(), (settings.end - state.time).hi));
  } catch (const InputError &error) {
    reader.fail(*settings.step_key, error.what());
  }
}

template <class Number>
std::unique_ptr<Space<Number>>
Solver<Number>::make_space(const std::shared_ptr<const Mesh> &mesh) const {
  return std::make_unique<Space<Number>>(mesh, settings.element,
                                         settings.problem.flux.is_nonlinear());
}

template <class Number>
Vector<Number> Solver<Number>::initial_value(const Space<Number> &on) {
  const Expression formula = SmallFeatures(on.shared_mesh, on.element, points_for_projection(on),
                                           {settings.start.hi, settings.start.hi}, warnings)
                                 .initial_value(settings.problem.initial_value);
  const auto time = static_cast<Number>(settings.start);
  Vector<Number> u = settings.projection == Projection::gauss_radau
                         ? project_gauss_radau(on, formula, time, settings.scheme.direction[0] > 0)
                         : project(on, formula, time);
  if (settings.time.bounds)
    Limiter<Number>(on, *settings.time.bounds).apply(u);
  return u;
}

template <class Number>
void Solver<Number>::start_from(Vector<Number> u) {
  state.records.clear();
  method().restart(state);
  method().forget();
  state.u() = std::move(u);
  // At step 0, adaptation would go back to the initial value.
  state.step = std::max(state.step, 1L);
  note_range();
}

template <class Number>
double Solver<Number>::step_size() {
  // No automatic step is longer than an eighth of the run.
  const double longest = settings.time.duration / 8;
  return settings.step ? static_cast<double>(given_step())
                       : std::min(longest, method().automatic_step(state, longest));
}

template <class Number>
Range Solver<Number>::diffusion_rates() {
  if (!on_mesh->diffusion_rates) {
    const Mesh &mesh = space().mesh;
    const CellDiffusivities diffusivities(mesh, settings.problem.diffusivity, settings.start.hi);
    const double size = norm(mesh.coarse->upper - mesh.coarse->lower);
    const double spacing = mesh.h / power(settings.element.degree + 1, 2);
    // Without a side that holds u, its mean is not damped at all.
    const bool is_held = settings.problem.has_boundary(BoundaryKind::dirichlet);
    on_mesh->diffusion_rates = {
        is_held ? std::max(0., mesh.comm.min(diffusivities.least())) * 2 / (size * size) : 0,
        mesh.comm.max(diffusivities.largest()) / (spacing * spacing)};
  }
  return *on_mesh->diffusion_rates;
}

template <class Number>
StepResult<Number> Solver<Number>::advance(State<Number> &moving, Number step, const Quad &until,
                                           const StepRequest &request) {
  StepResult<Number> result = method().advance(moving, step, request);
  space().mesh.comm.sum(result.budget.data(), static_cast<int>(result.budget.size()));
  moving.time = until;
  moving.last_step = step;
  ++moving.step;
  return result;
}

template <class Number>
void Solver<Number>::track_energy() {
  if constexpr (std::is_same_v<Number, double>) {
    if (!on_mesh->energy)
      return;
    const Timings::Scope scope(statistics.timings, "error norms");
    const auto [square, energy] = (*on_mesh->energy)(state.time.hi, state.u());
    // The largest square so far, the integral by the trapezoid rule, and its last integrand.
    std::vector<Quad> &record = state.records["energy error"];
    record.resize(3);
    record = {larger(record[0], Quad(square)),
              record[1] + 0.5 * state.last_step * (record[2] + energy), energy};
  }
}

template <class Number>
Row Solver<Number>::errors() {
  if (!settings.problem.exact)
    return {};
  const Timings::Scope scope(statistics.timings, "error norms");
  Row row = error_norms(space(), state.u(), *settings.problem.exact,
                        static_cast<Number>(state.time), settings.output.paper_measure);
  if (!std::isfinite(row["l2"]))
    throw RunError(fmt::format(
        "Problem/Exact solution is not finite at t = {:g}, so there are no errors to report",
        state.time.hi));
  if (const auto record = state.records.find("energy error"); record != state.records.end())
    row["energy"] = std::sqrt((record->second[0] + record->second[1]).hi);
  return row;
}

template <class Number>
void Solver<Number>::note_range() {
  const Summary<Number> now = summary();
  state.range = {static_cast<double>(now.min), static_cast<double>(now.max)};
}

template <class Number>
std::unique_ptr<Space<Number>> Solver<Number>::adapted(const Space<Number> &old,
                                                       const std::vector<Change> &changes) const {
  const Mesh &mesh = old.mesh;
  if (!mesh.comm.any(std::any_of(changes.begin(), changes.end(),
                                 [](Change change) { return change != Change::keep; })))
    return nullptr;
  mesh.forest->adapt([&](const CellId &id) { return changes[mesh.find(id)]; });
  return make_space(std::make_shared<const Mesh>(mesh.coarse, mesh.forest, mesh.comm));
}

template <class Number>
void Solver<Number>::move_to(std::unique_ptr<Space<Number>> next) {
  if (state.step == 0) {
    state.u() = initial_value(*next);
  } else {
    if (settings.time.bounds)
      Limiter<Number>(space(), *settings.time.bounds, true).apply(state.u());
    for (auto &[name, field] : state.fields)
      field = transfer(space(), *next, field, settings.adaptivity.base_level);
    if (settings.time.bounds)
      Limiter<Number>(*next, *settings.time.bounds).apply(state.u());
  }
  on_mesh.reset();
  on_mesh = std::make_unique<OnMesh>(std::move(next), settings, statistics, warnings);
  method().note_new_mesh(state);
  if (state.step == 0)
    note_range();
}

template <class Number>
Outlook Solver<Number>::outlook(double longest_step, bool passes_stability) {
  // Each further layer of cells is refined only as the feature comes near, and costs a pass.
  constexpr double most_layers = 32;
  const long n_steps = settings.adaptivity.interval;
  const double step = std::min(
      {passes_stability ? HUGE_VAL : step_size(), settings.time.duration, 2 * longest_step});
  const double n_crossed = method().crossing_rate(state) * step * static_cast<double>(n_steps);
  return {
      data_indicator<Number>({space(), settings.problem, settings.scheme}, state, step, n_steps),
      static_cast<int>(std::clamp(std::floor(n_crossed + 0.01), 1., most_layers))};
}

template <class Number>
bool Solver<Number>::adapt_to_solution() {
  const Timings::Scope scope(statistics.timings, "adaptation");
  auto next = adapted(space(), mark_cells(space(), state.u(), settings.adaptivity, {}));
  if (!next)
    return false;
  move_to(std::move(next));
  return true;
}

template <class Number>
bool Solver<Number>::adapt(double longest_step, bool passes_stability) {
  const Timings::Scope scope(statistics.timings, "adaptation");
  bool has_changed = false;
  for (int pass = 0; pass < settings.adaptivity.levels; ++pass) {
    const Outlook coming = outlook(longest_step, passes_stability);
    std::vector<Change> changes = mark_cells(space(), state.u(), settings.adaptivity, coming);
    bool is_behind = false;
    for (int cell = 0; cell < space().mesh.n_owned; ++cell) {
      if (pass > 0 || state.step == 0)
        changes[cell] = std::max(changes[cell], Change::keep);
      // What boundary data sends in has had no earlier adaptations to prepare for it.
      is_behind = is_behind || (changes[cell] == Change::refine && coming.from_data[cell] > 0 &&
                                static_cast<int>(space().mesh.cells[cell].id.level) + 1 <
                                    settings.adaptivity.base_level + settings.adaptivity.levels);
    }
    auto next = adapted(space(), changes);
    if (!next)
      break;
    move_to(std::move(next));
    has_changed = true;
    if (!space().mesh.comm.any(is_behind))
      break;
  }
  return has_changed;
}

template class Solver<double>;
template class Solver<Quad>;

} // namespace plume
