#include "carried_field.h"

#include <plume/solve/flow/darcy_flux.h>
#include <plume/solve/time/stored_fields.h>

namespace plume::characteristic {
namespace {

/// A block keeps the increment of the last step, and for BDF3 that of the one before. A vector has
/// its function, and a record what it stands for in the budget.
using Names = std::array<std::string, 2>;
const Names increment_names{"increment", "earlier increment"};
const Names extra_names{"increment at rest", "earlier increment at rest"};
const std::string earlier_length_name = "length of earlier increment";
/// These are by the kind of zone.
const Names deficit_names{"deficit behind values", "deficit behind fluxes"};
const Names missed_names{"missed behind values", "missed behind fluxes"};

/// BDF2 is stable while steps grow by less than 1 + sqrt(2).
constexpr double most_growth = 2.4;

/// The backward differences over this step and the last two, as far as those are not zero.
TimeWeight backward_differences(double step, double last, double earlier) {
  if (last == 0)
    return {step, {}, {}, {}};
  if (const double ratio = step / last; earlier == 0)
    return {step, {last, 0}, {ratio * ratio / (1 + 2 * ratio), 0}, {}};
  // With the mean slopes s of the three steps, u' = s0 + a (s0 - s1) - b (s1 - s2).
  const double span = step + last + earlier;
  const double a = step / (step + last) + step / span;
  const double b = step * (step + last) / (span * (last + earlier));
  const double theta = step / (1 + a);
  return {step, {last, earlier}, {theta * (a + b) / last, -theta * b / earlier}, {}};
}

} // namespace

CarriedField::CarriedField(const Discretization<double> &what, const DarcyFlux *flux,
                           const TimeSettings &choices, SolverStatistics &spent)
    : equation(what, flux, choices),
      paths(what.problem.solute ? static_cast<Paths &>(darcy_paths.emplace(equation, *flux))
                                : flow.emplace(what.space, equation.problem, choices)),
      discretization(equation.discretization), space(what.space), settings(choices),
      statistics(spent),
      side_loads(discretization, settings.clips_data ? settings.bounds : std::nullopt),
      step_error(space, discretization.problem, paths, settings) {
  if (settings.bounds)
    limiter.emplace(space, *settings.bounds);
}

/// Euler's paths cross where step |V_x| = 1. True paths never do, but cells must stay resolvable.
double CarriedField::stable_step(double start, double end) {
  return (settings.order == 1 ? 1 : 2) / paths.rates(start, end).strain;
}

double CarriedField::accurate_step(double time, double horizon, bool has_increment) {
  paths.confine(time, time + horizon);
  const FlowRates rates = paths.rates(time, time + horizon);
  const CoarseMesh &coarse = *space.mesh.coarse;
  const double size = norm(coarse.upper - coarse.lower);
  // In radians. Euler's paths stray by half the square of that in a step.
  const double turn =
      settings.order == 1 ? std::min(0.02, 2 * std::sqrt(settings.step_tolerance)) : 0.25;
  double step = turn / rates.gradient;
  if (settings.order == 1)
    step = std::min(step, std::sqrt(settings.step_tolerance * size / (8 * rates.acceleration)));
  if (discretization.problem.n_patches() > 0 && has_increment)
    step = std::min(step, size / (StepError::steps_a_crossing * rates.speed));
  return step;
}

void CarriedField::check_step(double time, double step) {
  if (const double largest = stable_step(time, time + step); step >= largest)
    throw input_error("at a step of {:g}, from t = {:g}, characteristics {}. The largest step "
                      "allowed is just below {:.6g}",
                      step, time,
                      settings.order == 1 ? "cross"
                                          : "all but cross: cells are squeezed more than sevenfold",
                      largest);
}

void CarriedField::choose_transfer(double time, double step) {
  const auto known = ranges::find_if(transfers, [&](const auto &t) { return t->step == step; });
  if (known != transfers.end() && paths.is_steady())
    return transfers.splice(transfers.begin(), transfers, known);
  try {
    check_step(time - step, step);
  } catch (const InputError &refusal) {
    throw RunError(refusal.what());
  }
  while (transfers.size() > (!paths.is_steady() ? 0 : settings.is_controlled ? 2 : 1))
    transfers.pop_back();
  const Timings::Scope scope(statistics.timings, "transfer set-up");
  ++statistics.transfer_operators;
  transfers.push_front(paths.make_transfer(discretization, time, step));
  if (equation.layers.exist())
    transfers.front()->spare(equation.layers);
}

void CarriedField::carry_along(const Clock<double> &clock, BlockState<double> &block, double step) {
  if (settings.is_controlled) {
    paths.confine(clock.time.hi, (clock.time + step).hi);
    if (step > most_growth * clock.last_step)
      restart(block);
  }
  end_time = paths.confined((clock.time + step).hi);
  choose_transfer((clock.time + step).hi, step);
  std::vector<double> loaded(discretization.problem.n_patches());
  side_loads.add_before(block, paths.confined(clock.time.hi), step, loaded);
  std::vector<const Vector<double> *> fields{&block.u()};
  if (const auto increment = block.vectors.find(increment_names[0]);
      increment != block.vectors.end())
    fields.push_back(&increment->second);
  moved = transfers.front()->apply(fields, end_time);
  statistics.largest_mass_correction =
      std::max(statistics.largest_mass_correction, std::abs(moved[0].relative_correction));
  side_loads.add_after(end_time, step, moved[0].values, loaded);
  space.mesh.comm.sum(loaded.data(), discretization.problem.n_patches());
  result = {moved[0].outflow, moved[0].correction};
  std::transform(result.budget.begin(), result.budget.end(), loaded.begin(), result.budget.begin(),
                 std::minus<>());
  result.budget.push_back(moved[0].source);
  ratio = moved.size() > 1 ? step / clock.last_step : 0;
  const double last = settings.order > 1 && ratio > 0 ? clock.last_step : 0;
  double earlier = 0;
  if (settings.order == 3 && block.vectors.count(increment_names[1]) != 0)
    earlier = block.records.at(earlier_length_name).at(0).hi;
  if (step > most_growth * last || last > most_growth * earlier)
    earlier = 0;
  else
    moved.push_back(transfers.front()->apply({&block.vectors.at(increment_names[1])})[0]);
  weights = backward_differences(step, last, earlier);
}

/// Fluid in a zone has missed `deficit` of this step, and of the last one
///   missed = (last step) indicator + T (the last step's deficit).
/// The same recursion gives what it has missed of the step before. Then
///   shortfall = deficit - the sum of carry missed.
void CarriedField::expose(const Clock<double> &clock, BlockState<double> &block, ImplicitEnd &end,
                          bool is_new) {
  Transfer &transfer = *transfers.front();
  const bool repeats = paths.is_steady() && ranges::all_of(weights.previous, [&](double length) {
                         return length == 0 || length == transfer.step;
                       });
  if (!is_new && repeats && exposed.step == weights.step && exposed.previous == weights.previous)
    return;
  exposed = weights;
  for (int kind = 0; kind < 2; ++kind) {
    const Transfer::Zone &zone = transfer.zones[kind];
    const auto kept = [&](int back) {
      const auto found = block.vectors.find((back == 0 ? deficit_names : missed_names)[kind]);
      return weights.previous[back] > 0 && found != block.vectors.end() ? &found->second : nullptr;
    };
    missed[kind].clear();
    if (!zone.exists && kept(0) == nullptr && kept(1) == nullptr)
      continue;
    Vector<double> &shortfall = exposed.shortfall[kind] = zone.deficit;
    for (int back = 0; back < 2 && weights.previous[back] > 0; ++back) {
      const Vector<double> *older = kept(back) != nullptr && repeats
                                        ? (back == 0 ? &zone.deficit : &missed[kind])
                                        : kept(back);
      Vector<double> own = older != nullptr ? transfer.carry(*older) : space.make_vector();
      combine(space, weights.previous[back], zone.indicator, 1, own);
      combine(space, -weights.carry[back], own, 1, shortfall);
      if (back == 0)
        missed[kind] = std::move(own);
    }
  }
  end.set_time_weight(discretization.field, exposed, transfer, (clock.time + transfer.step).hi);
}

ImplicitEnd::Task CarriedField::task(const BlockState<double> &block, bool extrapolates) const {
  ImplicitEnd::Task task{carried(), carried(), moved[0].outflow};
  if (discretization.problem.storage) {
    task.known_extra = conserved(block);
    combine(space, -1, block.u(), 1, task.known_extra);
  }
  for (int back = 0; back < 2 && weights.previous[back] > 0; ++back) {
    combine(space, weights.carry[back], moved[1 + back].values, 1, task.known);
    if (discretization.problem.storage)
      combine(space, weights.carry[back], block.vectors.at(extra_names[back]), 1, task.known_extra);
  }
  if (extrapolates && weights.previous[0] > 0)
    combine(space, ratio, moved[1].values, 1, task.u);
  return task;
}

void CarriedField::add_increment(const Clock<double> &clock, BlockState<double> &block,
                                 ImplicitEnd::Task &solved, const ReactionRates &rates,
                                 bool wants_error) {
  Transfer &transfer = *transfers.front();
  std::vector<double> &amounts = solved.amounts;
  result.correction += amounts.back();
  amounts.pop_back();
  for (int back = 0; back < 2 && weights.previous[back] > 0; ++back) {
    const Transfer::Result &old = moved[1 + back];
    std::vector<Quad> &record = block.records.at(increment_names[back]);
    result.correction += weights.carry[back] * old.correction;
    for (std::size_t p = 0; p < amounts.size(); ++p) {
      record[p] = record[p].hi + (p + 1 < amounts.size() ? old.outflow[p] : old.source);
      amounts[p] += weights.carry[back] * record[p].hi;
    }
  }
  for (std::size_t p = 0; p < amounts.size(); ++p)
    result.budget[p] += amounts[p];
  if (settings.order == 3 && ratio > 0) {
    block.vectors[increment_names[1]] = moved[1].values;
    block.records[increment_names[1]] = block.records.at(increment_names[0]);
    block.records[earlier_length_name] = {clock.last_step};
    if (discretization.problem.storage)
      block.vectors[extra_names[1]] = block.vectors.at(extra_names[0]);
  } else {
    block.vectors.erase(increment_names[1]);
  }
  Vector<double> &increment = block.vectors[increment_names[0]] = solved.u;
  combine(space, -1, carried(), 1, increment);
  if (wants_error) {
    error_order = step_error.estimate(block, clock.last_step,
                                      {transfer, (clock.time + transfer.step).hi, increment,
                                       ratio > 0 ? &moved[1].values : nullptr, solved.u, rates},
                                      error);
    result.error = error_order > 0 ? &error : nullptr;
    result.inexact_change = &increment;
    if (darcy_paths && result.error != nullptr) {
      result.inexact_change = &(weighed_increment = increment);
      darcy_paths->discount_near_sources(weights.step, end_time - settings.start, error,
                                         weighed_increment);
    }
  } else {
    StepError::forget(block);
  }
  if (discretization.problem.storage) {
    Vector<double> &change = block.vectors[extra_names[0]] = solved.stored;
    combine(space, -1, solved.u, 1, change);
    combine(space, -1, conserved(block), 1, change);
    combine(space, 1, block.u(), 1, change);
    block.vectors[stored_field] = std::move(solved.stored);
  }
  block.u() = std::move(solved.u);
  block.records[increment_names[0]].assign(amounts.begin(), amounts.end());
  for (int kind = 0; kind < 2; ++kind) {
    block.vectors.erase(deficit_names[kind]);
    block.vectors.erase(missed_names[kind]);
    if (transfer.zones[kind].exists && settings.order > 1)
      block.vectors[deficit_names[kind]] = transfer.zones[kind].deficit;
    if (!missed[kind].empty() && settings.order == 3)
      block.vectors[missed_names[kind]] = missed[kind];
  }
}

void CarriedField::extrapolate(BlockState<double> &block, const BlockState<double> &halved,
                               const std::array<BlockResult<double>, 2> &halves) {
  const double step = weights.step;
  const auto change_of = [&](const std::string &name) {
    Vector<double> change = halved.vectors.at(name);
    combine(space, -2, block.vectors.at(name), 2, change);
    combine(space, 1, change, 1, block.vectors.at(name));
    return change;
  };
  const Vector<double> of_u = change_of("u");
  combine(space, 1, of_u, 1, block.vectors.at(increment_names[0]));
  if (discretization.problem.storage) {
    combine(space, 1, change_of(stored_field), 1, block.vectors.at(extra_names[0]));
    combine(space, -1, of_u, 1, block.vectors.at(extra_names[0]));
  }
  for (std::size_t p = 0; p < result.budget.size(); ++p) {
    const double change = step * (halves[0].budget[p] + halves[1].budget[p]) - 2 * result.budget[p];
    result.budget[p] += change;
    block.records.at(increment_names[0])[p] += change;
  }
  result.correction = step * (halves[0].correction + halves[1].correction) - result.correction;
}

void CarriedField::keep_carried(BlockState<double> &block, bool wants_error) {
  block.u() = std::move(moved[0].values);
  error.assign(wants_error ? block.u().size() : 0, Simd{});
  result.error = result.inexact_change = wants_error ? &error : nullptr;
  error_order = settings.order + 1;
}

BlockResult<double> CarriedField::end_step(BlockState<double> &block) {
  const double step = transfers.front()->step;
  moved.clear();
  if (side_loads.is_unsteady() && settings.is_controlled)
    result.error = nullptr;
  for (double &amount : result.budget)
    amount = space.mesh.comm.is_root() ? amount / step : 0;
  result.correction /= step;
  if (limiter)
    result.excess = limiter->apply(block.u());
  return result;
}

void CarriedField::add_error_of_flux(const std::vector<double> &flux_error,
                                     const BlockState<double> &block) {
  darcy_paths->velocity.add_drift(flux_error, weights.step, block.u(), error);
}

bool CarriedField::has_history(const BlockState<double> &block) {
  return block.vectors.count(increment_names[0]) != 0;
}

void CarriedField::restart(BlockState<double> &block) {
  for (const Names *names : {&increment_names, &extra_names, &deficit_names, &missed_names})
    for (const std::string &name : *names)
      block.vectors.erase(name);
  StepError::forget(block);
}

} // namespace plume::characteristic
