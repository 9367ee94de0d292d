#include "stepper.h"

#include <plume/characteristic/diffusion_step.h>
#include <plume/characteristic/side_loads.h>
#include <plume/time/limiter.h>
#include <plume/time/wave_speeds.h>

#include <fmt/format.h>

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
        flow(space, discretization.problem, settings.order),
        side_loads(discretization, settings.bounds) {
    if (discretization.problem.has_diffusion())
      diffusion.emplace(discretization, make_diffusion, flow, settings, statistics);
    if (!discretization.problem.source.is(0))
      source = space.points.field({discretization.problem.source});
    if (discretization.problem.source.depends_on(Variable::u))
      reaction.emplace(space.mesh, space.element, space.layout, discretization.problem,
                       discretization.scheme,
                       gauss<double>(space.mesh.dim - 1, space.element.shape, 1));
    if (settings.bounds)
      limiter.emplace(space, *settings.bounds);
  }

  double stable_step(const State<double> &state) override {
    return strain_limit() / flow.rates(state.time.hi, state.time.hi).strain;
  }

  /// A small turn of the flow; and for diffusion and the source, time resolved as finely as space,
  /// but never a Courant number below 4.
  double automatic_step(const State<double> &state) override {
    const Mesh &mesh = space.mesh;
    const double resolution = mesh.h_mean / std::pow(mesh.volume, 1. / mesh.dim);
    // The speed of a Fisher front is then within 0.2%.
    constexpr double share_of_reaction_time = 0.025;
    double step = settings.duration / 20;
    if (reaction)
      step = std::min(step,
                      share_of_reaction_time / reaction->at(state.time.hi, state.range).of_source);
    for (int pass = 0; pass < 2; ++pass) {
      const FlowRates rates = flow.rates(state.time.hi, state.time.hi + step);
      step =
          std::min(step, (settings.order == 1 ? std::min(0.02, resolution) : 0.25) / rates.turning);
      if (diffusion || source)
        step = std::min(step, std::max(resolution * settings.duration,
                                       rates.speed > 0 ? 4 * mesh.h_mean / rates.speed : 0));
    }
    return step;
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

  StepResult<double> advance(State<double> &state, double step) override {
    const double time = (state.time + step).hi;
    Transfer &transfer = transfer_for(time, step);
    const Timings::Scope scope(statistics.timings, "transfer");
    std::vector<double> loaded(discretization.problem.n_patches());
    side_loads.add_before(state, step, loaded);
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
      const std::vector<double> amounts =
          add_increment(state, transfer, time, moved, result.correction);
      std::transform(amounts.begin(), amounts.end(), result.budget.begin(), result.budget.begin(),
                     std::plus<>());
    } else {
      state.u() = std::move(moved[0].values);
    }
    for (double &amount : result.budget)
      amount = space.mesh.comm.is_root() ? amount / step : 0;
    result.correction /= step;
    if (limiter)
      result.excess = limiter->apply(state.u());
    return result;
  }

private:
  /// Euler's paths cross where step |V_x| = 1. True paths never do, but cells must stay resolvable.
  double strain_limit() const { return settings.order == 1 ? 1 : 2; }

  /// A steady flow keeps the operators of its usual step and of the last other one.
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
    while (transfers.size() > (flow.is_steady() ? 1 : 0))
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
    if (diffusion)
      diffusion->set_exposure(exposure, transfer, time);
  }

  /// Adds theta s(u) to `sum`, and returns its integral.
  double add_source(double time, const Vector<double> &u, Vector<double> &sum) {
    const CellPoints<double> &points = space.points;
    std::vector<Simd> values(points.size);
    std::vector<Simd> shortfall(points.size);
    std::vector<Simd> modes(space.n);
    Simd total{};
    source->set_time(time);
    for (int batch = 0; batch < space.layout.n_batches; ++batch) {
      std::fill(shortfall.begin(), shortfall.end(), Simd{});
      for (const Vector<double> &zone : exposure.shortfall)
        if (!zone.empty())
          points.shapes.values.add(&zone[space.offset(batch)], shortfall.data());
      points.shapes.values.apply(&u[space.offset(batch)], values.data());
      const Simd *s = source->evaluate(batch, values.data())[0];
      for (int q = 0; q < points.size; ++q)
        values[q] = (exposure.full() - shortfall[q]) * s[q];
      space.clear_padding(batch, values.data(), points.size);
      std::fill(modes.begin(), modes.end(), Simd{});
      points.test(batch, values.data(), modes.data());
      total += modes[0];
      space.mass.solve(batch, 1, modes.data());
      for (int i = 0; i < space.n; ++i)
        sum[space.offset(batch) + i] += modes[i];
    }
    return space.mesh.comm.sum(sum_of_lanes(total));
  }

  /// Sets u and d from T u and, after the first step, T d. Returns what d stands for: the outflow
  /// through each patch, and the source. Adds the mass that closed its balance to `correction`.
  std::vector<double> add_increment(State<double> &state, Transfer &transfer, double time,
                                    const std::vector<Transfer::Result> &transferred,
                                    double &correction) {
    const Transfer::Result &moved = transferred[0];
    const int n_patches = discretization.problem.n_patches();
    const double ratio = transferred.size() > 1 ? transfer.step / state.last_step : 0;
    const double carry = ratio * ratio / (1 + 2 * ratio);
    update_exposure(state, transfer, time, carry);

    std::vector<double> carried(n_patches + 1);
    Vector<double> base = moved.values;
    Vector<double> u = moved.values;
    if (carry > 0) {
      const Transfer::Result &old = transferred[1];
      correction += carry * old.correction;
      combine(space, carry, old.values, 1, base);
      combine(space, ratio, old.values, 1, u);
      for (int p = 0; p <= n_patches; ++p)
        carried[p] =
            carry * (state.records["increment"][p].hi + (p < n_patches ? old.outflow[p] : 0));
    }
    // A source that depends on u takes a predicted value, which order 2 corrects once.
    std::vector<double> amounts;
    for (int pass = discretization.problem.source.depends_on(Variable::u) ? settings.order : 1;
         pass > 0; --pass) {
      amounts = carried;
      Vector<double> known = base;
      if (source)
        amounts.back() += add_source(time, u, known);
      if (diffusion) {
        const std::vector<double> outflow = diffusion->solve(time, known, u, moved.outflow);
        correction += pass == 1 ? outflow.back() : 0;
        std::transform(outflow.begin(), outflow.end() - 1, amounts.begin(), amounts.begin(),
                       std::plus<>());
      } else {
        u = known;
      }
    }
    state.u() = u;
    if (settings.order == 2) {
      combine(space, -1, moved.values, 1, u);
      state.fields["increment"] = std::move(u);
      state.records["increment"].assign(amounts.begin(), amounts.end());
      for (int kind = 0; kind < 2; ++kind)
        if (transfer.zones[kind].exists)
          state.fields[deficit_names[kind]] = transfer.zones[kind].deficit;
        else
          state.fields.erase(deficit_names[kind]);
    }
    return amounts;
  }

  const Discretization<double> discretization;
  const Space<double> &space;
  const TimeSettings settings;
  SolverStatistics &statistics;
  Flow flow;
  SideLoads side_loads;
  std::list<Transfer> transfers;
  Exposure exposure;
  std::optional<DiffusionStep> diffusion;
  std::optional<Field<Simd>> source;
  std::optional<WaveSpeeds> reaction;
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
