#include <plume/study/run/flow_coupling.h>

#include <plume/io/input/read_problem.h>
#include <plume/solve/flow/carrier.h>
#include <plume/solve/implicit/anderson.h>
#include <plume/solve/time/error_sum.h>

#include <fmt/format.h>

namespace plume {
namespace {

/// du/dt over the last step, of a species that the flow follows.
const char *const trend_field = "trend";

/// The largest parts of the formulas that are in t alone. While those rest, so do the formulas.
Expressions clock_of(const Expressions &formulas) {
  Expressions clock;
  const auto add = [&](const Expressions &parts) {
    std::copy_if(parts.begin(), parts.end(), std::back_inserter(clock),
                 [](const Expression &part) { return part.variables() == bit(Variable::t); });
  };
  add(formulas);
  for (const Expression &part : parts_of(formulas, bit(Variable::t)))
    if (part.variables() != bit(Variable::t))
      add(part.arguments());
  return clock;
}

Wells wells_on(const SpeciesOnMesh<double> &head, const Settings &settings) {
  return settings.reader.naming(keys::wells, [&] {
    return Wells(*head.space, settings.flow->wells, head.problem.diffusivity, settings.start.hi);
  });
}

/// Each step of the species sees one flux: that at its middle, or the mean of a head that stores
/// water. The flow in turn sees the species as they are foretold for the middle. Both are of second
/// order, and the fluxes at the step's ends tell the error.
class FlowCoupling : public Method<double> {
  using WaterPointer = std::shared_ptr<const Water>;

public:
  FlowCoupling(const Settings &choices, std::deque<SpeciesOnMesh<double>> &species,
               SolverStatistics &spent)
      : settings(choices), parts(species), statistics(spent), head_block(settings.head_block()),
        head(parts[head_block]), space(*head.space),
        wells(wells_on(head, settings)), tools{space, *settings.flow, head.unbound, wells},
        clock(clock_of(head.unbound.formulas())),
        stores(!head.unbound.is_potential && !settings.is_steady), errors(parts.size()) {
    for (const Placeholder &placeholder : placeholders_in(head.unbound.formulas()))
      followed.insert(placeholder.index);
    for (std::size_t i = 0; i < settings.n_transported(); ++i)
      matters = matters || Carrier::matters_to(parts[i].unbound);
  }

  double stable_step(const State<double> &state) override {
    return ready(state).stable_step(state);
  }
  double automatic_step(const State<double> &state, double horizon) override {
    return ready(state).automatic_step(state, horizon);
  }
  StepLadder ladder() const override {
    return transport && !stores ? transport->ladder() : StepLadder{3};
  }
  ReactionRates reaction_rates(const State<double> &state) override {
    return ready(state).reaction_rates(state);
  }
  double crossing_rate(const State<double> &state) override {
    return ready(state).crossing_rate(state);
  }
  bool can_pass_stability(const State<double> &state) override {
    return ready(state).can_pass_stability(state);
  }

  StepResult<double> advance(State<double> &state, double step,
                             const StepRequest &request) override {
    const double early = within_step(state.time.hi, state.time.hi, (state.time + step).hi);
    const double late = within_step((state.time + step).hi, state.time.hi, (state.time + step).hi);
    BlockState<double> &of_head = state.blocks[head_block];
    BlockResult<double> head_result;
    std::array<WaterPointer, 3> waters; // at the start, in the middle and at the end
    if (stores) {
      follow(state, step / 2);
      waters[0] = shared(darcy->at_instant(early, of_head.u()));
      const StepRequest for_head{
          request.wants_error, true, {{request.blocks[head_block].negligible_error}}};
      on_head(state, [&](State<double> &alone) {
        waters[1] = shared(darcy->advance(alone, step, for_head, head_result));
      });
      waters[2] = shared(darcy->at_instant(late, of_head.u()));
    } else {
      waters[0] = water_at(state, early);
      waters[1] = followed.empty() ? water_at(state, (early + late) / 2)
                                   : solve(state, (early + late) / 2, step / 2);
      head_result.budget = waters[1]->budget;
    }
    carry(waters[1]);
    Vectors before;
    for (std::size_t i = 0;
         i < settings.n_transported() && (settings.flow->moves || !clock.empty()); ++i)
      before.push_back(state.blocks[i].u());
    StepResult<double> result = transport->advance(state, step, request);
    for (const int i : followed) {
      Vector<double> &trend = state.blocks[i].vectors[trend_field] = before[i];
      combine(space, 1 / step, state.blocks[i].u(), -1 / step, trend);
    }
    if (!stores)
      waters[2] = followed.empty() ? water_at(state, late)
                                   : remember(moment(state.step + 1, late), solve(state, late, 0));
    publish(waters[2], of_head);
    const bool has_error = result.has_error();
    result.blocks.push_back(head_result);
    if (has_error)
      estimate_errors(state, before, waters, step, result);
    return result;
  }

  /// With two-way coupling, the flow and the species take turns under Anderson's acceleration.
  StepResult<double> find_steady_state(State<double> &state) override {
    constexpr int most_turns = 150;
    const double tolerance = std::max(1e-3 * settings.time.step_tolerance, settings.time.tolerance);
    std::optional<Anderson> anderson;
    for (int turn = 0; turn < most_turns; ++turn) {
      Vectors guess;
      for (const int i : followed)
        guess.push_back(state.blocks[i].u());
      const WaterPointer water = solve(state, state.time.hi, 0);
      carry(water);
      StepResult<double> result =
          is_idle()
              ? StepResult<double>{{BlockResult<double>{std::vector<double>(water->budget.size())}}}
              : transport->find_steady_state(state);
      publish(water, state.blocks[head_block]);
      Vectors image;
      std::vector<double> units;
      double change = 0;
      for (const int i : followed) {
        Vector<double> gap = guess[image.size()];
        combine(space, 1, image.emplace_back(state.blocks[i].u()), -1, gap);
        const double size = largest_deviation(space, image.back());
        units.push_back(std::max(std::min(size, settings.typical->range(i).width()), 1e-100));
        change = std::max(change, largest_deviation(space, gap) / units.back());
      }
      if (change <= tolerance) {
        if (darcy->method)
          on_head(state, [&](State<double> &alone) { darcy->method->complete(alone, false); });
        result.blocks.push_back({water->budget});
        return result;
      }
      (anderson ? *anderson : anderson.emplace(space, units)).advance(guess, image);
      auto next = guess.begin();
      for (const int i : followed)
        state.blocks[i].u() = *next++;
    }
    throw RunError("the flow and the species have found no common steady state. There may be none, "
                   "or several, as in free convection. Follow the run in time");
  }

  bool filter_error() override {
    if (!has_errors)
      return false;
    bool has_filtered = transport->filter_error();
    has_filtered = (stores && darcy->method->filter_error()) || has_filtered;
    for (ErrorSum &error : errors)
      error.update(space);
    return has_filtered;
  }
  void forget() override {
    if (transport)
      transport->forget();
    if (darcy && darcy->method)
      darcy->method->forget();
  }
  void restart(State<double> &state) override {
    if (transport)
      transport->restart(state);
    if (stores && darcy)
      on_head(state, [&](State<double> &alone) { darcy->method->restart(alone); });
    for (const int i : followed)
      state.blocks[i].vectors.erase(trend_field);
    is_stale = true;
  }

  std::vector<double> rates_at(State<double> &state, double time, std::size_t species) override {
    const WaterPointer water = settings.is_steady && published ? published : water_at(state, time);
    if (species == head_block)
      return water->budget;
    carry(water);
    return transport->rates_at(state, time, species);
  }

  std::vector<double> well_values(const State<double> &state, std::size_t species) override {
    const double time = state.time.hi + (state.step > 0 ? -1 : 1) * switch_margin(state.time.hi);
    std::vector<double> values = wells.means(state.blocks[species].u());
    const std::vector<double> rates = wells.rates(time);
    for (std::size_t w = 0; w < values.size(); ++w)
      if (const auto &carriage = parts[species].unbound.carriage; carriage && rates[w] > 0)
        values[w] = value_at(carriage->well_values[w], time);
    return values;
  }

  void complete(State<double> &state, bool settles) override {
    // A caller may have changed the fields that those waters came from.
    if (settings.flow->moves)
      known_waters.clear();
    if (!head.unbound.is_potential) {
      follow(state, 0);
      on_head(state, [&](State<double> &alone) { darcy->method->complete(alone, settles); });
    }
    // A steady run solves for its flow later, and needs it now only to tell what it stores.
    if (settings.is_steady && std::none_of(parts.begin(), parts.end(),
                                           [](const auto &part) { return part.unbound.storage; }))
      return;
    const WaterPointer water = water_at(state, just_after(state));
    publish(water, state.blocks[head_block]);
    carry(water);
    transport->complete(state, settles);
  }

private:
  /// What a flow depends on. Single precision hides the margins around a step's ends.
  using Moment = std::vector<float>;
  Moment moment(long step, double time) const {
    Moment values;
    for (const Expression &part : clock)
      values.push_back(static_cast<float>(value_at(part, time)));
    if (settings.flow->moves)
      values.insert(values.end(), {static_cast<float>(step % 1024),
                                   static_cast<float>(time - settings.start.hi)});
    return values;
  }

  /// Whether the file asks for the flow alone.
  bool is_idle() const {
    const Problem &only = parts[0].unbound;
    return settings.n_transported() == 1 && !only.has_convection() && !only.has_diffusion() &&
           only.source.is(0) && only.added_terms.empty() && !only.has_coupled_terms();
  }

  /// The head's own method takes a state with that one block.
  void on_head(State<double> &state, const std::function<void(State<double> &)> &work) const {
    State<double> alone{state, {}, {state.blocks[head_block]}};
    work(alone);
    state.blocks[head_block] = std::move(alone.blocks[0]);
  }

  static WaterPointer shared(Water water) {
    return std::make_shared<const Water>(std::move(water));
  }
  /// Sets the head's equation up for the species as they will be after this time.
  void follow(const State<double> &state, double ahead) {
    if (darcy && followed.empty())
      return;
    const Timings::Scope scope(statistics.timings, "set-up of the flow");
    std::map<int, Expression> values;
    for (const int i : followed) {
      const BlockState<double> &own = state.blocks[i];
      Vector<double> u = own.u();
      if (const auto trend = own.vectors.find(trend_field); trend != own.vectors.end())
        combine(space, ahead, trend->second, 1, u);
      values[i] = tools.functions.value(std::move(u));
    }
    Problem problem = head.unbound;
    problem.transform([&](const Expression &formula) {
      return bound(formula, [&](const Placeholder &species) { return values.at(species.index); });
    });
    head.take(std::move(problem));
    has_errors = has_errors && !stores;
    darcy.emplace(head.discretization(), wells, head.time,
                  definition_of(Application::interior_penalty).method, statistics);
  }

  WaterPointer solve(const State<double> &state, double time, double ahead) {
    follow(state, ahead);
    const Vector<double> &known = state.blocks[head_block].u();
    return shared(stores ? darcy->at_instant(time, known) : darcy->steady(time, known));
  }
  WaterPointer remember(Moment when, WaterPointer water) {
    constexpr std::size_t most_kept = 3;
    known_waters.emplace_front(std::move(when), water);
    known_waters.resize(std::min(known_waters.size(), most_kept));
    return water;
  }
  WaterPointer water_at(const State<double> &state, double time) {
    const Moment when = moment(state.step, time);
    const auto found = std::find_if(known_waters.begin(), known_waters.end(),
                                    [&](const auto &known) { return known.first == when; });
    if (found == known_waters.end())
      return remember(when, solve(state, time, 0));
    std::rotate(known_waters.begin(), found, found + 1);
    return known_waters.front().second;
  }

  /// Sets the species' method up for this water.
  void carry(const WaterPointer &water) {
    is_stale = false;
    if (transport && (!matters || water == carrying))
      return;
    const Timings::Scope scope(statistics.timings, "set-up for the flow");
    transport.reset();
    has_errors = false;
    carrying = water;
    const Carrier carrier(tools, darcy->faces(), *water);
    MethodInput<double> input{{}, {}, statistics};
    for (std::size_t i = 0; i < settings.n_transported(); ++i) {
      parts[i].take(carrier.bind(parts[i].unbound));
      input.fields.push_back(parts[i].discretization());
      input.settings.push_back(&parts[i].time);
    }
    transport = settings.application.make_method(input);
  }
  Method &ready(const State<double> &state) {
    if (!transport || is_stale)
      carry(water_at(state, just_after(state)));
    return *transport;
  }

  void publish(const WaterPointer &water, BlockState<double> &of_head) {
    of_head.u() = water->head;
    if (std::exchange(published, water) != water)
      components = flux_components(space, water->flux);
    for (std::size_t d = 0; d < components.size(); ++d)
      of_head.vectors[fmt::format("q_{}", "xyz"[d])] = components[d];
  }

  /// The step has left out -(q(t) - q) . grad u. That is odd about the middle but for its error,
  /// which Simpson's rule would weigh by 1/6 at each end. As much again stands for the forecast.
  void estimate_errors(const State<double> &state, const Vectors &before,
                       const std::array<WaterPointer, 3> &waters, double step,
                       StepResult<double> &result) {
    for (std::size_t i = 0; i < parts.size(); ++i) {
      ErrorSum &error = errors[i];
      error.own = space.make_vector();
      for (const int end : {0, 2})
        if (parts[i].unbound.carriage && waters[end] != waters[1]) {
          PointFluxes change = waters[end]->flux;
          change.combine(1, -1, waters[1]->flux);
          add_drift(space, step / 3, change, end == 0 ? before[i] : state.blocks[i].u(), error.own);
        }
      parts[i].space->mass.solve(0, space.layout.n_batches, error.own.data());
      result.blocks[i].error = error.add_to(space, result.blocks[i].error);
    }
    has_errors = true;
  }

  const Settings &settings;
  std::deque<SpeciesOnMesh<double>> &parts;
  SolverStatistics &statistics;
  const std::size_t head_block;
  SpeciesOnMesh<double> &head;
  const Space<double> &space;
  const Wells wells;
  const Carrier::Tools tools;
  const Expressions clock;
  const bool stores;
  /// The species that the flow depends on, and whether any depends on the flow.
  std::set<int> followed;
  bool matters = false;
  std::optional<Darcy> darcy;
  std::deque<std::pair<Moment, WaterPointer>> known_waters;
  std::unique_ptr<Method> transport;
  WaterPointer carrying;
  /// Whether that water may be from before a switch.
  bool is_stale = false;
  WaterPointer published;
  Vectors components;
  std::vector<ErrorSum> errors;
  /// Whether the methods that those point into still live.
  bool has_errors = false;
};

} // namespace

std::unique_ptr<Method<double>> make_flow_coupling(const Settings &settings,
                                                   std::deque<SpeciesOnMesh<double>> &species,
                                                   SolverStatistics &statistics) {
  return std::make_unique<FlowCoupling>(settings, species, statistics);
}

} // namespace plume
