#include <plume/base/formula/calculus.h>
#include <plume/base/interruption.h>
#include <plume/fem/features/data_range.h>
#include <plume/fem/numerical_flux.h>
#include <plume/fem/space/space_error.h>
#include <plume/io/input/read_problem.h>
#include <plume/solve/time/stored_fields.h>
#include <plume/study/run/stepping.h>

namespace plume {

template <class Number>
Stepping<Number>::Stepping(Solver<Number> &solution, Console &speaker)
    : summaries(solution.settings.n_species()), solver(solution), console(speaker),
      controllers(summaries.size(), Controller({}, {})), foresight({}),
      differences(summaries.size()) {
  summarize();
  for (std::size_t i = 0; i < settings.n_species(); ++i) {
    controllers[i] = Controller(state.blocks[i].records, latest_range(i));

    allowed.push_back(allowed_range(settings.problems[i], *settings.mesh_plan.coarse,
                                    time_span(settings), settings.never_negative));
    early_sizes.push_back(latest_range(i).magnitude());
    last_finite_ranges.push_back(state.blocks[i].range);
  }
  if constexpr (std::is_same_v<Number, double>)
    if (!graph.nodes.empty())
      start_results();
  foresee();
}

/// A rate counts as the source of a further species, and so does each equation of a tangent.
template <class Number>
void Stepping<Number>::foresee() {
  const CoarseMesh &coarse = *settings.mesh_plan.coarse;
  foresight = Foresight({time_span(settings), base_cell_size(), settings.time.step_tolerance});
  // A resumed run must foresee the same as the first.
  std::vector<double> known = graph.initial_values();
  for (const int n : graph.acting_events)
    known[n] = values[n];
  const auto add = [&](Problem problem, const Interval &range,
                       const std::optional<int> &direction) {
    problem.transform([&](const Expression &formula) {
      const Expression plain = graph.foreseen(formula, known);
      return direction ? variation(plain, *direction) : plain;
    });
    foresight.add(problem, coarse, range);
  };
  for (std::size_t i = 0; i < settings.n_species(); ++i)
    add(settings.problems[i], controllers[i].initial, {});
  floors.assign(graph.nodes.size(), 0);
  int next = static_cast<int>(settings.n_species());
  for (const std::vector<int> *nodes : {&graph.acting, &graph.passive})
    for (const int n : *nodes) {
      Problem rate;
      rate.source = graph.nodes[n].formula;
      add(rate, controllers[0].initial, {});
      floors[n] = 1e-2 * foresight.expected_change(next++, HUGE_VAL);
    }
  for (const int direction : solver.directions)
    for (std::size_t i = 0; i < settings.n_species(); ++i)
      add(settings.problems[i], controllers[i].initial, direction);
}

/// A tangent may err by ten tolerances of its own size.
template <class Number>
double Stepping<Number>::tangent_error(double tolerance) {
  constexpr double slack = 10;
  // Below this share of u over the constant, a tangent is the noise of the solves.
  constexpr double noise = 1e-7;
  const Reader &reader = settings.reader;
  double worst = 0;
  for (std::size_t k = 0; k < result.tangents.size(); ++k) {
    const double constant = std::abs(
        reader.formula(keys::results, reader.supplied.varied[solver.directions[k]], 0).value().hi);
    worst = std::max(worst, result.tangents[k].other_error / (slack * tolerance));
    for (std::size_t i = 0; i < summaries.size() && result.tangents[k].has_error(); ++i) {
      BlockState<Number> &own = state.tangents[k].blocks[i];
      own.range.high = std::max(own.range.high, largest_deviation(solver.space(), conserved(own)));
      const double floor = constant > 0 ? noise * latest_range(i).magnitude() / constant : 0;
      worst = std::max(worst, error_size(solver.space(), *result.tangents[k].blocks[i].error,
                                         conserved(own), slack * tolerance,
                                         std::max({own.range.high, floor, 1e-120}))
                                  .value);
    }
  }
  return worst;
}

template <class Number>
bool Stepping<Number>::has_grown_less_than(double factor, double tolerance) const {
  bool holds = true;
  for (std::size_t i = 0; i < summaries.size(); ++i)
    holds = holds && factor * scale(i) > latest_scale(i, tolerance);
  return holds;
}

template <class Number>
double Stepping<Number>::first_step() {
  if (is_at_end() || settings.is_steady)
    return 0;
  return static_cast<double>(settings.step
                                 ? stride_towards(next_stop(), solver.given_step(), "").length
                                 : propose().length);
}

template <class Number>
auto Stepping<Number>::stride_towards(const Quad &target, Number length, const char *limit) const
    -> TimeStep {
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
  if (std::abs(left.hi - plain) < (!settings.time.lands_on_switches || !foresight.has_switches()
                                       ? slack
                                       : switch_margin(target.hi) / 4))
    return {length, target, limit};
  return {static_cast<Number>(left), target, limit, true};
}

template <class Number>
void Stepping<Number>::advance(const TimeStep &stride, bool wants_error) {
  if (stride.until <= state.time)
    throw run_error(
        "a step of {:g} is lost in the round-off of t = {:g}. Shift Time/Start towards zero",
        static_cast<double>(stride.length), state.time.hi);
  result = solver.advance(state, stride.length, stride.until, request(wants_error));
  const Timings::Scope scope(statistics.timings, "history");
  summarize();
  for (const Summary<Number> &summary : summaries)
    if (!std::isfinite(static_cast<double>(summary.l2_norm)))
      throw NotFinite();
}

/// The filter costs a solve, so it waits until the error may limit the step. At a start it is left
/// out, or a whole transient could pass unseen within the first step.
template <class Number>
Extreme Stepping<Number>::measure_error(double tolerance, bool may_filter, double n_unseen) {
  // Below this, the next step may be a rung longer anyway.
  const double worth_filtering = ladder().rungs == 1 ? 0.08 : 0.3;
  const Timings::Scope scope(statistics.timings, "step control");
  const bool is_nonlinear =
      settings.any_species([](const Problem &one) { return one.needs_newton() || one.reacts; }) ||
      !settings.problems.back().diffusivity_factor.is(1);
  std::vector<double> slacks(summaries.size(), 1);
  for (std::size_t i = 0; i < summaries.size() && settings.time.has_slack && may_filter; ++i) {
    // A long step of a nonlinear problem may have a second solution, far outside the range so far.
    constexpr double most_widening = 1.5;
    const double range = latest_scale(i, tolerance);
    if (is_nonlinear && range > most_widening * scale(i)) {
      ranges::fill(slacks, 1);
      break;
    }
    // The speed of a wetting front errs by far more than its steps' estimates.
    if (solver.part(i).problem.diffusivity_factor.is(1))
      slacks[i] = slack_for(solver.space(i), *result.blocks[i].error, conserved(state.blocks[i]),
                            settings.time.step_tolerance, range);
  }
  const auto measure = [&] {
    Extreme worst{result.other_error / tolerance};
    for (std::size_t i = 0; i < summaries.size(); ++i) {
      worst.include(error_size(solver.space(), *result.blocks[i].error, conserved(state.blocks[i]),
                               tolerance, latest_scale(i, tolerance), slacks[i]));
    }
    // A tangent that starts from nothing has the same relative error at any step. So tangents
    // shorten the solution's own step, and the longest of a run, only by these factors.
    constexpr double most_shortening = 3;
    constexpr double most_splitting = 64;
    const double of_run =
        settings.least_steps * static_cast<double>(state.last_step) / settings.time.duration;
    if (!result.tangents.empty() && !settings.step)
      worst.include(std::min(tangent_error(tolerance),
                             std::max(std::pow(most_shortening, result.error_order) * worst.value,
                                      std::pow(most_splitting * of_run, result.error_order))),
                    worst.place);
    return worst;
  };
  Extreme error = measure();
  const auto may_limit = [&] { return error.value > worth_filtering && error.value < HUGE_VAL; };
  if (!may_filter || !may_limit() || !solver.method().filter_error())
    return error;
  error = measure();
  // An error that the next steps damp does not add up. Until then it may be so much larger.
  constexpr double most_in_all = 300;
  const double most_passing = std::min(10., most_in_all / *ranges::max_element(slacks));
  constexpr int most_steps_ahead = 3;
  const double least = error.value / most_passing;
  for (int ahead = 1; ahead <= most_steps_ahead && ahead <= n_unseen && may_limit() &&
                      error.value > least && solver.method().diffuse_error();
       ++ahead)
    if (const double last = std::exchange(error, measure()).value; error.value > 0.8 * last)
      break;
  return {std::max(error.value, least), error.place};
}

template <class Number>
void Stepping<Number>::finish(const TimeStep &stride) {
  const bool keeps_range = settings.scheme.flux->has_global_speed;
  for (std::size_t i = 0; i < summaries.size(); ++i) {
    const Interval now = latest_range(i);
    Interval &range = state.blocks[i].range;
    range = keeps_range ? hull(now, range) : now;
    controllers[i].include(now);
    controllers[i].store(state.blocks[i].records);
  }
  if (!result.warning.empty())
    console.warn("method", result.warning);
  std::vector<Quad> &largest = state.records[run_records::largest_step];
  largest = {larger(largest.empty() ? Quad() : largest[0], Quad(stride.length))};
}

/// A small run can afford tight solves, which keep ten digits the same on any number of ranks. A
/// table of orders and a stop at the steady state need them.
template <class Number>
bool Stepping<Number>::has_loose_solves() const {
  return policy::loosens_solves(solver.n_unknowns()) && settings.time.has_automatic_tolerance &&
         !settings.application.is_explicit && !settings.steady_tolerance &&
         !(settings.step && number_of_runs(settings.reader) > 1);
}

/// The estimate e is of order p in the step, and the scheme's own error about e^((p + 1) / p). A
/// step also has its share of the error in space, which is known before the first.
template <class Number>
void Stepping<Number>::note_step_error(double step) {
  for (std::size_t i = 0; i < summaries.size() && has_loose_solves(); ++i) {
    const Space<Number> &space = solver.space();
    const double in_time =
        !result.has_error() ? 0
                            : std::pow(largest_deviation(space, *result.blocks[i].error) / scale(i),
                                       1 + 1. / result.error_order);
    const double error = in_time + error_in_space(space, state.blocks[i].u(), scale(i)) * step /
                                       settings.time.duration;
    state.blocks[i].records[step_error_record] = {std::isfinite(error) ? error : 0};
  }
}

template <class Number>
StepRequest Stepping<Number>::request(bool wants_error) const {
  // Solves may leave this share of a step's error; under a given step, at most `loosest`.
  constexpr double share_of_error = 0.3;
  constexpr double loosest = 1e-8;
  const bool is_implicit = settings.time.convection == ConvectionSteps::implicit_where_it_pays
                               ? controller.has_implicit_convection
                               : settings.time.convection == ConvectionSteps::always_implicit;
  StepRequest all{wants_error, is_implicit, {}, floors};
  for (std::size_t species = 0; species < state.blocks.size(); ++species) {
    const BlockState<Number> &own = state.blocks[species];
    const double negligible = 1e-3 * step_tolerance() * scale(species);
    const auto error = own.records.find(step_error_record);
    const double left = error == own.records.end()
                            ? 0
                            : std::min(settings.step ? loosest * scale(species) : 10 * negligible,
                                       share_of_error * error->second[0].hi * scale(species));
    const double size = std::max({-own.range.low, own.range.high, scale(species)});
    all.blocks.push_back({negligible, has_loose_solves() ? left / size : 0});
  }
  return all;
}

/// With adaptivity: solve, refine, and repeat. Beyond the passes that reach the finest level, two
/// more settle the marks there.
template <class Number>
void Stepping<Number>::take_steady_step() {
  const Unsaveable solving;
  ++state.step;
  state.time = settings.end;
  for (int pass = 0;
       pass == 0 || (settings.adaptivity.levels > 0 && pass <= settings.adaptivity.levels + 2 &&
                     solver.adapt_to_solution());
       ++pass)
    result = solver.method().find_steady_state(state);
  summarize();
  sum_budgets(result, solver.space().mesh.comm);
  // The first guess is no part of the range of u.
  for (std::size_t i = 0; i < summaries.size(); ++i)
    controllers[i] = Controller({}, state.blocks[i].range = latest_range(i));
  finish({0., state.time, ""});
}

template <class Number>
void Stepping<Number>::step() {
  Interruption::check(solver.space().mesh.comm);
  if constexpr (std::is_same_v<Number, double>) {
    keep_bounds(false);
    cross_switches();
  }
  if (settings.is_steady)
    take_steady_step();
  else if (settings.step)
    take_given_step();
  else
    take_controlled_step();
  if constexpr (std::is_same_v<Number, double>)
    if (!graph.nodes.empty())
      update_results();
}

template <class Number>
Quad Stepping<Number>::next_stop() const {
  const double margin = margin_of_stops();
  const auto next = ranges::upper_bound(settings.times, state.time.hi + margin);
  return next != settings.times.end() && *next < settings.end.hi - margin ? Quad(*next)
                                                                          : settings.end;
}

/// A product starts from nothing, so it also gets a hundredth of what the others will make of it.
template <class Number>
void Stepping<Number>::set_floors() {
  const std::size_t n = settings.n_transported();
  for (std::size_t i = 0; i < controllers.size(); ++i)
    if (controllers[i].floor < 0)
      controllers[i].floor = expected_range(i);
  if (!settings.any_species(std::mem_fn(&Problem::reacts)))
    return;
  const ReactionRates rates = solver.method().reaction_rates(state);
  const double lasts = 1 / (1 / settings.time.duration + rates.decay + rates.growth);
  for (std::size_t k = 0; k < rates.influences.size(); ++k)
    controllers[k / n].floor =
        std::max(controllers[k / n].floor, 1e-2 * lasts * rates.influences[k] * scale(k % n));
}

/// A hundredth of what the data promises. Without it, the far tail of a pulse would be followed as
/// closely as the pulse.
template <class Number>
double Stepping<Number>::expected_range(std::size_t species) {
  const Problem &problem = settings.problems[species];
  const Space<Number> &space = solver.space(species);
  const double degree = settings.element.degree + 1;
  const double rate = degree * degree * solver.method().crossing_rate(state) +
                      solver.diffusion_rates(species).high +
                      solver.method().reaction_rates(state).decay;
  double largest = foresight.expected_change(static_cast<int>(species), 1 / rate);
  // Under a computed flow, a constant has the noise of that solve.
  if (const Interval &data = settings.typical->ranges[species];
      !problem.inflow_values().empty() && data.is_finite())
    largest = std::max({largest, data.width(), 1e-4 * data.magnitude()});
  const FacePoints<Number> faces = boundary_points(space);
  // Data at an outlet is ignored without diffusion, and may be anything.
  const Expression counts =
      problem.has_diffusion() ? 1. : call(Op::less, normal_part(problem.flux.speed()), 0.);
  BoundaryData<Number> mismatch(
      {space, problem, settings.scheme}, faces, [&](const BoundaryCondition &side) {
        return Expressions{side.holds_value() ? choose(counts, side.data - Variable::u, 0.) : 0.};
      });
  for (const Number &gap :
       mismatch.at(static_cast<Number>(state.time), &state.blocks[species].u())[0])
    largest = std::max(largest, std::abs(static_cast<double>(gap)));
  return 1e-2 * space.mesh.comm.max(largest);
}

template class Stepping<double>;
template class Stepping<Quad>;

} // namespace plume
