#include "carried_field.h"

#include <plume/solve/time/stored_fields.h>

namespace plume::characteristic {
namespace {

const std::string extra_increment = "increment at rest";
const std::array<std::string, 2> deficit_names{"deficit behind values", "deficit behind fluxes"};

} // namespace

CarriedField::CarriedField(const Discretization<double> &what, const TimeSettings &choices,
                           SolverStatistics &spent)
    : flow(what.space, what.problem, choices), discretization(what), space(what.space),
      settings(choices), statistics(spent),
      side_loads(discretization, settings.clips_data ? settings.bounds : std::nullopt),
      step_error(space, discretization.problem, flow, settings) {
  if (settings.bounds)
    limiter.emplace(space, *settings.bounds);
}

/// Euler's paths cross where step |V_x| = 1. True paths never do, but cells must stay resolvable.
double CarriedField::stable_step(double start, double end) {
  return (settings.order == 1 ? 1 : 2) / flow.rates(start, end).strain;
}

double CarriedField::accurate_step(double time, double horizon, bool has_increment) {
  flow.confine(time, time + horizon);
  const FlowRates rates = flow.rates(time, time + horizon);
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
  const auto known = ranges::find_if(transfers, [&](const Transfer &t) { return t.step == step; });
  if (known != transfers.end() && flow.is_steady())
    return transfers.splice(transfers.begin(), transfers, known);
  try {
    check_step(time - step, step);
  } catch (const InputError &refusal) {
    throw RunError(refusal.what());
  }
  while (transfers.size() > (!flow.is_steady() ? 0 : settings.is_controlled ? 2 : 1))
    transfers.pop_back();
  const Timings::Scope scope(statistics.timings, "transfer set-up");
  ++statistics.transfer_operators;
  transfers.emplace_front(discretization, flow, time, step);
}

void CarriedField::carry_along(const Clock<double> &clock, BlockState<double> &block, double step) {
  if (settings.is_controlled) {
    flow.confine(clock.time.hi, (clock.time + step).hi);
    if (step > 2.4 * clock.last_step)
      restart(block);
  }
  end_time = flow.confined((clock.time + step).hi);
  choose_transfer((clock.time + step).hi, step);
  std::vector<double> loaded(discretization.problem.n_patches());
  side_loads.add_before(block, flow.confined(clock.time.hi), step, loaded);
  std::vector<const Vector<double> *> fields{&block.u()};
  if (const auto increment = block.vectors.find("increment"); increment != block.vectors.end())
    fields.push_back(&increment->second);
  moved = transfers.front().apply(fields, end_time);
  statistics.largest_mass_correction =
      std::max(statistics.largest_mass_correction, std::abs(moved[0].relative_correction));
  side_loads.add_after(end_time, step, moved[0].values, loaded);
  space.mesh.comm.sum(loaded.data(), discretization.problem.n_patches());
  result = {moved[0].outflow, moved[0].correction};
  std::transform(result.budget.begin(), result.budget.end(), loaded.begin(), result.budget.begin(),
                 std::minus<>());
  result.budget.push_back(0);
  ratio = moved.size() > 1 ? step / clock.last_step : 0;
  carry = settings.order == 2 ? ratio * ratio / (1 + 2 * ratio) : 0;
}

/// Within a zone, shortfall = deficit - carry (last step + T (the last step's deficit)).
void CarriedField::expose(const Clock<double> &clock, BlockState<double> &block, ImplicitEnd &end,
                          bool is_new) {
  Transfer &transfer = transfers.front();
  const bool repeats = flow.is_steady() && (carry == 0 || clock.last_step == transfer.step);
  if (!is_new && repeats && time_weight.step == transfer.step && time_weight.carry == carry)
    return;
  time_weight = {transfer.step, clock.last_step, carry, {}};
  for (int kind = 0; kind < 2; ++kind) {
    const Transfer::Zone &zone = transfer.zones[kind];
    const auto stored = block.vectors.find(deficit_names[kind]);
    const bool inherits = carry > 0 && stored != block.vectors.end();
    if (!zone.exists && !inherits)
      continue;
    Vector<double> &shortfall = time_weight.shortfall[kind] = zone.deficit;
    combine(space, -carry * clock.last_step, zone.indicator, 1, shortfall);
    if (inherits)
      combine(space, -carry, transfer.apply({repeats ? &zone.deficit : &stored->second})[0].values,
              1, shortfall);
  }
  end.set_time_weight(discretization.field, time_weight, transfer, (clock.time + transfer.step).hi);
}

ImplicitEnd::Task CarriedField::task(const BlockState<double> &block, bool extrapolates) const {
  ImplicitEnd::Task task{carried(), carried(), moved[0].outflow};
  if (carry > 0) {
    combine(space, carry, moved[1].values, 1, task.known);
    combine(space, extrapolates ? ratio : 0, moved[1].values, 1, task.u);
  }
  if (discretization.problem.storage) {
    task.known_extra = conserved(block);
    combine(space, -1, block.u(), 1, task.known_extra);
    if (carry > 0)
      combine(space, carry, block.vectors.at(extra_increment), 1, task.known_extra);
  }
  return task;
}

void CarriedField::add_increment(const Clock<double> &clock, BlockState<double> &block,
                                 ImplicitEnd::Task &solved, const ReactionRates &rates,
                                 bool wants_error) {
  Transfer &transfer = transfers.front();
  std::vector<double> &amounts = solved.amounts;
  result.correction += amounts.back() + (carry > 0 ? carry * moved[1].correction : 0);
  amounts.pop_back();
  for (std::size_t p = 0; p < amounts.size(); ++p) {
    if (carry > 0)
      amounts[p] += carry * (block.records["increment"][p].hi +
                             (p + 1 < amounts.size() ? moved[1].outflow[p] : 0));
    result.budget[p] += amounts[p];
  }
  Vector<double> &increment = block.vectors["increment"] = solved.u;
  combine(space, -1, carried(), 1, increment);
  if (wants_error) {
    error_order = step_error.estimate(block, clock.last_step,
                                      {transfer, (clock.time + transfer.step).hi, increment,
                                       ratio > 0 ? &moved[1].values : nullptr, solved.u, rates},
                                      error);
    result.error = error_order > 0 ? &error : nullptr;
    result.inexact_change = &increment;
  } else {
    StepError::forget(block);
  }
  if (discretization.problem.storage) {
    Vector<double> &change = block.vectors[extra_increment] = solved.stored;
    combine(space, -1, solved.u, 1, change);
    combine(space, -1, conserved(block), 1, change);
    combine(space, 1, block.u(), 1, change);
    block.vectors[stored_field] = std::move(solved.stored);
  }
  block.u() = std::move(solved.u);
  block.records["increment"].assign(amounts.begin(), amounts.end());
  for (int kind = 0; kind < 2; ++kind)
    if (transfer.zones[kind].exists && settings.order == 2)
      block.vectors[deficit_names[kind]] = transfer.zones[kind].deficit;
    else
      block.vectors.erase(deficit_names[kind]);
}

void CarriedField::keep_carried(BlockState<double> &block, bool wants_error) {
  block.u() = std::move(moved[0].values);
  error.assign(wants_error ? block.u().size() : 0, Simd{});
  result.error = result.inexact_change = wants_error ? &error : nullptr;
  error_order = settings.order + 1;
}

BlockResult<double> CarriedField::end_step(BlockState<double> &block) {
  const double step = transfers.front().step;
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

void CarriedField::restart(BlockState<double> &block) {
  for (const std::string &name :
       {std::string("increment"), extra_increment, deficit_names[0], deficit_names[1]})
    block.vectors.erase(name);
  StepError::forget(block);
}

} // namespace plume::characteristic
