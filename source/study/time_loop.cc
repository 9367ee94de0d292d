#include <plume/study/time_loop.h>

#include <plume/forms/mesh_loop.h>
#include <plume/input/scheme.h>
#include <plume/run/steady_test.h>
#include <plume/study/study.h>

#include <fmt/format.h>

#include <csignal>
#include <filesystem>

namespace plume {
namespace {

volatile std::sig_atomic_t stop_requested = 0;

/// The budget and the correction of a run's last step.
const char *const rates_record = "last rates";

/// A Flow's flux is among the snapshot's fields already.
template <class Number>
Landmarks landmarks_of(const Settings &settings, const Solver<Number> &solver, double time) {
  Landmarks marks{time, {}, {}};
  const auto add = [&](const char *kind, const Point &place) {
    marks.places[kind].push_back(place);
  };
  for (const Point &probe : settings.output.probes)
    add("probes", probe);
  for (std::size_t w = 0; w < settings.output.n_wells; ++w)
    add("wells", 0.5 * (settings.flow->wells[w].start + settings.flow->wells[w].end));
  for (std::size_t i = 0; i < settings.n_transported(); ++i) {
    for (const PointSource &source : settings.problems[i].point_sources)
      add("sources", source.position);
    const Flux &flux = solver.part(i).problem.flux;
    if (marks.velocity.empty() && !settings.output.has_head && flux.kind == FluxKind::linear &&
        species_in(flux.velocity).empty())
      marks.velocity = flux.velocity;
  }
  return marks;
}

} // namespace

void request_stop() {
  stop_requested = 1;
}

bool is_stop_requested() {
  return stop_requested != 0;
}

template <class Number>
TimeLoop<Number>::TimeLoop(const Settings &choices, Solver<Number> &solution,
                           OutputDirectory &place, Console &speaker, SolverStatistics &spent,
                           std::function<Checkpoint::Notes()> identity,
                           const Checkpoint::Notes *resumed)
    : settings(choices), solver(solution), state(solver.state), directory(place), console(speaker),
      statistics(spent), notes(std::move(identity)), is_resumed(resumed != nullptr),
      comm(solver.space().mesh.comm),
      recorder(settings.output, directory, settings.mesh_plan.coarse->boundaries, comm, resumed),
      stepping(settings, solver, console, statistics) {
  for (std::size_t i = 0; i < settings.n_species(); ++i)
    warnings.emplace_back(settings, solver, console, i);
}

template <class Number>
void TimeLoop<Number>::greet() {
  console.note(fmt::format(
      "{}: {} cells, {} unknowns{}", settings.application.name, solver.space().mesh.n_global_cells,
      solver.n_unknowns(),
      is_resumed ? fmt::format(", resumed at step {}, t = {:g}", state.step, state.time.hi) : ""));
  console.note_once(describe_scheme(settings));
  console.note_once(describe_choices(settings));
  if (!settings.application.caveat.empty())
    console.note_once(settings.application.caveat);
  if (settings.scheme.engine == Engine::mesh_loop ||
      settings.any_species([](const Problem &one) { return !one.added_terms.empty(); }))
    console.note_once("weak forms run on " + forms::mesh_loop_of(solver.space()).description);
  std::optional<double> change;
  for (std::size_t i = 0; i < warnings.size(); ++i) {
    warnings[i].at_start(stepping);
    change = std::max(change, solver.part(i).change_of_velocity);
  }
  if (change)
    console.note(fmt::format(
        "Problem/Incompressible: taking out the divergence has changed the velocity by {:.2g}%",
        100 * *change));
}

template <class Number>
void TimeLoop<Number>::begin() {
  greet();
  most_dofs = solver.n_unknowns();
  console.start_progress(share_done());
  if (is_resumed) {
    for (const std::string &loss : recorder.losses(state.step))
      console.warn(loss, loss);
    return restore_last_step();
  }
  state.records[run_records::largest_step] = {0.};
  record();
  recorder.flush(false);
  if (settings.output.snapshots && !settings.is_steady)
    write_snapshot(state, state.time.hi);
  // The checkpoint of a study's earlier run would not fit this run's history.
  std::error_code error;
  if (settings.output.checkpoint_interval > 0 ||
      comm.any(comm.is_root() &&
               std::filesystem::exists(checkpoint_path(settings.output.directory), error)))
    write_checkpoint(state);
}

template <class Number>
void TimeLoop<Number>::restore_last_step() {
  const auto rest = state.records.find(run_records::at_rest);
  steady = rest != state.records.end() && settings.steady_tolerance >= rest->second[0].hi &&
           settings.time.step_tolerance >= rest->second[1].hi;
  was_finished = steady || stepping.is_at_end();
  for (const BlockState<Number> &block : state.blocks) {
    if (!was_finished || block.records.count(rates_record) == 0)
      return;
    const std::vector<Quad> &rates = block.records.at(rates_record);
    BlockResult<Number> &result = stepping.result.blocks.emplace_back();
    for (std::size_t r = 0; r + 1 < rates.size(); ++r)
      result.budget.push_back(static_cast<Number>(rates[r]));
    result.correction = rates.back().hi;
  }
}

template <class Number>
void TimeLoop<Number>::write_snapshot(const State<Number> &of, double time) {
  const Timings::Scope scope(statistics.timings, "snapshots");
  recorder.add_snapshot(solver.space(), of, landmarks_of(settings, solver, time));
}

template <class Number>
void TimeLoop<Number>::write_line() {
  const Timings::Scope scope(statistics.timings, "snapshots");
  std::vector<Probes<Number>> samples;
  for (std::size_t i = 0; i < settings.n_species(); ++i)
    samples.emplace_back(solver.space(), settings.output.line, solver.part(i).problem.diffusivity,
                         state.time.hi);
  recorder.write_line(samples, state, settings.reader.dim);
}

template <class Number>
void TimeLoop<Number>::record() {
  solver.track_energy();
  const Timings::Scope scope(statistics.timings, "history");
  recorder.add_step(state, stepping.summaries, stepping.result, solver.probes(),
                    stepping.results());
}

template <class Number>
void TimeLoop<Number>::write_checkpoint(const State<Number> &of) {
  const Timings::Scope scope(statistics.timings, "checkpoints");
  Checkpoint::Notes all = recorder.flush(true);
  all.merge(notes());
  comm.on_root([&] { directory.announce("checkpoint.plume"); });
  Checkpoint::write(checkpoint_path(settings.output.directory), solver.space(), of, all);
}

template <class Number>
void TimeLoop<Number>::stop_if_asked(const State<Number> &at) {
  if (!comm.any(stop_requested != 0))
    return;
  write_checkpoint(at);
  throw RunError(fmt::format(
      "stopped by a signal at step {}, t = {:g}. A checkpoint is in {}; go on with --resume",
      at.step, at.time.hi, settings.output.directory));
}

/// A snapshot between two steps comes from a shorter step aside, so output never changes a run.
template <class Number>
void TimeLoop<Number>::write_snapshots_of_last_step() {
  const State<Number> &before = stepping.before;
  const double interval = *settings.output.interval;
  const double slack = 1e-6 * std::min(interval, (state.time - before.time).hi);
  for (double n = std::ceil((before.time - settings.start - slack).hi / interval);; ++n) {
    const Quad time = settings.start + Quad(n) * interval;
    if (time > state.time - slack)
      return;
    if (time.hi <= recorder.last_snapshot_time() + slack)
      continue;
    stop_if_asked(before);
    const State<Number> then = time > before.time + slack ? stepping.solution_at(time) : before;
    write_snapshot(then, time.hi);
  }
}

template <class Number>
void TimeLoop<Number>::take_step() {
  stepping.step();
  if (settings.output.interval)
    write_snapshots_of_last_step();
  record();
  for (RunWarnings<Number> &own : warnings)
    own.after_step(stepping);
  steady = settings.steady_tolerance && is_steady(settings, solver, stepping);
  if (steady)
    state.records[run_records::at_rest] = {*settings.steady_tolerance,
                                           settings.time.step_tolerance};
  else
    state.records.erase(run_records::at_rest);
  for (std::size_t i = 0; i < settings.n_species() && (steady || stepping.is_at_end()); ++i) {
    const BlockResult<Number> &result = stepping.result.blocks[i];
    std::vector<Quad> &rates = state.blocks[i].records[rates_record];
    rates.assign(result.budget.begin(), result.budget.end());
    rates.emplace_back(result.correction);
  }
}

template <class Number>
void TimeLoop<Number>::advance_to(double time) {
  const Stopwatch watch;
  for (; !is_over() && (settings.is_steady || time > state.time.hi + stepping.margin_of_stops());
       ++n_steps) {
    take_step();
    if (!settings.is_steady)
      console.progress(state.step, state.time.hi, share_done(), is_over());
    if (!is_over() && stepping.adapt())
      most_dofs = std::max(most_dofs, solver.n_unknowns());
    const long interval = settings.output.checkpoint_interval;
    if (!is_over())
      stop_if_asked(state);
    if (interval > 0 && (state.step % interval == 0 || is_over()))
      write_checkpoint(state);
  }
  seconds += watch.seconds();
  recorder.flush(false);
}

template <class Number>
void TimeLoop<Number>::end() {
  for (RunWarnings<Number> &own : warnings)
    own.at_end(stepping);
  check_arguments_of_tables(settings, warnings, console);
  if (steady)
    console.result(
        fmt::format("steady state reached at step {}, t = {:g}\n", state.step, state.time.hi));
  else if (stepping.has_stopped())
    console.result(
        fmt::format("Time/Stop when holds at step {}, t = {:.10g}\n", state.step, state.time.hi));
  else if (settings.steady_tolerance)
    console.warn("steady", "the end time came before a steady state");

  if (settings.output.snapshots && recorder.last_snapshot_time() < state.time.hi)
    write_snapshot(state, state.time.hi);
  if (!settings.output.line.empty())
    write_line();
}

template <class Number>
Row TimeLoop<Number>::row() {
  Row row = is_over() ? solver.errors() : Row();
  const Mesh &mesh = solver.space().mesh;
  row.insert({{"cells", mesh.n_global_cells},
              {"dofs", solver.n_unknowns()},
              {"most_dofs", std::max(most_dofs, solver.n_unknowns())},
              {"h", mesh.h},
              {"step", state.records[run_records::largest_step][0].hi},
              {"steps", state.step},
              {"time", state.time.hi},
              {"seconds_a_step", seconds / double(std::max(1L, n_steps))}});
  for (const auto &[name, value] : history_values(settings.output, mesh.coarse->boundaries,
                                                  stepping.summaries, stepping.result))
    // The checkpoints of release 1.1 and before lack the rates.
    if (!was_finished || state.step == 0 || !stepping.result.blocks.empty() ||
        name.find_first_of("ml") == 0)
      row[name] = static_cast<double>(value);
  const std::vector<Number> probes = solver.probes();
  const std::vector<std::string> names = probe_columns(settings.output);
  for (std::size_t p = 0; p < names.size(); ++p)
    row[names[p]] = static_cast<double>(probes[p]);
  const std::vector<double> results = stepping.results();
  for (std::size_t r = 0; r < results.size(); ++r)
    for (const char *prefix : {"", "result_"})
      row.emplace(prefix + settings.output.results[r], results[r]);
  return row;
}

template class TimeLoop<double>;
template class TimeLoop<Quad>;

} // namespace plume
