#include <plume/study/run/stepping.h>

namespace plume {
namespace {

/// While stability alone sets the steps of an unforced run, only one in so many gets an estimate.
constexpr long steps_between_estimates = 8;
const char *const fluxes_record = "fluxes";
const char *const by_stability = "stability";

/// Below this, the clock's round-off would show in a step.
double shortest_step(double time, double duration) {
  return std::max(0x1p-40 * std::abs(time), 1e-25 * duration);
}

} // namespace

/// The mesh gains a level at a time, so a front must not run far ahead of its finest cells.
template <class Number>
double Stepping<Number>::step_for_adaptivity() {
  constexpr double most_cells_crossed = 8;
  if (settings.adaptivity.levels == 0)
    return HUGE_VAL;
  const double speed = solver.method().crossing_rate(state) * solver.space().mesh.h;
  return most_cells_crossed * std::ldexp(base_cell_size(), -settings.adaptivity.levels) / speed;
}

template <class Number>
double Stepping<Number>::choose_convection(double stable, double longest) {
  if (settings.time.convection == ConvectionSteps::implicit_where_it_pays) {
    const Mesh &mesh = solver.space().mesh;
    const double needed = stable * policy::gain_for_implicit_convection(
                                       {controller.has_implicit_convection, mesh.h_mean / mesh.h,
                                        mesh.affine ? 0 : stable * solver.diffusion_rates(0).high,
                                        (settings.end - state.time).hi / stable});
    controller.has_implicit_convection =
        std::min(controller.potential, longest) > needed &&
        solver.method().can_pass_stability(state) &&
        foresight.resolving_step(state.time.hi, 2 * needed) > needed;
  }
  return request(false).has_implicit_convection
             ? growth_step(settings.time, solver.method().reaction_rates(state).growth)
             : stable;
}

/// Each step counts for a peak or an event. Without Output/Times, users read any row of a table.
/// The results of a run with a flow are mostly those of its species, which nothing diffuses away.
template <class Number>
bool Stepping<Number>::shows_each_step() const {
  return graph.has(ResultNode::Kind::peak) || graph.has(ResultNode::Kind::when) ||
         !graph.acting.empty() ||
         (settings.times.empty() &&
          (!settings.output.probes.empty() || (!graph.nodes.empty() && !settings.flow)));
}

template <class Number>
auto Stepping<Number>::propose() -> TimeStep {
  const Timings::Scope scope(statistics.timings, "step control");
  const double time = state.time.hi;
  const double duration = settings.time.duration;
  // In a study of meshes, the step also falls with the cells, which keeps the orders clean.
  const Mesh &mesh = solver.space().mesh;
  const double resolution =
      mesh.h_mean / (std::pow(mesh.volume, 1. / mesh.dim) * settings.element.degree);
  const double longest =
      duration * std::min(1 / settings.least_steps, settings.is_in_mesh_study ? resolution : 1);

  double requested_step =
      std::min(longest, std::max({controller.requested_step, shortest_step(time, duration),
                                  foresight.least_useful_step(time)}));
  const char *limit = requested_step == longest ? "the length of the run" : "the error";
  if (const double resolving = foresight.resolving_step(time, requested_step);
      resolving < requested_step)
    std::tie(requested_step, limit) =
        std::pair(std::max(resolving, shortest_step(time, duration)), "pulses and cycles");
  if (const double following = step_for_adaptivity(); following < requested_step)
    std::tie(requested_step, limit) = std::pair(following, "adaptivity");
  const Quad stop = next_stop();
  const double last_chance = stop.hi - 64 * switch_margin(stop.hi);
  const double horizon = std::min(time + 4.001 * requested_step, last_chance);
  const std::optional<double> next_switch = foresight.next_switch(time, horizon);
  const std::optional<double> next_corner =
      foresight.next_corner(time, next_switch.value_or(horizon));
  const Quad target = next_corner ? Quad(*next_corner) : next_switch ? Quad(*next_switch) : stop;
  const double left = (target - state.time).hi;
  const bool is_unseen = settings.time.has_slack && !shows_each_step();
  // The first step after a switch might pass over its whole transient.
  const double least_steps = controller.starts_blind() ? 4 : is_unseen && target != stop ? 1 : 3;
  if (controller.is_fresh && left > 4 * shortest_step(time, duration))
    requested_step = std::min(requested_step, left / least_steps);

  const double stable =
      settings.step_factor *
      choose_convection(solver.method().automatic_step(state, std::min(requested_step, left)),
                        std::min(longest, left));
  const StepLadder sizes = ladder();
  if (!(stable > shortest_step(time, duration))) {
    failure = "a speed or the solution grows without bound";
    collapse(stable, state, worst_place(state));
  }
  // A method that sets each size up gets sizes that divide the run.
  const double top = sizes.rungs == 1
                         ? duration / std::ceil(duration / std::min(stable, longest) - 1e-9)
                         : longest;
  double length =
      requested_step >= stable && sizes.rungs > 1 ? stable : on_ladder(requested_step, top, sizes);
  // A few equal steps leave no short one before a switch, and come again in an equal period.
  constexpr double few_steps = 4;
  if (const double most = std::min(requested_step, stable); settings.time.has_slack &&
                                                            next_switch && !next_corner &&
                                                            left <= few_steps * most * (1 + 1e-9))
    length = left / std::ceil(left / most - 1e-6);
  TimeStep stride = stride_towards(target, length, requested_step >= stable ? by_stability : limit);
  double last = HUGE_VAL;
  for (std::size_t i = 0; i < summaries.size(); ++i)
    last = std::min(last, last_step_for_fluxes(i));
  if (stride.until == settings.end && left > 2 * last)
    stride = stride_towards(settings.end - std::max(last, left / 64), length, stride.limit);
  // A switch may fall on one of Output/Times.
  stride.ends_at_switch =
      next_switch ? stride.until == Quad(*next_switch)
                  : stride.until == stop && stop != settings.end &&
                        foresight.next_switch(last_chance, 2 * stop.hi - last_chance).has_value();
  if (is_unseen)
    stride.n_unseen = (stop - state.time).hi / static_cast<double>(stride.length) - 1 + 1e-6;
  if (stride.is_cut_short)
    stride.limit = stride.ends_at_switch  ? "a switch"
                   : next_corner          ? "a corner of the data"
                   : stop != settings.end ? "Output/Times"
                                          : "the end";
  return stride;
}

/// A row of the history has the mean fluxes over its step, and users read the last row as those at
/// the end. So the last step is short enough for the two to agree to ten tolerances.
template <class Number>
double Stepping<Number>::last_step_for_fluxes(std::size_t species) const {
  const auto &records = state.blocks[species].records;
  const auto record = records.find(fluxes_record);
  if (record == records.end() || record->second.back() == 0. ||
      (settings.end - state.time).hi < static_cast<double>(state.last_step) / 32)
    return HUGE_VAL;
  return std::exp2(
      std::floor(std::log2(20 * settings.time.step_tolerance / record->second.back().hi)));
}

/// Keeps the budget, and after it the share of its largest entry by which it changes in a unit of
/// time.
template <class Number>
void Stepping<Number>::note_fluxes(std::size_t species, double step) {
  const std::vector<Number> &budget = result.blocks[species].budget;
  std::vector<Quad> &record = state.blocks[species].records[fluxes_record];
  double largest = 0;
  double change = 0;
  for (std::size_t i = 0; i < budget.size(); ++i) {
    largest = std::max(largest, std::abs(static_cast<double>(budget[i])));
    change = std::max(change,
                      record.empty() ? 0 : std::abs(static_cast<double>(budget[i]) - record[i].hi));
  }
  constexpr double noise = 1e-6;
  const bool matters = largest * settings.time.duration >
                       noise * scale(species) * solver.space(species).total_capacity;
  record.assign(budget.begin(), budget.end());
  record.emplace_back(matters ? change / (largest * step) : 0);
}

template <class Number>
bool Stepping<Number>::needs_estimate(const TimeStep &stride) const {
  constexpr double small_ratio = 0.2;
  return !settings.application.is_explicit || stride.limit != by_stability ||
         !foresight.is_empty() || controller.is_fresh || settings.flow || !graph.acting.empty() ||
         graph.has_rates() || !solver.directions.empty() ||
         settings.any_species([](const Problem &one) {
           return one.source.depends_on(Variable::u) || one.flux.is_nonlinear() ||
                  one.needs_newton() || !one.point_sources.empty() || !one.term_formulas.empty();
         }) ||
         controller.last_ratio > small_ratio || state.step % steps_between_estimates == 0;
}

/// For a method without an estimate of its own. It keeps the whole step, whose budget is at hand.
template <class Number>
void Stepping<Number>::estimate_by_halves(const TimeStep &stride) {
  State<Number> halved = before;
  const Number half = 0.5 * stride.length;

  solver.advance(halved, half, before.time + half, request(false));
  solver.advance(halved, half, stride.until, request(false));
  const double gain = 1 / (1 - std::exp2(-settings.time.order));
  for (std::size_t i = 0; i < differences.size(); ++i) {
    differences[i] = halved.blocks[i].u();
    combine<Number>(solver.space(), gain, state.blocks[i].u(), -gain, differences[i]);
    result.blocks[i].error = &differences[i];
  }
  result.error_order = settings.time.order + 1;
}

template <class Number>
Extreme Stepping<Number>::attempt(const TimeStep &stride) {
  failure.clear();
  try {
    advance(stride, true);
    const bool has_own = result.has_error();
    if (!has_own)
      estimate_by_halves(stride);
    return measure_error(controller.tolerance(step_tolerance()),
                         has_own && !controller.starts_blind(), stride.n_unseen);
  } catch (const NotFinite &) {
    failure = "a formula yields NaN or infinity there, or the solution grows without bound";
  } catch (const NotConverged &error) {
    failure = error.what();
  }
  result.error_order = 2;
  return {HUGE_VAL, worst_place(before)};
}

template <class Number>
Point Stepping<Number>::worst_place(const State<Number> &finite) const {
  Extreme worst;
  for (std::size_t i = 0; i < state.blocks.size(); ++i)
    worst.include(
        error_size(solver.space(), state.blocks[i].u(), finite.blocks[i].u(), 1e-12, scale(i)));
  return worst.place;
}

/// A switch or the end may depend on a constant, and then moves the step with it.
template <class Number>
void Stepping<Number>::take_scripted_step() {
  const StepTaken &taken = script[state.step];
  const double time = state.time.hi;
  const double length = taken.until - (state.step > 0 ? script[state.step - 1].until : time);
  double until = std::max(taken.until, time + length / 8);
  if (taken.ends_at_switch)
    until = foresight.next_switch(time, until + 1e-3 * settings.time.duration).value_or(until);
  const Quad target = taken.ends_run || until > settings.end.hi ? settings.end : Quad(until);
  const TimeStep stride{static_cast<Number>(target - state.time), target, "another run's steps",
                        false, taken.ends_at_switch};
  set_floors();
  controller.has_implicit_convection = taken.has_implicit_convection;
  solver.method().automatic_step(state, length);
  before = state;
  advance(stride, false);
  end_controlled_step(stride);
}

/// A run has stalled if many steps fail, it gains no speed, and its end is out of reach.
template <class Number>
void Stepping<Number>::check_for_chatter() {
  constexpr long steps_apart = 2000;
  constexpr double most_steps_left = 1e6;
  if (state.step % steps_apart != 0)
    return;
  milestones.emplace_back(state.time.hi, statistics.rejected_steps);
  if (milestones.size() < 3)
    return;
  const auto *last = &milestones.back();
  const double gain = last[0].first - last[-1].first;
  if (gain < 2 * (last[-1].first - last[-2].first) &&
      (settings.end - state.time).hi > most_steps_left * gain / steps_apart &&
      last[0].second - last[-1].second > 0.1 * steps_apart &&
      settings.any_species([&](const Problem &one) { return has_switch(one, settings.results); }))
    throw run_error("the run has stalled at t = {:g}, in steps of {:.2g}. The likely cause is a "
                    "switch on the solution or on a result, which chatters. Give it a band, as in "
                    "min(max((60 - u) / 0.1, 0), 1) for u < 60",
                    state.time.hi, gain / steps_apart);
}

template <class Number>
void Stepping<Number>::take_controlled_step() {
  // A stiff transient late in a run may be faster than the clock can tell, but it soon ends.
  constexpr int most_forced_steps = 100;
  if (state.step < static_cast<long>(script.size()))
    return take_scripted_step();
  set_floors();
  TimeStep stride = propose();
  advise_on_cost(static_cast<double>(stride.length));
  const bool estimates = needs_estimate(stride);
  if (estimates || looks_back())
    before = state;
  if (!estimates)
    advance(stride, false);
  while (estimates) {
    const auto step = static_cast<double>(stride.length);
    const Extreme error = attempt(stride);
    const bool is_shortest = step <= 2 * shortest_step(before.time.hi, settings.time.duration);
    // A start like t^3 has the same relative error at any step, and leaves no mark on what follows.
    const bool is_emerging =
        controller.is_fresh && step < 1e-6 * settings.time.duration && error.value < HUGE_VAL &&
        !has_grown_less_than(1e3, settings.time.step_tolerance) &&
        step < 1e-3 * foresight.resolving_step(before.time.hi, settings.time.duration) &&
        !foresight.is_empty() && step * solver.method().reaction_rates(state).decay < 1e-3;
    const bool is_finer_than_mesh = step <= foresight.least_useful_step(before.time.hi);
    controller.n_forced = error.value > 1 && is_shortest ? controller.n_forced + 1 : 0;
    if (is_shortest && (error.value == HUGE_VAL || controller.n_forced > most_forced_steps))
      collapse(step, before, error.place);
    if (error.value <= 1 || is_shortest || is_emerging ||
        (is_finer_than_mesh && error.value < HUGE_VAL)) {
      if constexpr (std::is_same_v<Number, double>)
        if (keep_bounds(true)) {
          stride = propose();
          continue;
        }
      controller.accept(step, std::min(error.value, 1.), result.error_order, ladder(),
                        stride.is_cut_short);
      if (state.step % (steps_between_estimates / 2) == 1)
        note_step_error(step);
      note_travel(step, needs_estimate(stride) ? 1 : steps_between_estimates);
      break;
    }
    ++statistics.rejected_steps;
    controller.reject(step, error.value, result.error_order);
    state = before;
    solver.method().forget();
    stride = propose();
  }
  if (log != nullptr)
    log->push_back({stride.until.hi, stride.ends_at_switch, stride.until == settings.end,
                    controller.has_implicit_convection});
  check_for_chatter();
  end_controlled_step(stride);
}

template <class Number>
void Stepping<Number>::end_controlled_step(const TimeStep &stride) {
  ++statistics.step_limits[stride.limit];
  statistics.implicit_steps += request(false).has_implicit_convection ? 1 : 0;
  for (std::size_t i = 0; i < summaries.size(); ++i)
    note_fluxes(i, static_cast<double>(stride.length));
  if (stride.ends_at_switch) {
    controller.restart(static_cast<double>(larger(stride.length, before.last_step)),
                       settings.time.has_slack);
    solver.method().restart(state);
  }
  finish(stride);
}

template <class Number>
void Stepping<Number>::note_travel(double step, double n_steps) {
  const Space<Number> &space = solver.space();
  double share = 0;
  double mixing = HUGE_VAL;
  for (std::size_t i = 0; i < summaries.size(); ++i) {
    const Vector<Number> *change = result.blocks[i].inexact_change;
    if (change == nullptr) {
      differences[i] = state.blocks[i].u();
      combine<Number>(space, -1., before.blocks[i].u(), 1., differences[i]);
      change = &differences[i];
    }
    share = std::max(share, largest_deviation(space, *change) /
                                latest_scale(i, settings.time.step_tolerance));
    mixing = std::min(mixing, solver.diffusion_rates(i).low);
  }
  controller.travel(
      n_steps * share,
      std::exp(-n_steps * step * (solver.method().reaction_rates(state).least_decay + mixing)));
}

template <class Number>
void Stepping<Number>::advise_on_cost(double step) {
  // Beyond this many steps, and this gain, an implicit step pays for its solves.
  constexpr double many_steps = 1e5;
  constexpr double least_gain = 30;
  if (!settings.application.is_explicit || has_warned || state.step % 1000 > 3 ||
      (settings.end - state.time).hi <
          many_steps * std::min(step, solver.method().stable_step(state)))
    return;
  const double crossing = solver.method().crossing_rate(state) * (2 * settings.element.degree + 1);
  const double stable = solver.method().stable_step(state);
  has_warned = step > stable / 2 && least_gain * stable * crossing < 1;
  if (has_warned)
    console.warn("cost",
                 "{} holds the step at {:.2g}, which makes {:.1g} steps. plume-ldg-imex takes it "
                 "implicitly, and would be faster",
                 step * solver.method().reaction_rates(state).decay > 1 ? "the stiff source"
                                                                        : "diffusion",
                 step, (settings.end - state.time).hi / step);
}

template void Stepping<double>::take_controlled_step();
template void Stepping<Quad>::take_controlled_step();
template Stepping<double>::TimeStep Stepping<double>::propose();
template Stepping<Quad>::TimeStep Stepping<Quad>::propose();

} // namespace plume
