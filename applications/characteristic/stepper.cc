#include "stepper.h"

#include <plume/characteristic/diffusion_step.h>
#include <plume/characteristic/side_loads.h>
#include <plume/characteristic/step_error.h>
#include <plume/time/limiter.h>

#include <fmt/format.h>

#include <algorithm>
#include <list>

namespace plume::characteristic {
namespace {

const std::array<std::string, 2> deficit_names{"deficit behind values", "deficit behind fluxes"};

/// With T the transfer and R diffusion and the source at the new time:
///   u_new = T u + d_new,   d_new = carry T d + theta R(u_new).
/// The paper has Euler's carry = 0 and theta = step (2.7), or less behind an inflow side (2.8).
/// BDF2 along the characteristics has, with r the ratio of
/// this step to the last, carry = r^2 / (1 + 2 r) and theta = step - carry (last step).
class Characteristic : public Method<double> {
public:
  Characteristic(const Discretization<double> &what, MakeTerm<double> make_diffusion,
                 const TimeSettings &choices, SolverStatistics &spent)
      : discretization(what), space(what.space), settings(choices), statistics(spent),
        diffusion_term(make_diffusion), flow(space, discretization.problem, settings),
        side_loads(discretization, settings.bounds), reaction(discretization),
        step_error(space, discretization.problem, flow, settings) {
    if (discretization.problem.has_diffusion())
      diffusion.emplace(discretization, diffusion_term, flow, settings, statistics, false);
    if (!discretization.problem.source.is(0))
      source.emplace(discretization);
    if (settings.bounds)
      limiter.emplace(space, *settings.bounds);
  }

  double stable_step(const State<double> &state) override {
    return strain_limit() / flow.rates(state.time.hi, state.time.hi).strain;
  }

  /// What the estimate of the error does not see: the paths, and growth where u is still small.
  double automatic_step(const State<double> &state, double horizon) override {
    flow.confine(state.time.hi, state.time.hi + horizon);
    const FlowRates rates = flow.rates(state.time.hi, state.time.hi + horizon);
    const CoarseMesh &coarse = *space.mesh.coarse;
    const double size = norm(coarse.upper - coarse.lower);
    // In radians. Euler's paths stray by half the square of that in a step.
    const double turn =
        settings.order == 1 ? std::min(0.02, 2 * std::sqrt(settings.step_tolerance)) : 0.25;
    double step =
        std::min(turn / rates.gradient, growth_step(settings, reaction_rates(state).growth));
    if (settings.order == 1)
      step = std::min(step, std::sqrt(settings.step_tolerance * size / (8 * rates.acceleration)));
    if (discretization.problem.n_patches() > 0 && (diffusion || source))
      step = std::min(step, size / (StepError::steps_a_crossing * rates.speed));
    return step;
  }

  /// Each size has a transfer of its own, and BDF2 is stable while steps grow by less than 2.4.
  StepLadder ladder() const override { return {1, 2}; }

  ReactionRates reaction_rates(const State<double> &state) override {
    return reaction(state.time.hi + switch_margin(state.time.hi), state.u());
  }

  double crossing_rate(const State<double> &state) override {
    return flow.rates(state.time.hi, state.time.hi).speed / space.mesh.h;
  }

  void check_step(double time, double step) override {
    const double largest = strain_limit() / flow.rates(time, time + step).strain;
    if (step >= largest)
      throw InputError(fmt::format(
          "at a step of {:g}, from t = {:g}, characteristics {}. The largest step allowed is just "
          "below {:.6g}",
          step, time,
          settings.order == 1 ? "cross" : "all but cross: cells are squeezed more than sevenfold",
          largest));
  }

  StepResult<double> advance(State<double> &state, double step,
                             const StepRequest &request) override {
    if (settings.is_controlled) {
      flow.confine(state.time.hi, (state.time + step).hi);
      if (step > 2.4 * state.last_step)
        restart(state);
    }
    const double time = end_time = flow.confined((state.time + step).hi);
    Transfer &transfer = transfer_for((state.time + step).hi, step);
    const Timings::Scope scope(statistics.timings, "transfer");
    std::vector<double> loaded(discretization.problem.n_patches());
    side_loads.add_before(state, flow.confined(state.time.hi), step, loaded);
    std::vector<const Vector<double> *> fields{&state.u()};
    if (const auto increment = state.fields.find("increment"); increment != state.fields.end())
      fields.push_back(&increment->second);
    std::vector<Transfer::Result> moved = transfer.apply(fields, time);
    statistics.largest_mass_correction =
        std::max(statistics.largest_mass_correction, std::abs(moved[0].relative_correction));
    side_loads.add_after(time, step, moved[0].values, loaded);
    space.mesh.comm.sum(loaded.data(), discretization.problem.n_patches());
    StepResult<double> result{moved[0].outflow, moved[0].correction};
    std::transform(result.budget.begin(), result.budget.end(), loaded.begin(),
                   result.budget.begin(), std::minus<>());
    result.budget.push_back(0);
    if (diffusion || source) {
      add_increment(state, transfer, moved, request, result);
    } else {
      state.u() = std::move(moved[0].values);
      error.assign(request.wants_error ? state.u().size() : 0, Simd{});
      result.error = result.inexact_change = request.wants_error ? &error : nullptr;
      result.error_order = settings.order + 1;
    }
    if (side_loads.is_unsteady() && settings.is_controlled)
      result.error = nullptr;
    for (double &amount : result.budget)
      amount = space.mesh.comm.is_root() ? amount / step : 0;
    result.correction /= step;
    if (limiter)
      result.excess = limiter->apply(state.u());
    return result;
  }

  bool filter_error() override {
    if (implicit_end != nullptr)
      implicit_end->filter(end_time, error);
    return implicit_end != nullptr;
  }

  void restart(State<double> &state) override {
    for (const std::string &name : {std::string("increment"), deficit_names[0], deficit_names[1]})
      state.fields.erase(name);
    StepError::forget(state);
  }

private:
  /// Euler's paths cross where step |V_x| = 1. True paths never do, but cells must stay resolvable.
  double strain_limit() const { return settings.order == 1 ? 1 : 2; }

  /// A steady flow keeps the operators of its last few sizes of step.
  Transfer &transfer_for(double time, double step) {
    const auto known = std::find_if(transfers.begin(), transfers.end(),
                                    [&](const Transfer &t) { return t.step == step; });
    if (known != transfers.end() && flow.is_steady()) {
      transfers.splice(transfers.begin(), transfers, known);
      return transfers.front();
    }
    try {
      check_step(time - step, step);
    } catch (const InputError &error) {
      throw RunError(error.what());
    }
    while (transfers.size() > (!flow.is_steady() ? 0 : settings.is_controlled ? 2 : 1))
      transfers.pop_back();
    const Timings::Scope scope(statistics.timings, "transfer set-up");
    ++statistics.transfer_operators;
    return transfers.emplace_front(discretization, flow, time, step);
  }

  /// Within a zone, shortfall = deficit - carry (last step + T (the last step's deficit)).
  void update_exposure(State<double> &state, Transfer &transfer, double time, double carry) {
    const bool repeats = flow.is_steady() && (carry == 0 || state.last_step == transfer.step);
    if (repeats && exposure.step == transfer.step && exposure.carry == carry)
      return;
    exposure = {transfer.step, state.last_step, carry, {}};
    for (int kind = 0; kind < 2; ++kind) {
      const Transfer::Zone &zone = transfer.zones[kind];
      const auto stored = state.fields.find(deficit_names[kind]);
      const bool inherits = carry > 0 && stored != state.fields.end();
      if (!zone.exists && !inherits)
        continue;
      Vector<double> &shortfall = exposure.shortfall[kind] = zone.deficit;
      combine(space, -carry * state.last_step, zone.indicator, 1, shortfall);
      if (inherits)
        combine(space, -carry,
                transfer.apply({repeats ? &zone.deficit : &stored->second})[0].values, 1,
                shortfall);
    }
    if (implicit_end != nullptr)
      implicit_end->set_exposure(exposure, transfer, time);
  }

  /// A source is explicit, with one correction, until that loses accuracy or, with a given step,
  /// stability. Returns whether it is implicit.
  bool choose_implicit_end(double step_times_decay) {
    const bool is_stiff = step_times_decay > (settings.is_controlled ? 0.3 : 1);
    if (is_stiff && !diffusion_and_source)
      diffusion_and_source.emplace(discretization, diffusion_term, flow, settings, statistics,
                                   true);
    std::optional<DiffusionStep> &chosen = is_stiff ? diffusion_and_source : diffusion;
    DiffusionStep *const next = chosen ? &*chosen : nullptr;
    if (std::exchange(implicit_end, next) != next)
      exposure = {};
    return is_stiff;
  }

  /// Sets u and d from T u and, after the first step, T d. Adds to the result what d stands for:
  /// the outflow through each patch, the source, and the mass that closed its balance.
  void add_increment(State<double> &state, Transfer &transfer,
                     const std::vector<Transfer::Result> &transferred, const StepRequest &request,
                     StepResult<double> &result) {
    const Transfer::Result &moved = transferred[0];
    const int n_patches = discretization.problem.n_patches();
    const double ratio = transferred.size() > 1 ? transfer.step / state.last_step : 0;
    const double carry = settings.order == 2 ? ratio * ratio / (1 + 2 * ratio) : 0;
    const ReactionRates rates = reaction(end_time, moved.values);
    const bool is_stiff = choose_implicit_end(transfer.step * rates.decay);
    update_exposure(state, transfer, (state.time + transfer.step).hi, carry);

    std::vector<double> carried(n_patches + 1);
    Vector<double> base = moved.values;
    Vector<double> u = moved.values;
    if (carry > 0) {
      const Transfer::Result &old = transferred[1];
      result.correction += carry * old.correction;
      combine(space, carry, old.values, 1, base);
      // Newton's method must not start beyond a pole.
      combine(space, is_stiff ? 0 : ratio, old.values, 1, u);
      for (int p = 0; p <= n_patches; ++p)
        carried[p] =
            carry * (state.records["increment"][p].hi + (p < n_patches ? old.outflow[p] : 0));
    }
    if (is_stiff && reaction.may_have_pole())
      u = state.u();
    std::vector<double> amounts;
    for (int pass = discretization.problem.source.depends_on(Variable::u) && !is_stiff
                        ? settings.order
                        : 1;
         pass > 0; --pass) {
      amounts = carried;
      Vector<double> known = base;
      if (source && !is_stiff)
        amounts.back() += source->add(exposure, end_time, u, known);
      if (implicit_end != nullptr) {
        const std::vector<double> outflow =
            implicit_end->solve(end_time, known, u, moved.outflow, request.negligible_error);
        result.correction += pass == 1 ? outflow.back() : 0;
        std::transform(outflow.begin(), outflow.end() - 1, amounts.begin(), amounts.begin(),
                       std::plus<>());
      } else {
        u = known;
      }
    }
    if (settings.is_controlled && reaction.may_have_pole() &&
        reaction.passes_pole(end_time, reaction_rates(state).values, reaction(end_time, u).values))
      throw NotFinite();
    std::transform(amounts.begin(), amounts.end(), result.budget.begin(), result.budget.begin(),
                   std::plus<>());

    Vector<double> &increment = state.fields["increment"] = u;
    combine(space, -1, moved.values, 1, increment);
    if (request.wants_error) {
      result.error_order =
          step_error.estimate(state,
                              {transfer, (state.time + transfer.step).hi, increment,
                               ratio > 0 ? &transferred[1].values : nullptr, u, rates},
                              error);
      result.error = result.error_order > 0 ? &error : nullptr;
      result.inexact_change = &increment;
    } else {
      StepError::forget(state);
    }
    state.u() = std::move(u);
    state.records["increment"].assign(amounts.begin(), amounts.end());
    for (int kind = 0; kind < 2; ++kind)
      if (transfer.zones[kind].exists && settings.order == 2)
        state.fields[deficit_names[kind]] = transfer.zones[kind].deficit;
      else
        state.fields.erase(deficit_names[kind]);
  }

  const Discretization<double> discretization;
  const Space<double> &space;
  const TimeSettings &settings;
  SolverStatistics &statistics;
  MakeTerm<double> diffusion_term;
  Flow flow;
  SideLoads side_loads;
  std::list<Transfer> transfers;
  Exposure exposure;
  std::optional<DiffusionStep> diffusion;
  std::optional<DiffusionStep> diffusion_and_source;
  /// One of those two, or null.
  DiffusionStep *implicit_end = nullptr;
  std::optional<ExposedSource> source;
  ReactionMeter<double> reaction;
  StepError step_error;
  Vector<double> error;
  /// Of the last step, on its own side of a switch.
  double end_time = 0;
  std::optional<Limiter<double>> limiter;
};

} // namespace

std::unique_ptr<Method<double>> make_stepper(const Discretization<double> &discretization,
                                             MakeTerm<double> make_diffusion,
                                             const TimeSettings &settings,
                                             SolverStatistics &statistics) {
  return std::make_unique<Characteristic>(discretization, make_diffusion, settings, statistics);
}

} // namespace plume::characteristic
