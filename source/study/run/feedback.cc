#include <plume/study/run/feedback.h>

#include <plume/solve/implicit/small_root.h>
#include <plume/solve/time/error_sum.h>

namespace plume {
namespace {

using Values = ResultGraph::Values;
using Kind = ResultNode::Kind;

/// Within a step each unknown is linear in t, and its value at the end is found by repeating the
/// step. A scalar gains its rate at the middle of the step, with the step's own mean fluxes, so
/// what the fields lose it gains to rounding.
class Feedback : public Method<double> {
public:
  Feedback(const Settings &choices, const Space<double> &functions, Method<double> &wrapped,
           ResultMeter &results)
      : settings(choices), graph(settings.results), space(functions), inner(wrapped),
        meter(results), n(graph.unknowns.size()), errors(settings.n_species()) {}

  double stable_step(const State<double> &state) override { return at(state).stable_step(state); }
  double automatic_step(const State<double> &state, double horizon) override {
    return at(state).automatic_step(state, horizon);
  }
  StepLadder ladder() const override { return inner.ladder(); }
  ReactionRates reaction_rates(const State<double> &state) override {
    return at(state).reaction_rates(state);
  }
  double crossing_rate(const State<double> &state) override {
    return at(state).crossing_rate(state);
  }
  void check_step(double time, double step) override { inner.check_step(time, step); }
  bool can_pass_stability(const State<double> &state) override {
    return at(state).can_pass_stability(state);
  }
  void forget() override { inner.forget(); }
  void restart(State<double> &state) override {
    inner.restart(state);
    for (std::size_t i = 0; i < n && state.records.count(run_records::feedback) != 0; ++i)
      state.records[run_records::feedback][3 * i] = 0.;
  }
  std::vector<double> well_values(const State<double> &state, std::size_t species) override {
    return at(state).well_values(state, species);
  }
  void complete(State<double> &state, bool settles) override { at(state).complete(state, settles); }
  bool filter_error() override {
    const bool has_filtered = inner.filter_error();
    for (ErrorSum &error : errors)
      error.update(space);
    return has_filtered;
  }

  StepResult<double> advance(State<double> &state, double step,
                             const StepRequest &request) override {
    const Values early = meter.values_of(state);
    std::vector<Quad> history = history_of(state, early);
    const State<double> start = state;
    const double weight = late_weight(early, state.time.hi, step);
    Values guess;
    for (std::size_t i = 0; i < n; ++i)
      guess.push_back(finite(early[graph.unknowns[i]]) + step * history[3 * i].hi);
    StepResult<double> result;
    Values late;
    bool is_first = true;
    const auto take_step = [&](const Values &z) {
      state = start;
      graph.publish(early);
      for (std::size_t i = 0; i < n; ++i)
        graph.nodes[graph.unknowns[i]].live->set(early[graph.unknowns[i]],
                                                 (z[i] - finite(early[graph.unknowns[i]])) / step,
                                                 start.time.hi);
      result = inner.advance(state, step, request);
      for (std::size_t s = 0; s < errors.size() && is_first; ++s)
        errors[s].own = state.blocks[s].u();
      is_first = false;
      late = measure(state, early, z,
                     within_step((start.time + step).hi, start.time.hi, (start.time + step).hi),
                     start.time + step);
      move_scalars(early, result, start.time.hi, step, weight, late);
      return unknowns_in(late);
    };
    if (!find_fixed_point(take_step, guess, sizes_in(history), tolerance()))
      throw NotConverged(unsettled);
    graph.update_formulas((start.time + step).hi, late);
    ResultMeter::store(late, state);
    // The first try has differed by the bend of the unknowns. A chord errs by a sixth of that.
    for (std::size_t s = 0; s < errors.size() && result.has_error(); ++s) {
      combine(space, 1. / 6, state.blocks[s].u(), -1. / 6, errors[s].own);
      result.blocks[s].error = errors[s].add_to(space, result.blocks[s].error);
    }
    result.other_error = learn(early, guess, unknowns_in(late), step, history);
    state.records[run_records::feedback] = history;
    return result;
  }

  StepResult<double> find_steady_state(State<double> &state) override {
    const Values known = meter.values_of(state);
    StepResult<double> result;
    const auto solve = [&](const Values &z) {
      graph.publish(with_unknowns(known, z));
      result = inner.find_steady_state(state);
      return unknowns_in(measure(state, known, z, state.time.hi, state.time));
    };
    if (!find_fixed_point(solve, unknowns_in(known), Values(n), tolerance() / 100))
      throw RunError(unsettled + std::string(". Follow the run in time"));
    return result;
  }

private:
  static constexpr const char *unsettled =
      "the results and the scalars that the equations name do not settle, as where a switch on "
      "one of them chatters";

  /// An event that has not come has no time, and stays without one over a step.
  static double finite(double value) { return std::isnan(value) ? 0 : value; }
  double tolerance() const {
    const TimeSettings &time = settings.time;
    return std::max(1e-3 * time.step_tolerance, 100 * time.tolerance);
  }
  Method &at(const State<double> &state) {
    graph.publish(meter.values_of(state));
    return inner;
  }
  Values unknowns_in(const Values &values) const {
    Values z;
    for (const int node : graph.unknowns)
      z.push_back(finite(values[node]));
    return z;
  }
  Values with_unknowns(Values values, const Values &z) const {
    for (std::size_t i = 0; i < n; ++i)
      if (!std::isnan(values[graph.unknowns[i]]))
        values[graph.unknowns[i]] = z[i];
    return values;
  }
  std::vector<Quad> history_of(const State<double> &state, const Values &values) const {
    if (const auto record = state.records.find(run_records::feedback);
        record != state.records.end())
      return record->second;
    std::vector<Quad> history;
    for (const double value : unknowns_in(values))
      history.insert(history.end(), {0., value, value});
    return history;
  }
  Values sizes_in(const std::vector<Quad> &history) const {
    Values sizes;
    for (std::size_t i = 0; i < n; ++i)
      sizes.push_back(std::max(-history[3 * i + 1].hi, history[3 * i + 2].hi));
    return sizes;
  }

  /// Of a state whose clock is still that of the step's start.
  Values measure(State<double> &state, const Values &known, const Values &z, double time,
                 const Quad &clock) {
    ResultMeter::store(with_unknowns(known, z), state);
    const Quad start = std::exchange(state.time, clock);
    ++state.step;
    Values values = meter.measure(state, time);
    --state.step;
    state.time = start;
    return values;
  }

  double rate_of(int node, double time, Values values) const {
    graph.update_formulas(time, values);
    return value_at(graph.nodes[node].formula, time);
  }

  /// Where in the step the rates are taken. It is exact for the fastest decay of a scalar: the
  /// middle for a slow one, and the end for a stiff one.
  double late_weight(const Values &values, double time, double step) const {
    double stiffness = 0;
    for (const int node : graph.unknowns)
      if (graph.nodes[node].kind == Kind::scalar) {
        Values shifted = values;
        const double shift = 1e-6 * std::abs(values[node]) + 1e-9;
        shifted[node] += shift;
        stiffness = std::max(
            stiffness, step * (rate_of(node, time, values) - rate_of(node, time, shifted)) / shift);
      }
    return stiffness < 1e-3 ? 0.5 + stiffness / 12 : -1 / std::expm1(-stiffness) - 1 / stiffness;
  }

  void move_scalars(const Values &early, StepResult<double> result, double time, double step,
                    double weight, Values &late) const {
    Values middle = early;
    for (std::size_t k = 0; k < middle.size(); ++k)
      middle[k] += weight * (late[k] - early[k]);
    sum_budgets(result, space.mesh.comm);
    meter.take_mean_fluxes(result, middle);
    for (const int node : graph.unknowns)
      if (graph.nodes[node].kind == Kind::scalar)
        late[node] = early[node] + step * rate_of(node, time + weight * step, middle);
  }

  /// Updates the history, and returns how far a scalar bends away from its chord.
  double learn(const Values &early, const Values &guess, const Values &z, double step,
               std::vector<Quad> &history) const {
    double error = 0;
    for (std::size_t i = 0; i < n; ++i) {
      Quad *own = &history[3 * i];
      own[0] = (z[i] - finite(early[graph.unknowns[i]])) / step;
      own[1] = std::min(own[1].hi, z[i]);
      own[2] = std::max(own[2].hi, z[i]);
      const double range = std::max({(own[2] - own[1]).hi, 1e-2 * std::abs(z[i]), 1e-100});
      if (graph.nodes[graph.unknowns[i]].kind == Kind::scalar)
        error = std::max(error, std::abs(z[i] - guess[i]) / (8 * range));
    }
    // A scalar that emerges from nothing bends as much at any step. So this allows a 2000th of the
    // run at the default tolerance.
    return std::min(error, std::pow(20 * step / settings.time.duration, 2));
  }

  const Settings &settings;
  const ResultGraph &graph;
  const Space<double> &space;
  Method<double> &inner;
  ResultMeter &meter;
  const std::size_t n;
  std::vector<ErrorSum> errors;
};

} // namespace

std::unique_ptr<Method<double>> make_feedback(const Settings &settings, const Space<double> &space,
                                              Method<double> &inner, ResultMeter &meter) {
  return std::make_unique<Feedback>(settings, space, inner, meter);
}

} // namespace plume
