#include <plume/simulation/stepping.h>

#include <fmt/format.h>

namespace plume {

template <class Number>
Stepping<Number>::Stepping(const Settings &choices, Solver<Number> &solution, Console &speaker,
                           SolverStatistics &spent)
    : summary(solution.summary()), settings(choices), solver(solution), state(solver.state),
      console(speaker), statistics(spent), controller(state.records, latest_range()),
      foresight(
          settings.problem, *settings.mesh_plan.coarse,
          {{settings.start.hi, settings.end.hi},
           {controller.initial.low, controller.initial.high},
           0.1 * settings.time.step_tolerance * (controller.initial.high - controller.initial.low),
           base_cell_size()}),
      early_size(std::max(-latest_range().low, latest_range().high)),
      last_finite_range(state.range) {}

template <class Number>
double Stepping<Number>::first_step() {
  if (is_at_end() || settings.is_steady)
    return 0;
  return static_cast<double>(settings.step
                                 ? stride_towards(settings.end, solver.given_step(), "").length
                                 : propose().length);
}

template <class Number>
auto Stepping<Number>::stride_towards(const Quad &target, Number length, const char *limit) const
    -> Stride {
  const Quad left = target - state.time;
  const auto plain = static_cast<double>(length);
  // The clock adds steps up in the run's precision, so it may be off by this much.
  const double drift = (settings.quad ? 0 : 0x1p-53) * double(state.step + 2) *
                       std::max(std::abs(settings.start.hi), std::abs(target.hi));
  const double slack = std::min(drift, 1e-3 * plain);
  if (left.hi > plain * (1 + 1e-9) + slack)
    return {length, Quad(static_cast<Number>(state.time) + length), limit};
  // A last step that differs by round-off alone keeps its size, and with that its operators.
  // At a switch it must not, or its last stage could lie beyond.
  if (std::abs(left.hi - plain) <
      (settings.step || !foresight.has_switches() ? slack : switch_margin(target.hi) / 4))
    return {length, target, limit};
  return {static_cast<Number>(left), target, limit, true};
}

template <class Number>
void Stepping<Number>::advance(const Stride &stride, bool wants_error) {
  if (stride.until <= state.time)
    throw RunError(fmt::format(
        "a step of {:g} is lost in the round-off of t = {:g}. Shift Time/Start towards zero",
        static_cast<double>(stride.length), state.time.hi));
  result = solver.advance(state, stride.length, stride.until, request(wants_error));
  const Timings::Scope scope(statistics.timings, "history");
  summary = solver.summary();
  if (!std::isfinite(static_cast<double>(summary.l2_norm)))
    throw NotFinite();
}

/// The filter costs a solve, so it waits until the error may limit the step. At a start it is left
/// out, or a whole transient could pass unseen within the first step.
template <class Number>
Extreme Stepping<Number>::measure_error(double tolerance) {
  constexpr double worth_filtering = 0.3;
  const Timings::Scope scope(statistics.timings, "step control");
  const auto measure = [&] {
    return error_size(solver.space(), *result.error, state.u(), tolerance,
                      controller.scale(latest_range(), tolerance));
  };
  const Extreme plain = measure();
  const bool may_filter = result.error != &difference && (settings.step || !controller.is_fresh);
  return may_filter && plain.value > worth_filtering && plain.value < HUGE_VAL &&
                 solver.method().filter_error()
             ? measure()
             : plain;
}

template <class Number>
void Stepping<Number>::finish(const Stride &stride) {
  const Range now = latest_range();
  const bool keeps_range = settings.scheme.flux == NumericalFlux::lax_friedrichs;
  state.range =
      keeps_range ? Range{std::min(now.low, state.range.low), std::max(now.high, state.range.high)}
                  : now;
  controller.include(now);
  controller.store(state.records);
  std::vector<Quad> &largest = state.records["largest step"];
  largest = {larger(largest.empty() ? Quad() : largest[0], Quad(stride.length))};
}

template <class Number>
StepRequest Stepping<Number>::request(bool wants_error) const {
  return {wants_error, 1e-3 * settings.time.step_tolerance * scale(),
          settings.time.has_implicit_convection.value_or(controller.has_implicit_convection)};
}

/// With adaptivity: solve, refine, and repeat. Beyond the passes that reach the finest level, two
/// more settle the marks there.
template <class Number>
void Stepping<Number>::take_steady_step() {
  ++state.step;
  state.time = settings.end;
  for (int pass = 0;
       pass == 0 || (settings.adaptivity.levels > 0 && pass <= settings.adaptivity.levels + 2 &&
                     solver.adapt_to_solution());
       ++pass)
    result = solver.method().find_steady_state(state);
  solver.space().mesh.comm.sum(result.budget.data(), static_cast<int>(result.budget.size()));
  if (!result.warning.empty())
    console.warn("steady", result.warning);
  summary = solver.summary();
  // The first guess is no part of the range of u.
  controller = Controller({}, state.range = latest_range());
  finish({0., state.time, ""});
}

template <class Number>
void Stepping<Number>::step() {
  settings.is_steady ? take_steady_step()
  : settings.step    ? take_given_step()
                     : take_controlled_step();
}

template <class Number>
bool Stepping<Number>::adapt() {
  return !settings.is_steady && settings.adaptivity.levels > 0 &&
         state.step % settings.adaptivity.interval == 0 &&
         solver.adapt(settings.step ? HUGE_VAL : controller.wish,
                      request(false).has_implicit_convection);
}

template <class Number>
Vector<Number> Stepping<Number>::solution_at(const Quad &time) {
  State<Number> aside = before;
  solver.advance(aside, static_cast<Number>(time - before.time), time, request(false));
  return aside.u();
}

template class Stepping<double>;
template class Stepping<Quad>;

} // namespace plume
