#include <plume/study/run/stepping.h>

namespace plume {
namespace {

using Kind = ResultNode::Kind;
using Values = ResultGraph::Values;

/// The formula of a total or of an event.
double formula_at(const ResultGraph &graph, int node, double time, Values values) {
  graph.update_formulas(time, values);
  return value_at(graph.nodes[node].formula, time);
}

bool holds(const ResultGraph &graph, int event, double time, const Values &values) {
  return std::abs(formula_at(graph, event, time, values)) > 0;
}

} // namespace

template <>
void Stepping<double>::start_results() {
  const ResultGraph &graph = settings.results;
  values = solver.meter().values_of(state);
  // A resumed run may have another condition.
  if (graph.stop >= 0) {
    values[graph.stop] = NAN;
    ResultMeter::store(values, state);
  }
  // A flux may need a result that comes after it.
  for (int pass = 0; pass < (state.step == 0 ? 2 : graph.stop >= 0 ? 1 : 0); ++pass)
    values = solver.meter().measure(state, instant_of(state, settings));
  for (int n = 0; n < static_cast<int>(values.size()); ++n)
    if (graph.nodes[n].kind == Kind::when && std::isnan(values[n]) &&
        holds(graph, n, state.time.hi, values))
      values[n] = state.time.hi;
  graph.update_formulas(instant_of(state, settings), values);
  ResultMeter::store(values, state);
}

template <>
std::vector<double> Stepping<double>::results_at(double time) {
  State<double> aside = solution_at(time);
  return solver.meter().measure(aside, time);
}

/// By Simpson's rule. The fluxes are shifted to the step's own means, so their totals balance.
template <>
void Stepping<double>::add_totals(const std::vector<double> &early) {
  const ResultGraph &graph = settings.results;
  if (!graph.has(Kind::total))
    return;
  const double start = before.time.hi;
  const double end = state.time.hi;
  const std::array times{within_step(start, start, end), (start + end) / 2,
                         within_step(end, start, end)};
  std::array samples{early, results_at(times[1]), values};
  Values means = values;
  solver.meter().take_mean_fluxes(result, means);
  for (std::size_t n = 0; n < values.size(); ++n) {
    const double shift = means[n] - (samples[0][n] + 4 * samples[1][n] + samples[2][n]) / 6;
    for (Values &sample : samples)
      sample[n] += graph.nodes[n].kind == Kind::flux ? shift : 0;
  }
  // A total of a total needs that one first, also in the middle.
  for (int n = 0; n < static_cast<int>(values.size()); ++n)
    if (graph.nodes[n].kind == Kind::total) {
      std::array<double, 3> f{};
      for (std::size_t k = 0; k < f.size(); ++k)
        f[k] = formula_at(graph, n, times[k], samples[k]);
      samples[1][n] = early[n] + (end - start) * (5 * f[0] + 8 * f[1] - f[2]) / 24;
      samples[2][n] = values[n] = early[n] + (end - start) * (f[0] + 4 * f[1] + f[2]) / 6;
    }
}

/// By the false position: it bisects along the chord of all results, and steps to that time aside.
template <>
double Stepping<double>::locate(int event, std::vector<double> early) {
  constexpr int most_steps = 30;
  const ResultGraph &graph = settings.results;
  const double enough = 1e-2 * settings.time.step_tolerance * (state.time - before.time).hi;
  Interval bracket{before.time.hi, state.time.hi};
  Values late = values;
  double time = HUGE_VAL;
  for (int step = 0; step < most_steps; ++step) {
    Interval shares{0, 1};
    Values chord(late.size());
    while (shares.width() > 1e-13) {
      for (std::size_t n = 0; n < chord.size(); ++n)
        chord[n] = early[n] + shares.middle() * (late[n] - early[n]);
      const double then = bracket.low + shares.middle() * bracket.width();
      (holds(graph, event, then, chord) ? shares.high : shares.low) = shares.middle();
    }
    const double last = std::exchange(time, bracket.low + shares.high * bracket.width());
    if (std::abs(time - last) <= enough || time - before.time.hi <= enough)
      break;
    Values there = results_at(time);
    for (std::size_t n = 0; n < there.size(); ++n)
      there[n] = graph.nodes[n].kind == Kind::total ? chord[n] : there[n];
    const bool has_come = holds(graph, event, time, there);
    (has_come ? bracket.high : bracket.low) = time;
    (has_come ? late : early) = there;
  }
  return time;
}

template <>
void Stepping<double>::shorten_step(double until) {
  state = before;
  solver.method().forget();
  const Stride stride{(Quad(until) - state.time).hi, until, ""};
  advance(stride, false);
  finish(stride);
}

template <>
void Stepping<double>::update_results() {
  const ResultGraph &graph = settings.results;
  const Values early = values;
  const auto measure = [&] {
    values = solver.meter().measure(state, instant_of(state, settings));
    add_totals(early);
  };
  measure();
  std::map<int, double> events;
  for (int n = 0; n < static_cast<int>(values.size()); ++n)
    if (graph.nodes[n].kind == Kind::when && std::isnan(values[n]) &&
        holds(graph, n, instant_of(state, settings), values))
      events[n] = locate(n, early);
  // An event with the stop's own condition is located apart, and may come out a little later.
  const double slack =
      events.empty() ? 0 : settings.time.step_tolerance * (state.time - before.time).hi;
  if (const auto stop = events.find(graph.stop); stop != events.end()) {
    stop->second = std::max(stop->second, before.time.hi + 64 * switch_margin(state.time.hi));
    if (stop->second < state.time.hi) {
      shorten_step(stop->second);
      measure();
    }
  }
  for (const auto &[n, time] : events)
    values[n] = time <= state.time.hi + slack + switch_margin(state.time.hi)
                    ? std::min(time, state.time.hi)
                    : NAN;
  graph.update_formulas(instant_of(state, settings), values);
  ResultMeter::store(values, state);
}

} // namespace plume
