#include <plume/base/formula/calculus.h>
#include <plume/study/run/stepping.h>

namespace plume {
namespace {

/// A comparison, a sign or a rounding turns as this passes a fixed value.
Expression level_of(const Expression &part) {
  const Expressions &sides = part.arguments();
  return sides.size() == 1 ? sides[0] : sides[0] - sides[1];
}

void trace_none(const Reader &reader) {
  for (int seed = 0; seed < int_size(reader.supplied.varied); ++seed)
    reader.untraced->insert(seed);
}

} // namespace

/// By the false position: it bisects along the chord of all results, and steps to that time aside.
template <>
double Stepping<double>::locate(int event, std::vector<double> early) {
  constexpr int most_steps = 30;
  const auto holds = [&](double time, const std::vector<double> &at) {
    settings.results.publish(at);
    return std::abs(solver.meter().formula(event, time)) > 0;
  };
  const double enough = 1e-2 * settings.time.step_tolerance * (state.time - before.time).hi;
  Interval bracket{before.time.hi, state.time.hi};
  std::vector<double> late = values;
  double time = HUGE_VAL;
  for (int step = 0; step < most_steps; ++step) {
    Interval shares{0, 1};
    std::vector<double> chord(late.size());
    while (shares.width() > 1e-13) {
      for (std::size_t n = 0; n < chord.size(); ++n)
        chord[n] = early[n] + shares.middle() * (late[n] - early[n]);
      (holds(bracket.low + shares.middle() * bracket.width(), chord) ? shares.high : shares.low) =
          shares.middle();
    }
    const double last = std::exchange(time, bracket.low + shares.high * bracket.width());
    if (std::abs(time - last) <= enough ||
        time - before.time.hi <= std::max(enough, margin_of_stops()))
      break;
    const std::vector<double> there = results_at(time)[0];
    const bool has_come = holds(time, there);
    (has_come ? bracket.high : bracket.low) = time;
    (has_come ? late : early) = there;
  }
  return time;
}

/// By the implicit function theorem, on the comparison that turns nearest to that time.
template <>
std::vector<double> Stepping<double>::delays_of(int event, const std::array<Numbers, 3> &local,
                                                double time) {
  const ResultGraph &graph = settings.results;
  graph.publish(local[0][0]);
  graph.publish(local[1][0], no_constant);
  Expression level;
  double rate = 1;
  double nearest = 1e-2 * (state.time - before.time).hi;
  for (const Expression &part : parts_of({graph.nodes[event].formula}, bit(Variable::t)))
    if (part.op() == Op::less || part.op() == Op::less_equal) {
      const Expression own = level_of(part);
      const double slope =
          value_at(variation(own, no_constant) + derivative(own, Variable::t), time);
      if (const double gap = std::abs(value_at(own, time) / slope); gap < nearest)
        std::tie(level, rate, nearest) = std::tuple(own, slope, gap);
    }
  // A jump has brought it about.
  if (level.is(0))
    trace_none(settings.reader);
  std::vector<double> delays;
  for (const int direction : solver.directions) {
    graph.publish(local[0][delays.size() + 1], direction);
    delays.push_back(-value_at(variation(level, direction), time) / rate);
  }
  return delays;
}

/// It also publishes the solution's numbers.
template <>
void Stepping<double>::raise_peaks(Numbers &numbers, double time) {
  const ResultGraph &graph = settings.results;
  graph.publish(numbers[0]);
  for (int n = 0; n < int_size(graph.nodes); ++n) {
    if (graph.nodes[n].kind != ResultNode::Kind::peak)
      continue;
    const double now = solver.meter().formula(n, time);
    if (now <= numbers[0][n] || std::isnan(now))
      continue;
    const int when = graph.named_by({graph.nodes[n].partners[0]})[0];
    numbers[0][n] = now;
    numbers[0][when] = std::abs(time - state.time.hi) <= margin_of_stops() ? state.time.hi : time;
    for (std::size_t k = 1; k < numbers.size(); ++k) {
      graph.publish(numbers[k], solver.directions[k - 1]);
      numbers[k][n] = solver.meter().formula(n, time, solver.directions[k - 1]);
      numbers[k][when] = 0;
    }
    graph.publish(numbers[0]);
  }
}

/// The ends of the step and the mean over it give a parabola. If that peaks near the step and high
/// enough, Newton's method finds where the rate vanishes.
template <>
void Stepping<double>::search_peak(int node, const std::vector<double> &early, Numbers &numbers) {
  constexpr int most_iterations = 5;
  const ResultGraph &graph = settings.results;
  const Expression &formula = graph.nodes[node].formula;
  const int when = graph.named_by({graph.nodes[node].partners[0]})[0];
  const int total = graph.named_by({graph.nodes[node].partners[1]})[0];
  const Interval times{before.time.hi, state.time.hi};
  graph.publish(early);
  const double first = value_at(formula, within_step(times.low, times.low, times.high));
  graph.publish(numbers[0]);
  const double last = value_at(formula, instant_of(state, settings));
  if (first > numbers[0][node])
    std::tie(numbers[0][node], numbers[0][when]) = std::pair(first, times.low);
  const double mean = (numbers[0][total] - early[total]) / times.width();
  const double slope = 6 * mean - 4 * first - 2 * last;
  const double bend = 3 * (first + last) - 6 * mean;
  const double top = -slope / (2 * bend);
  const double noise = 1e-10 * std::abs(mean) + 1e-13 * std::abs(early[total]) / times.width();
  if (!(bend < -noise) || std::abs(top - 0.5) > 1 ||
      first + slope * top / 2 - bend / 4 < numbers[0][node])
    return;
  double time = times.low + std::clamp(top, 0., 1.) * times.width();
  for (int iteration = 0; iteration < most_iterations; ++iteration) {
    const std::array<Numbers, 3> local = expand_at(time);
    // The formula and its tangents, a little before that time, at it and after it.
    const double spacing = times.width() / 64;
    std::vector<std::array<double, 3>> samples(numbers.size());
    for (int side = 0; side < 3; ++side)
      for (std::size_t k = 0; k < numbers.size(); ++k) {
        const double lag = (side - 1) * spacing;
        std::vector<double> there = local[0][k];
        for (std::size_t n = 0; n < there.size(); ++n)
          there[n] += lag * (local[1][k][n] + lag * local[2][k][n] / 2);
        const auto direction = k > 0 ? std::optional(solver.directions[k - 1]) : std::nullopt;
        graph.publish(there, direction);
        samples[k][side] = solver.meter().formula(node, time + lag, direction);
      }
    const auto rise = [&](std::size_t k) { return (samples[k][2] - samples[k][0]) / 2; };
    const auto curve = [&](std::size_t k) {
      return samples[k][2] - 2 * samples[k][1] + samples[k][0];
    };
    const double shift = -rise(0) / curve(0);
    const double next = std::clamp(time + shift * spacing, times.low, times.high);
    if (!(curve(0) < 0) || (next == time && shift != 0))
      return;
    if (std::abs(shift) < 1 || iteration + 1 == most_iterations) {
      const double near = (next - time) / spacing;
      const auto value = [&](std::size_t k) {
        return samples[k][1] + near * (rise(k) + near * curve(k) / 2);
      };
      const bool is_higher = value(0) >= numbers[0][node];
      for (std::size_t k = 0; k < numbers.size() && is_higher; ++k) {
        numbers[k][node] = value(k);
        numbers[k][when] = k == 0 ? next : -spacing * (rise(k) + near * curve(k)) / curve(0);
      }
      return;
    }
    time = next;
  }
}

/// All that turns at this time must move alike, since the rates cannot tell their effects apart.
template <>
void Stepping<double>::cross_switches() {
  const ResultGraph &graph = settings.results;
  if (state.tangents.empty() || (settings.switches.empty() && graph.acting_events.empty()))
    return;
  const double time = state.time.hi;
  const Numbers numbers = numbers_of(state);
  std::vector<double> earlier = values;
  std::vector<Expression> delays;
  for (const int n : graph.acting_events)
    if (values[n] == time) {
      earlier[n] = NAN;
      delays.push_back(-symbol_of(graph.nodes[n].symbol) + Variable::t);
    }
  graph.publish(values);
  for (const Expression &part : settings.switches)
    if (value_at(part, time - switch_margin(time)) != value_at(part, time + switch_margin(time)) &&
        !derivative(level_of(part), Variable::t).is(0))
      delays.push_back(level_of(part));
  std::vector<double> found(state.tangents.size());
  for (std::size_t k = 0; k < found.size(); ++k)
    for (std::size_t s = 0; s < delays.size(); ++s) {
      graph.publish(numbers[k + 1], solver.directions[k]);
      const double own = -value_at(
          variation(delays[s], solver.directions[k]) / derivative(delays[s], Variable::t), time);
      const bool is_at_peak = ranges::any_of(graph.nodes, [&](const ResultNode &node) {
        return node.kind == ResultNode::Kind::peak_time && node.symbol->value == time;
      });
      if ((s > 0 && std::abs(own - found[k]) > 1e-9 * std::abs(own)) || (own != 0 && is_at_peak))
        settings.reader.untraced->insert(solver.directions[k]);
      found[k] = own;
    }
  if (ranges::any_of(found, [](double delay) { return delay != 0; }))
    solver.method().cross_switch(state, earlier, found);
}

} // namespace plume
