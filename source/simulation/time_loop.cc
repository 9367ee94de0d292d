#include <plume/simulation/time_loop.h>

#include <plume/simulation/study.h>

#include <fmt/format.h>

#include <csignal>
#include <filesystem>

namespace plume {
namespace {

volatile std::sig_atomic_t stop_requested = 0;

template <class Number>
double size_of(const Summary<Number> &summary) {
  return static_cast<double>(larger<Number>(-summary.min, summary.max));
}

} // namespace

void request_stop() {
  stop_requested = 1;
}

template <class Number>
TimeLoop<Number>::TimeLoop(const Settings &choices, Solver<Number> &solution,
                           OutputDirectory &place, Console &speaker, SolverStatistics &spent,
                           Checkpoint::Notes identity, const Checkpoint::Notes *resumed)
    : settings(choices), solver(solution), state(solver.state), directory(place), console(speaker),
      statistics(spent), notes(std::move(identity)), is_resumed(resumed != nullptr),
      comm(solver.space().mesh.comm),
      recorder(settings.output, directory, settings.mesh_plan.coarse->boundaries, comm, resumed),
      summary(solver.summary()), early_size(size_of(summary)), last_finite_range(state.range) {}

template <class Number>
void TimeLoop<Number>::begin() {
  console.note(fmt::format(
      "{}: {} cells, {} unknowns{}", settings.application.name, solver.space().mesh.n_global_cells,
      solver.space().n_global_dofs(),
      is_resumed ? fmt::format(", resumed at step {}, t = {:g}", state.step, state.time.hi) : ""));
  if (settings.scheme.diffusion == DiffusionMethod::obb && settings.element.degree == 1)
    console.warn("OBB", "OBB needs degree 2 or more to converge where diffusion matters");
  if (is_resumed)
    return;
  if (!std::isfinite(static_cast<double>(summary.l2_norm)))
    throw RunError(fmt::format("the solution is not finite at step 0, t = {:g}: Problem/Initial "
                               "value yields NaN or infinity on the mesh",
                               state.time.hi));
  if (const auto &bounds = settings.time.bounds;
      bounds && std::max(bounds->low - state.range.low, state.range.high - bounds->high) >
                    1e-12 * scale_within(*bounds, state.range))
    console.warn("bounds", "a cell mean of the initial value lies outside the bounds");
  state.records["largest step"] = {0.};
  record({std::vector<Number>(settings.problem.n_patches() + 1)});
  if (settings.output.snapshots) {
    const Timings::Scope scope(statistics.timings, "snapshots");
    recorder.add_snapshot(solver.space(), state.u(), state.time.hi);
  }
  // The checkpoint of a study's earlier run would not fit this run's history.
  std::error_code error;
  if (settings.output.checkpoint_interval > 0 ||
      comm.any(comm.is_root() &&
               std::filesystem::exists(checkpoint_path(settings.output.directory), error)))
    write_checkpoint();
}

template <class Number>
void TimeLoop<Number>::record(const StepResult<Number> &rates) {
  solver.track_energy();
  const Timings::Scope scope(statistics.timings, "history");
  recorder.add_step(state, summary, rates, solver.probes());
}

template <class Number>
void TimeLoop<Number>::write_checkpoint() {
  const Timings::Scope scope(statistics.timings, "checkpoints");
  Checkpoint::Notes all = recorder.flush(true);
  all.insert(notes.begin(), notes.end());
  comm.on_root([&] { directory.announce("checkpoint.plume"); });
  Checkpoint::write(checkpoint_path(settings.output.directory), solver.space(), state, all);
}

template <class Number>
void TimeLoop<Number>::stop_if_asked() {
  if (!comm.any(stop_requested != 0))
    return;
  write_checkpoint();
  throw RunError(fmt::format(
      "stopped by a signal at step {}, t = {:g}. A checkpoint is in {}; go on with --resume",
      state.step, state.time.hi, settings.output.directory));
}

template <class Number>
void TimeLoop<Number>::check_correction(double added_mass) {
  // Beyond this share of the mass, a correction shows in a result's fourth digit.
  constexpr double harmless_share = 1e-4;
  // The mass added so far, and the largest that |domain|^(1/2) |u| has been, which bounds the mass.
  std::vector<Quad> &record = state.records["correction"];
  record.resize(2);
  const double size = std::sqrt(solver.space().mesh.volume) * static_cast<double>(summary.l2_norm);
  record = {record[0] + added_mass, std::max(record[1].hi, size)};
  if (record[1].hi > 0 && std::abs(record[0].hi) > harmless_share * record[1].hi)
    console.warn("correction",
                 fmt::format("by step {}, t = {:g}, a mass of {:.2g} had to be added to close the "
                             "balance; see the column "
                             "correction of history.csv. {}",
                             state.step, state.time.hi, record[0].hi,
                             !settings.application.is_runge_kutta && settings.time.tolerance < 1e-8
                                 ? "Refine the mesh, or take a smaller Time/Step"
                                 : "Take a smaller Solver/Tolerance"));
}

/// A snapshot between two steps comes from a shorter step aside, so output never changes a run.
template <class Number>
void TimeLoop<Number>::write_snapshots_within(const Quad &until) {
  const double interval = *settings.output.interval;
  const double slack = 1e-6 * std::min(interval, (until - state.time).hi);
  for (double n = std::ceil((state.time - settings.start - slack).hi / interval);; ++n) {
    const Quad time = settings.start + Quad(n) * interval;
    if (time > until - slack)
      return;
    if (time.hi <= recorder.last_snapshot_time() + slack)
      continue;
    stop_if_asked();
    State<Number> aside = state;
    if (time > state.time + slack)
      solver.advance(aside, static_cast<Number>(time - state.time), time);
    const Timings::Scope scope(statistics.timings, "snapshots");
    recorder.add_snapshot(solver.space(), aside.u(), time.hi);
  }
}

template <class Number>
void TimeLoop<Number>::blow_up(double step, const std::string &symptom) {
  state.range = last_finite_range;
  const double stable = solver.method().stable_step(state);
  const std::string remedy =
      step > stable
          ? fmt::format("The step {:g} is too large: a stable step is {:.3g}. Set Time/Step to "
                        "that, or to auto",
                        step, stable)
          : fmt::format(
                "The step {:g} is within the stable step {:.3g}, so look for a formula that yields "
                "NaN or infinity there, or for a solution that grows without bound",
                step, stable);
  throw RunError(fmt::format("the solution {} at step {}, t = {:g}. {}", symptom, state.step,
                             state.time.hi, remedy));
}

/// An unstable step shows as fast growth on the scale of the cells, or as growth beyond all reason.
template <class Number>
void TimeLoop<Number>::check_growth(double step) {
  if (!std::isfinite(static_cast<double>(summary.l2_norm)))
    blow_up(step, "is not finite (NaN or infinity)");
  const double size = size_of(summary);
  if (early_size == 0)
    early_size = size;
  if (size > (summary.roughness > 0.25 ? 1e3 : 1e10) * early_size) {
    state.range = last_finite_range;
    if (step > solver.method().stable_step(state))
      blow_up(step, fmt::format("has blown up to {:.2g}", size));
    early_size = size;
  }
  const Range now{static_cast<double>(summary.min), static_cast<double>(summary.max)};
  const bool keeps_range = settings.scheme.flux == NumericalFlux::lax_friedrichs;
  state.range =
      keeps_range ? Range{std::min(now.low, state.range.low), std::max(now.high, state.range.high)}
                  : now;
  if (size <= 2 * early_size)
    last_finite_range = state.range;
}

template <class Number>
bool TimeLoop<Number>::take_step() {
  Number step = solver.step_size();
  if (!(static_cast<double>(step) > 1e-14 * settings.time.duration))
    throw RunError(fmt::format("the automatic step has shrunk to {:g} at step {}, t = {:g}: a "
                               "speed or the solution grows without bound",
                               static_cast<double>(step), state.step, state.time.hi));
  const Quad left = settings.end - state.time;
  // The clock adds steps up in the run's precision, so it may be off by this much.
  const double drift = (settings.quad ? 0 : 0x1p-53) * double(state.step + 2) *
                       std::max(std::abs(settings.start.hi), std::abs(settings.end.hi));
  const double slack = std::min(drift, 1e-3 * static_cast<double>(step));
  const bool is_last = left.hi <= static_cast<double>(step) * (1 + 1e-9) + slack;
  // A last step that differs by round-off alone keeps its size, and with that its operators.
  if (is_last && !(std::abs(left.hi - static_cast<double>(step)) < slack))
    step = static_cast<Number>(left);
  const Quad until = is_last ? settings.end : Quad(static_cast<Number>(state.time) + step);
  if (until <= state.time)
    throw RunError(fmt::format(
        "a step of {:g} is lost in the round-off of t = {:g}. Shift Time/Start towards zero",
        static_cast<double>(step), state.time.hi));
  state.records["largest step"][0] = larger(state.records["largest step"][0], Quad(step));

  Vector<Number> change = settings.steady_tolerance ? state.u() : Vector<Number>();
  StepResult<Number> result;
  try {
    if (settings.output.interval)
      write_snapshots_within(until);
    result = solver.advance(state, step, until);
  } catch (const NotFinite &) {
    ++state.step;
    state.time = until;
    blow_up(static_cast<double>(step), "is not finite (NaN or infinity)");
  }
  {
    const Timings::Scope scope(statistics.timings, "history");
    summary = solver.summary();
  }
  check_growth(static_cast<double>(step));
  record(result);
  check_correction(result.correction * static_cast<double>(step));
  if (const auto &bounds = settings.time.bounds;
      bounds && result.excess > 1e-12 * scale_within(*bounds, state.range))
    console.warn("bounds",
                 fmt::format("a cell mean has left the bounds by {:.2g} at step {}, t = {:g}. The "
                             "limiter conserves mass, so it cannot bring it back",
                             result.excess, state.step, state.time.hi));

  if (settings.steady_tolerance) {
    combine<Number>(solver.space(), 1., state.u(), -1., change);
    steady = square_root(square_norm(solver.space(), solver.space().mass, change)) <=
             *settings.steady_tolerance * step * summary.l2_norm;
  }
  return is_last || steady;
}

template <class Number>
Row TimeLoop<Number>::run() {
  begin();
  const auto done = [&] { return (state.time - settings.start).hi / settings.time.duration; };
  console.start_progress(done());
  const Stopwatch watch;
  const long first_step = state.step;
  std::size_t most_dofs = solver.space().n_global_dofs();
  for (bool is_over = state.time >= settings.end; !is_over;) {
    is_over = take_step();
    console.progress(state.step, state.time.hi, done(), is_over);
    if (settings.adaptivity.levels > 0 && state.step % settings.adaptivity.interval == 0 &&
        !is_over && solver.adapt())
      most_dofs = std::max(most_dofs, solver.space().n_global_dofs());
    const long interval = settings.output.checkpoint_interval;
    if (!is_over)
      stop_if_asked();
    if (interval > 0 && (state.step % interval == 0 || is_over))
      write_checkpoint();
  }
  const double stepping = watch.seconds();
  if (steady)
    console.result(
        fmt::format("steady state reached at step {}, t = {:g}\n", state.step, state.time.hi));
  else if (settings.steady_tolerance)
    console.warn("steady", "the end time came before a steady state");

  {
    const Timings::Scope scope(statistics.timings, "snapshots");
    if (settings.output.snapshots && recorder.last_snapshot_time() < state.time.hi)
      recorder.add_snapshot(solver.space(), state.u(), state.time.hi);
    recorder.write_line(solver.space(), state.u());
    recorder.flush(false);
  }
  Row row = solver.errors();
  const Mesh &mesh = solver.space().mesh;
  row.insert({{"cells", mesh.n_global_cells},
              {"dofs", solver.space().n_global_dofs()},
              {"most_dofs", most_dofs},
              {"h", mesh.h},
              {"step", state.records["largest step"][0].hi},
              {"steps", state.step},
              {"time", state.time.hi},
              {"mass", static_cast<double>(summary.mass)},
              {"l2_norm", static_cast<double>(summary.l2_norm)},
              {"min", static_cast<double>(summary.min)},
              {"max", static_cast<double>(summary.max)},
              {"seconds_a_step", stepping / double(std::max(1L, state.step - first_step))}});
  return row;
}

template class TimeLoop<double>;
template class TimeLoop<Quad>;

} // namespace plume
