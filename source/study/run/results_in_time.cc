#include <plume/study/run/stepping.h>

namespace plume {

template <>
auto Stepping<double>::numbers_of(const State<double> &of) -> Numbers {
  Numbers all{solver.meter().values_of(of)};
  for (std::size_t k = 0; k < of.tangents.size(); ++k)
    all.push_back(solver.meter().values_of(of.tangents[k], solver.directions[k]));
  return all;
}

template <>
void Stepping<double>::keep(Numbers numbers) {
  for (std::size_t k = 0; k < numbers.size(); ++k) {
    solver.meter().update_formulas(instant_of(state, settings), numbers[k],
                                   k > 0 ? std::optional(solver.directions[k - 1]) : std::nullopt);
    ResultMeter::store(numbers[k], k > 0 ? state.tangents[k - 1] : state);
  }
  values = numbers[0];
}

template <>
void Stepping<double>::start_results() {
  const ResultGraph &graph = settings.results;
  Numbers numbers = numbers_of(state);
  // A resumed run may have another condition.
  if (graph.stop >= 0)
    numbers[0][graph.stop] = NAN;
  keep(numbers);
  if (state.step == 0 || graph.stop >= 0)
    solver.method().measure(state, instant_of(state, settings));
  numbers = numbers_of(state);
  raise_peaks(numbers, instant_of(state, settings));
  for (int n = 0; n < int_size(values); ++n)
    if (graph.nodes[n].kind == ResultNode::Kind::when && std::isnan(numbers[0][n]) &&
        std::abs(solver.meter().formula(n, state.time.hi)) > 0)
      graph.nodes[n].symbol->value = numbers[0][n] = state.time.hi;
  keep(numbers);
}

template <>
auto Stepping<double>::results_at(double time) -> Numbers {
  State<double> aside = solution_at(time);
  solver.method().measure(aside, instant_of(aside, settings));
  Numbers numbers = numbers_of(aside);
  raise_peaks(numbers, time);
  return numbers;
}

/// By the parabola through three steps aside, which lie close together within the step.
template <>
auto Stepping<double>::expand_at(double time) -> std::array<Numbers, 3> {
  const double spacing = std::exp2(std::floor(std::log2((state.time - before.time).hi / 64)));
  const double middle = std::clamp(time, before.time.hi + 2 * spacing, state.time.hi - 2 * spacing);
  std::array<Numbers, 3> found{results_at(middle - spacing), results_at(middle),
                               results_at(middle + spacing)};
  for (std::size_t k = 0; k < found[0].size(); ++k)
    for (std::size_t n = 0; n < values.size(); ++n) {
      const double slope = (found[2][k][n] - found[0][k][n]) / (2 * spacing);
      const double bend =
          (found[2][k][n] - 2 * found[1][k][n] + found[0][k][n]) / (spacing * spacing);
      found[0][k][n] = found[1][k][n] + (time - middle) * (slope + (time - middle) * bend / 2);
      found[1][k][n] = slope + (time - middle) * bend;
      found[2][k][n] = bend;
    }
  return found;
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
  const std::vector<double> early = values;
  const auto measure = [&] {
    solver.method().measure(state, instant_of(state, settings));
    Numbers found = numbers_of(state);
    raise_peaks(found, instant_of(state, settings));
    values = found[0];
    return found;
  };
  const auto ends_step = [&](int n) {
    return n == graph.stop || ranges::contains(graph.acting_events, n);
  };
  Numbers numbers = measure();
  std::map<int, double> events;
  double end = state.time.hi;
  for (int n = 0; n < int_size(values); ++n)
    if (graph.publish(values);
        graph.nodes[n].kind == ResultNode::Kind::when && std::isnan(values[n]) &&
        std::abs(solver.meter().formula(n, instant_of(state, settings))) > 0) {
      events[n] = locate(n, early);
      end = ends_step(n) ? std::min(end, std::max(events[n], before.time.hi + margin_of_stops()))
                         : end;
    }
  // An event with the stop's own condition is located apart, and may come out a little later.
  const double slack =
      events.empty() ? 0 : settings.time.step_tolerance * (state.time - before.time).hi;
  std::map<int, std::vector<double>> delays;
  std::vector<double> rates;
  for (const auto &[n, time] : events)
    if (!state.tangents.empty() && time <= end + slack) {
      const std::array<Numbers, 3> local = expand_at(time);
      delays[n] = delays_of(n, local, time);
      rates = n == graph.stop ? local[1][0] : rates;
    }
  if (end < state.time.hi) {
    shorten_step(end);
    numbers = measure();
  }
  for (int n = 0; n < int_size(values); ++n)
    if (graph.nodes[n].kind == ResultNode::Kind::peak)
      search_peak(n, early, numbers);
  // The last row of a run that stops moves with its event.
  for (std::size_t k = 1; k < numbers.size(); ++k)
    for (std::size_t n = 0; n < rates.size(); ++n)
      numbers[k][n] += std::isfinite(rates[n]) ? rates[n] * delays[graph.stop][k - 1] : 0;
  bool has_acted = false;
  for (const auto &[n, time] : events)
    if (time <= end + slack + switch_margin(end)) {
      numbers[0][n] = ends_step(n) ? end : std::min(time, end);
      for (std::size_t k = 1; k < numbers.size(); ++k)
        numbers[k][n] = delays[n].empty() ? 0 : delays[n][k - 1];
      has_acted = has_acted || (ends_step(n) && n != graph.stop);
    }
  keep(numbers);
  if (has_acted) {
    foresee();
    controller.restart(std::max(state.last_step, before.last_step));
    controller.store(state.blocks[0].records);
    solver.method().restart(state);
  }
}

} // namespace plume
