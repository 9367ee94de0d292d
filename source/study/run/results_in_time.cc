#include <plume/base/formula/calculus.h>
#include <plume/study/run/stepping.h>

namespace plume {
namespace {

/// A comparison, a sign or a rounding turns as this passes a fixed value.
Expression level_of(const Expression &part) {
  const Expressions &sides = part.arguments();
  return sides.size() == 1 ? sides[0] : sides[0] - sides[1];
}

/// The values of all nodes: those of the solution, and then those of each tangent.
using Numbers = std::vector<std::vector<double>>;

Numbers numbers_of(Solver<double> &solver, const State<double> &of) {
  Numbers all{solver.meter().values_of(of)};
  for (std::size_t k = 0; k < of.tangents.size(); ++k)
    all.push_back(solver.meter().values_of(of.tangents[k], solver.directions[k]));
  return all;
}

/// Finds the results of a state, and the events and the peaks within the last step.
struct ResultFinder {
  /// Whether an event's condition holds, with the numbers that were last published.
  bool holds(int event, double time) { return std::abs(solver.meter().formula(event, time)) > 0; }

  void keep(Numbers numbers) {
    for (std::size_t k = 0; k < numbers.size(); ++k) {
      solver.meter().update_formulas(instant_of(state, settings), numbers[k],
                                     k > 0 ? std::optional(solver.directions[k - 1])
                                           : std::nullopt);
      ResultMeter::store(numbers[k], k > 0 ? state.tangents[k - 1] : state);
    }
    values = numbers[0];
  }

  /// It also publishes the solution's numbers.
  void raise_peaks(Numbers &numbers, double time) {
    graph.publish(numbers[0]);
    for (int n = 0; n < int_size(graph.nodes); ++n) {
      if (graph.nodes[n].kind != ResultNode::Kind::peak)
        continue;
      const double now = solver.meter().formula(n, time);
      if (now <= numbers[0][n] || std::isnan(now))
        continue;
      const int when = graph.named_by({graph.nodes[n].partners[0]})[0];
      numbers[0][n] = now;
      numbers[0][when] =
          std::abs(time - state.time.hi) <= stepping.margin_of_stops() ? state.time.hi : time;
      for (std::size_t k = 1; k < numbers.size(); ++k) {
        graph.publish(numbers[k], solver.directions[k - 1]);
        numbers[k][n] = solver.meter().formula(n, time, solver.directions[k - 1]);
        numbers[k][when] = 0;
      }
      graph.publish(numbers[0]);
    }
  }

  /// Brings the results of a state up to date, and raises the peaks to those at that time.
  Numbers measure(State<double> &of, double time) {
    solver.method().measure(of, instant_of(of, settings));
    Numbers numbers = numbers_of(solver, of);
    raise_peaks(numbers, time);
    return numbers;
  }

  /// Those at a time within the last step, with the events of its start.
  Numbers results_at(double time) {
    State<double> aside = stepping.solution_at(time);
    return measure(aside, time);
  }

  /// The same with their first and second derivatives in time, by the parabola through three steps
  /// aside, which lie close together within the step.
  std::array<Numbers, 3> expand_at(double time) {
    const double spacing = std::exp2(std::floor(std::log2((state.time - before.time).hi / 64)));
    const double middle =
        std::clamp(time, before.time.hi + 2 * spacing, state.time.hi - 2 * spacing);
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

  /// By the false position: it bisects along the chord of all results, and steps to that time
  /// aside.
  double locate(int event, std::vector<double> early) {
    constexpr int most_steps = 30;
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
        graph.publish(chord);
        (holds(event, bracket.low + shares.middle() * bracket.width()) ? shares.high : shares.low) =
            shares.middle();
      }
      const double last = std::exchange(time, bracket.low + shares.high * bracket.width());
      if (std::abs(time - last) <= enough ||
          time - before.time.hi <= std::max(enough, stepping.margin_of_stops()))
        break;
      const std::vector<double> there = results_at(time)[0];
      graph.publish(there);
      const bool has_come = holds(event, time);
      (has_come ? bracket.high : bracket.low) = time;
      (has_come ? late : early) = there;
    }
    return time;
  }

  /// For many events in one step. They share some steps aside, and each is bisected on the cubics
  /// through its own results there.
  std::map<int, double> locate_all(const std::vector<int> &events,
                                   const std::vector<double> &early) {
    constexpr int n_parts = 16;
    const double length = (state.time - before.time).hi / n_parts;
    std::vector<std::vector<double>> samples{early};
    for (int k = 1; k < n_parts; ++k)
      samples.push_back(results_at(before.time.hi + k * length)[0]);
    samples.push_back(values);
    std::map<int, double> times;
    for (const int event : events) {
      const std::vector<int> named = graph.named_by({graph.nodes[event].formula});
      const auto has_come = [&](double parts) {
        const int first = std::clamp(static_cast<int>(parts) - 1, 0, n_parts - 3);
        const double s = parts - first;
        const std::array weights{(1 - s) * (s - 2) * (s - 3) / 6, s * (s - 2) * (s - 3) / 2,
                                 s * (1 - s) * (s - 3) / 2, s * (s - 1) * (s - 2) / 6};
        for (const int n : named) {
          double sum = 0;
          for (int k = 0; k < 4; ++k)
            sum += weights[k] * (samples[first + k][n] - samples[first][n]);
          graph.nodes[n].symbol->value = samples[first][n] + sum;
        }
        return holds(event, before.time.hi + parts * length);
      };
      Interval parts{0, 1};
      while (parts.high < n_parts && !has_come(parts.high))
        parts = {parts.high, parts.high + 1};
      while (parts.width() > 1e-12)
        (has_come(parts.middle()) ? parts.high : parts.low) = parts.middle();
      times[event] = before.time.hi + parts.high * length;
    }
    return times;
  }

  /// By the implicit function theorem, on the comparison that turns nearest to that time.
  std::vector<double> delays_of(int event, const std::array<Numbers, 3> &local, double time) {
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
      settings.reader.untraced->insert(solver.directions.begin(), solver.directions.end());
    std::vector<double> delays;
    for (const int direction : solver.directions) {
      graph.publish(local[0][delays.size() + 1], direction);
      delays.push_back(-value_at(variation(level, direction), time) / rate);
    }
    return delays;
  }

  /// The ends of the step and the mean over it give a parabola. If that peaks near the step and
  /// high enough, Newton's method finds where the rate vanishes.
  void search_peak(int node, const std::vector<double> &early, Numbers &numbers) {
    constexpr int most_iterations = 5;
    const Expression &formula = graph.nodes[node].formula;
    const int when = graph.named_by({graph.nodes[node].partners[0]})[0];
    const int total = graph.named_by({graph.nodes[node].partners[1]})[0];
    const Interval times{before.time.hi, state.time.hi};
    graph.publish(early);
    const double first = value_at(formula, within_step(times.low, times.low, times.high));
    graph.publish(numbers[0]);
    const double last = value_at(formula, instant_of(state, settings));
    // A switch has made that peak, which no tangent has seen.
    if (first > numbers[0][node] + 1e-6 * std::abs(first - last) + 1e-12 * std::abs(first))
      settings.reader.untraced->insert(solver.directions.begin(), solver.directions.end());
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

  /// Far down the tail of a decay, an error of the range would move an event by much. So the
  /// tolerance falls with a level plus its rate times the time so far, over its greatest size. The
  /// levels are a comparison's gap and, while that closes, the numbers that it names.
  void note_gaps(const std::vector<double> &early, std::vector<Quad> &record, Console &console) {
    // An event's time may err by ten tolerances. The least share stays above the solves' noise.
    constexpr double slack = 10;
    constexpr double least_share = 1e-7;
    // Where exp(-t) asks for this share, its event is 0.4% early.
    constexpr double doubtful_share = 2e-10;
    struct Level {
      int event;
      std::size_t gap;
      Expression formula;
      double first = 0;
      double last = 0;
    };
    std::vector<Level> levels;
    for (int n = 0; n < int_size(values); ++n)
      for (const Expression &part : parts_of({graph.nodes[n].formula}, bit(Variable::t)))
        if (graph.nodes[n].kind == ResultNode::Kind::when &&
            (part.op() == Op::less || part.op() == Op::less_equal)) {
          const std::size_t gap = levels.size();
          levels.push_back({n, gap, level_of(part)});
          for (const int named : graph.named_by({part}))
            levels.push_back({n, gap, symbol_of(graph.nodes[named].symbol)});
        }
    graph.publish(early);
    for (Level &level : levels)
      level.first = std::isnan(early[level.event]) ? value_at(level.formula, before.time.hi) : NAN;
    graph.publish(values);
    record.resize(levels.size() + 1);
    double share = 1;
    for (std::size_t k = 0; k < levels.size(); ++k) {
      Level &level = levels[k];
      if (!std::isfinite(level.first))
        continue;
      level.last = value_at(level.formula, state.time.hi);
      const double way =
          (level.last - level.first) * (state.time - settings.start).hi / state.last_step;
      record[k + 1] = std::max(record[k + 1].hi, std::abs(level.first));
      const double asked = slack * (std::abs(level.last) + std::abs(way)) / record[k + 1].hi;
      if (std::isnan(values[level.event])) {
        if (k == level.gap || std::abs(levels[level.gap].last) < std::abs(levels[level.gap].first))
          share = std::fmin(share, asked);
      } else if (asked < doubtful_share && std::abs(way) > 0 && !settings.step &&
                 record[0].hi <= least_share)
        console.warn("tail of a decay",
                     "an event at t = {:g} lies so far down a decay that the steps' error may have "
                     "moved it by much. Lower Time/Tolerance, and see whether it stays",
                     values[level.event]);
    }
    record[0] = std::max(share, least_share);
  }

  Stepping<double> &stepping;
  Solver<double> &solver;
  /// Of the nodes, at the end of the step.
  std::vector<double> &values;
  const Settings &settings = solver.settings;
  const ResultGraph &graph = settings.results;
  State<double> &state = solver.state;
  const State<double> &before = stepping.before;
};

} // namespace

template <>
void Stepping<double>::start_results() {
  ResultFinder finder{*this, solver, values};
  Numbers numbers = numbers_of(solver, state);
  // A resumed run may have another condition.
  if (graph.stop >= 0)
    numbers[0][graph.stop] = NAN;
  finder.keep(numbers);
  if (state.step == 0 || graph.stop >= 0)
    solver.method().measure(state, instant_of(state, settings));
  numbers = numbers_of(solver, state);
  // No peak or event may see a first guess.
  std::map<int, double> guesses;
  for (int n = 0; n < int_size(values) && state.step == 0; ++n)
    if (graph.nodes[n].kind == ResultNode::Kind::constraint)
      guesses[n] = std::exchange(numbers[0][n], NAN);
  finder.raise_peaks(numbers, instant_of(state, settings));
  for (int n = 0; n < int_size(values); ++n)
    if (graph.nodes[n].kind == ResultNode::Kind::when && std::isnan(numbers[0][n]) &&
        finder.holds(n, state.time.hi))
      graph.nodes[n].symbol->value = numbers[0][n] = state.time.hi;
  for (const auto &[n, guess] : guesses)
    numbers[0][n] = guess;
  finder.keep(numbers);
}

/// All that turns at this time must move alike, since the rates cannot tell their effects apart.
template <>
void Stepping<double>::cross_switches() {
  if (state.tangents.empty() || (settings.switches.empty() && graph.acting_events.empty()))
    return;
  const double time = state.time.hi;
  const Numbers numbers = numbers_of(solver, state);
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

template <>
void Stepping<double>::update_results() {
  ResultFinder finder{*this, solver, values};
  std::vector<double> early = values;
  const auto ends_step = [&](int n) {
    return n == graph.stop || ranges::contains(graph.acting_events, n);
  };
  Numbers numbers = finder.measure(state, instant_of(state, settings));
  values = numbers[0];
  for (std::size_t n = 0; n < early.size() && state.step == 1; ++n)
    early[n] = graph.nodes[n].kind == ResultNode::Kind::constraint ? values[n] : early[n];
  std::vector<int> come;
  graph.publish(values);
  for (int n = 0; n < int_size(values); ++n)
    if (graph.nodes[n].kind == ResultNode::Kind::when && std::isnan(values[n]) &&
        finder.holds(n, instant_of(state, settings)))
      come.push_back(n);
  // One event takes about three steps aside.
  constexpr std::size_t most_apart = 6;
  std::map<int, double> events =
      come.size() > most_apart ? finder.locate_all(come, early) : std::map<int, double>();
  double end = state.time.hi;
  for (const int n : come) {
    if (events.count(n) == 0 || (ends_step(n) && events[n] < end))
      events[n] = finder.locate(n, early);
    end =
        ends_step(n) ? std::min(end, std::max(events[n], before.time.hi + margin_of_stops())) : end;
  }
  // An event with the stop's own condition is located apart, and may come out a little later.
  const double slack =
      events.empty() ? 0 : settings.time.step_tolerance * (state.time - before.time).hi;
  std::map<int, std::vector<double>> delays;
  std::vector<double> rates;
  for (const auto &[n, time] : events)
    if (!state.tangents.empty() && time <= end + slack) {
      const std::array<Numbers, 3> local = finder.expand_at(time);
      delays[n] = finder.delays_of(n, local, time);
      rates = n == graph.stop ? local[1][0] : rates;
    }
  if (end < state.time.hi) {
    // The step is taken again, but only so far.
    state = before;
    solver.method().forget();
    const TimeStep stride{(Quad(end) - state.time).hi, end, ""};
    advance(stride, false);
    finish(stride);
    numbers = finder.measure(state, instant_of(state, settings));
    values = numbers[0];
  }
  for (int n = 0; n < int_size(values); ++n)
    if (graph.nodes[n].kind == ResultNode::Kind::peak)
      finder.search_peak(n, early, numbers);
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
  finder.keep(numbers);
  if (graph.has(ResultNode::Kind::when))
    finder.note_gaps(early, state.blocks[0].records[events_record], console);
  // A total or a scalar that still moves may yet throw a switch.
  numbers_rest = ranges::all_of(graph.acting, [&](int n) {
    return !graph.nodes[n].has_rate() ||
           std::abs(values[n] - early[n]) * (settings.end - state.time).hi <=
               settings.time.step_tolerance * state.last_step * std::abs(values[n]);
  });
  for (std::size_t k = 0; k < state.tangents.size(); ++k)
    for (std::size_t n = 0; n < rates.size(); ++n)
      if (graph.nodes[n].kind == ResultNode::Kind::formula)
        state.tangents[k].records[run_records::results][n] +=
            delays[graph.stop][k] * value_at(derivative(graph.nodes[n].formula, Variable::t), end);
  if (has_acted) {
    foresee();
    controller.restart(std::max(state.last_step, before.last_step), false);
    controller.store(state.blocks[0].records);
    solver.method().restart(state);
  }
}

} // namespace plume
