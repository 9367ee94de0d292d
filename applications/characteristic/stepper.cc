#include "stepper.h"
#include "carried_field.h"

#include <plume/solve/characteristic/instant_flow.h>
#include <plume/solve/source_meter.h>
#include <plume/solve/time/scalar_stages.h>

namespace plume::characteristic {
namespace {

/// Carries each field along its own paths, and then solves for diffusion and the sources of all.
class Characteristic : public Method<double> {
public:
  Characteristic(const MethodInput<double> &given, std::vector<std::string> makers)
      : input(given), terms(std::move(makers)), settings(*input.settings[0]),
        whole(input.fields,
              input.meter != nullptr && input.meter->graph.has(ResultNode::Kind::flux)
                  ? terms_of(input.fields[0].scheme)
                  : std::vector<std::string>(),
              input.flux) {
    if (input.flux != nullptr)
      flow.emplace(whole, input);
    if (input.meter != nullptr)
      input.meter->system = &whole;
    for (const Discretization<double> &field : input.fields)
      if (input.meter != nullptr)
        boundaries.emplace_back(field, settings);
    std::vector<Discretization<double>> off_paths;
    for (int i = 0; i < whole.n_species(); ++i) {
      CarriedField &field =
          fields.emplace_back(input.fields[i], input.flux, *input.settings[i], input.statistics);
      species.push_back({&field.equation, field.flow ? &*field.flow : nullptr});
      off_paths.push_back(field.equation.discretization);
      const Problem &problem = field.equation.problem;
      has_increment = has_increment || problem.has_diffusion() || problem.needs_newton() ||
                      !problem.source.is(0);
      has_bounds = has_bounds || input.settings[i]->bounds;
      reacts = reacts || problem.reacts || problem.has_own_reaction();
      is_nonlinear = is_nonlinear || problem.needs_newton();
      Problem at_rest = problem;
      at_rest.flux = {};
      end_may_read_flow =
          end_may_read_flow || (variables_of(at_rest.formulas()) & bit(Variable::t)) != 0;
    }
    sources.emplace(flow ? without_water.emplace(off_paths, std::vector<std::string>()) : whole);
    if (flow)
      set_paths(flow->latest());
    if (has_increment)
      choose_end(is_nonlinear);
  }

  double stable_step(const State<double> &state) override {
    return least_of(
        [&](CarriedField &field) { return field.stable_step(state.time.hi, state.time.hi); });
  }

  double automatic_step(const State<double> &state, double horizon) override {
    load_paths(state);
    // BDF3 follows growth as well as a Runge-Kutta step of order 3 that is twice as long.
    return std::min(growth_step(settings, reaction_rates(state).growth) /
                        (settings.order == 3 ? 2 : 1),
                    least_of([&](CarriedField &field) {
                      return field.accurate_step(state.time.hi, horizon, has_increment);
                    }));
  }

  /// Each size has a transfer of its own, and BDF2 is stable while steps grow by less than 2.4.
  StepLadder ladder() const override { return {1, 2}; }

  ReactionRates reaction_rates(const State<double> &state) override {
    if (flow_varies() && end_may_read_flow && reacts)
      flow->solve(state, just_after(state));
    return sources->of_all(just_after(state), solutions_of(state));
  }

  double crossing_rate(const State<double> &state) override {
    load_paths(state);
    return -least_of([&](CarriedField &field) {
      return -field.paths.rates(state.time.hi, state.time.hi).speed;
    }) / input.fields[0].space.mesh.h;
  }

  void check_step(double time, double step) override {
    for (CarriedField &field : fields)
      field.check_step(time, step);
  }

  /// A total takes Simpson's rule, with half a step aside for its middle.
  StepResult<double> advance(State<double> &state, double step,
                             const StepRequest &request) override {
    if (input.meter == nullptr || !input.meter->graph.has_rates())
      return carry(state, step, request);
    static const Tableau simpson{
        3,
        {{1., {0.5}, {}}, {1., {-1., 2.}, {}}, {1., {1. / 6, 2. / 3, 1. / 6}, {}}},
        Tableau::Row{1., {0., 1.}, {}}};
    ScalarStages totals(*input.meter, {});
    totals.begin_step(state, simpson, step);
    const auto take_stage = [&](int i, const State<double> &at) {
      const Stage<double> stage =
          instant(at, time_in_step(settings, (state.time + 0.5 * i * step).hi, state.time, step));
      totals.begin_stage(i);
      input.meter->measure(input.meter->graph.passive, stage, totals.values);
      totals.end_stage(i, stage.time);
      return stage;
    };
    take_stage(0, state);
    State<double> middle = state;
    carry(middle, step / 2, {false, false, request.blocks});
    take_stage(1, middle);
    StepResult<double> result = carry(state, step, request);
    const Stage<double> last = take_stage(2, state);
    totals.begin_stage(3);
    totals.end_step(result, last.time, state);
    result.other_error = request.wants_error ? totals.error(last, request, settings, state) : 0;
    return result;
  }

  void measure(State<double> &state, double time) override {
    input.meter->measure(instant(state, time), state);
  }

  /// Euler's first step would hold BDF3 to order 2. Automatic steps start short enough for that.
  StepResult<double> carry(State<double> &state, double step, const StepRequest &request) {
    if (settings.order < 3 || settings.is_controlled || !has_increment ||
        CarriedField::has_history(state.blocks[0]))
      return take_step(state, step, request);
    Halves halves{state, {}};
    for (StepResult<double> &result : halves.results) {
      restart(halves.state);
      result = take_step(halves.state, step / 2, {false, false, request.blocks});
      sum_budgets(result, input.fields[0].space.mesh.comm);
      halves.state.time += step / 2;
    }
    return take_step(state, step, request, &halves);
  }

  /// Two Euler steps, each of half the length.
  struct Halves {
    State<double> state;
    std::array<StepResult<double>, 2> results;
  };

  StepResult<double> take_step(State<double> &state, double step, const StepRequest &request,
                               const Halves *halves = nullptr) {
    const Timings::Scope scope(input.statistics.timings, "transfer");
    std::shared_ptr<const InstantFlow::Flux> at_start;
    if (flow_varies() && request.wants_error) {
      flow->solve(state, just_after(state));
      at_start = std::make_shared<InstantFlow::Flux>(flow->latest());
    }
    const InstantFlow::Flux middle = flow ? flow->begin_step(state, step) : InstantFlow::Flux();
    if (flow_varies())
      set_paths(middle);
    for (std::size_t i = 0; i < fields.size(); ++i) {
      fields[i].carry_along(state, state.blocks[i], step);
      if (!has_increment)
        fields[i].keep_carried(state.blocks[i], request.wants_error);
    }
    if (has_increment)
      add_increments(state, step, request);
    for (std::size_t i = 0; i < fields.size() && halves != nullptr; ++i)
      fields[i].extrapolate(state.blocks[i], halves->state.blocks[i],
                            {halves->results[0].blocks[i], halves->results[1].blocks[i]});
    // The fields take their steps together, so their estimates have one order.
    StepResult<double> result{{}, fields[0].error_order};
    for (std::size_t i = 0; i < fields.size(); ++i)
      result.blocks.push_back(fields[i].end_step(state.blocks[i]));
    if (has_bounds && implicit_end != nullptr)
      implicit_end->follow_limiters(state, fields[0].end_time);
    result.warning = implicit_end != nullptr ? implicit_end->warning() : "";
    if (flow)
      end_flow(state, middle, at_start.get(), result);
    return result;
  }

  bool filter_error() override {
    std::vector<Vector<double> *> errors;
    for (CarriedField &field : fields)
      errors.push_back(&field.error);
    return implicit_end != nullptr && implicit_end->filter(errors);
  }

  void restart(State<double> &state) override {
    ranges::for_each(state.blocks, CarriedField::restart);
    ranges::for_each(state.blocks, InstantFlow::restart);
  }

  void complete(State<double> &state, bool settles) override {
    if (flow)
      flow->complete(state, just_after(state));
    if (implicit_end != nullptr)
      implicit_end->complete(state, just_after(state), settles);
  }

private:
  bool flow_varies() const { return flow && flow->flux.varies; }

  void set_paths(const InstantFlow::Flux &flux) {
    for (CarriedField &field : fields)
      if (field.darcy_paths)
        field.darcy_paths->set_flux(flux.coefficients, flow->latest().coefficients);
  }

  void load_paths(const State<double> &state) {
    if (!flow_varies())
      return;
    flow->solve(state, just_after(state));
    set_paths(flow->latest());
  }

  /// The mean of the fluxes at the step's two ends, less the one that the paths have followed,
  /// estimates the error of that one. `at_start` is null unless that is wanted.
  void end_flow(State<double> &state, const InstantFlow::Flux &followed,
                const InstantFlow::Flux *at_start, StepResult<double> &result) {
    flow->complete(state, fields[0].end_time);
    if (at_start != nullptr && result.has_error()) {
      std::vector<double> error = flow->latest().coefficients;
      for (std::size_t k = 0; k < error.size(); ++k)
        error[k] = (error[k] + at_start->coefficients[k]) / 2 - followed.coefficients[k];
      for (std::size_t i = 0; i < fields.size(); ++i)
        if (fields[i].darcy_paths)
          fields[i].add_error_of_flux(error, state.blocks[i]);
    }
    // A head that stores nothing has no error in time.
    no_error = flow->flux.space.make_vector();
    result.blocks.push_back({followed.budget, 0, 0, &no_error, &no_error});
  }

  Stage<double> instant(const State<double> &state, double time) {
    if (flow)
      flow->solve(state, time);
    values = solutions_of(state);
    sides.clear();
    for (StageBoundaries<double> &own : boundaries)
      sides.push_back(&own.at(time));
    return {time, nullptr, nullptr, {}, nullptr, &values, &sides};
  }

  template <class Measure>
  double least_of(const Measure &measure) {
    double least = HUGE_VAL;
    for (CarriedField &field : fields)
      least = std::min(least, measure(field));
    return least;
  }

  /// Returns whether it is another than in the last step.
  bool choose_end(bool takes_source) {
    std::optional<ImplicitEnd> &end = ends[takes_source ? 1 : 0];
    if (!end)
      end.emplace(input, terms, species, takes_source);
    return std::exchange(implicit_end, &*end) != &*end;
  }

  /// A source is explicit, with one correction, until that loses accuracy or, with a given step,
  /// stability.
  void add_increments(State<double> &state, double step, const StepRequest &request) {
    const double time = fields[0].end_time;
    Fields u;
    for (const CarriedField &field : fields)
      u.push_back(&field.carried());
    const ReactionRates rates = sources->of_all(time, u);
    const bool is_stiff =
        is_nonlinear || policy::is_source_stiff(step * rates.decay, settings.is_controlled, true);
    const bool is_new = choose_end(is_stiff);
    std::vector<ImplicitEnd::Task> tasks;
    for (std::size_t i = 0; i < fields.size(); ++i) {
      fields[i].expose(state, state.blocks[i], *implicit_end, is_new);
      // Newton's method must not start beyond a pole.
      ImplicitEnd::Task &task = tasks.emplace_back(fields[i].task(state.blocks[i], !is_stiff));
      if (is_stiff && (flow ? *without_water : whole).reactions.at(i).may_have_pole())
        task.u = state.blocks[i].u();
      task.negligible_error = request.blocks[i].negligible_error;
    }
    ranges::transform(tasks, u.begin(), [](const auto &task) { return &task.u; });
    // The guess errs by the square of the step, and so does a dispersion that follows from it.
    if (flow_varies() && end_may_read_flow)
      flow->solve(state, u, time);
    for (int pass = reacts && !is_stiff ? settings.order : 1; pass > 0; --pass) {
      implicit_end->solve(time, tasks);
      for (std::size_t i = 0; i < fields.size() && pass > 1; ++i)
        tasks[i].known = fields[i].task(state.blocks[i], false).known;
    }
    sources->note_values(time, solutions_of(state));
    if (settings.is_controlled && sources->has_passed_pole(time, u))
      throw NotFinite();
    for (std::size_t i = 0; i < fields.size(); ++i)
      fields[i].add_increment(state, state.blocks[i], tasks[i], rates, request.wants_error);
  }

  const MethodInput<double> input;
  const std::vector<std::string> terms;
  const TimeSettings &settings;
  /// It has terms only if a result needs a flux at an instant.
  System<double> whole;
  std::deque<StageBoundaries<double>> boundaries;
  Fields values;
  std::vector<const BoundaryValues<double> *> sides;
  std::optional<InstantFlow> flow;
  std::deque<CarriedField> fields;
  std::vector<ImplicitEnd::Species> species;
  /// With a flow: the species without what wells and recharge add, which the paths take.
  std::optional<System<double>> without_water;
  std::optional<SourceMeter<double>> sources;
  Vector<double> no_error;
  bool end_may_read_flow = false;
  bool has_increment = false;
  bool has_bounds = false;
  bool reacts = false;
  bool is_nonlinear = false;
  /// With an explicit and with an implicit source; and that of the last step, or null.
  std::array<std::optional<ImplicitEnd>, 2> ends;
  ImplicitEnd *implicit_end = nullptr;
};

} // namespace

std::unique_ptr<Method<double>> make_stepper(const MethodInput<double> &input,
                                             std::vector<std::string> terms) {
  return std::make_unique<Characteristic>(input, std::move(terms));
}

} // namespace plume::characteristic
