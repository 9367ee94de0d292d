#include <plume/solve/time/signals.h>

#include <plume/base/formula/calculus.h>

#include <queue>

namespace plume {
namespace {

/// A step may depart from the chord by this share of a signal's size. That makes ten steps a period
/// of a sine, which is enough for the estimate of the error to see it.
constexpr double chord_share = 0.05;
/// A signal's tails are resolved down to this share of its peak.
constexpr double tail_share = 1e-4;
/// How many boxes a search may open.
constexpr int most_boxes = 60;
constexpr int most_boxes_for_extremes = 300;

constexpr Variables without_time = ~bit(Variable::t);

struct Product {
  Expression formula;
  /// A bound on the factors that were left out.
  double factor;
};

class Splitter {
public:
  explicit Splitter(const VariableBox &domain) : box(domain) {}

  std::vector<Product> split(const Expression &e) {
    if (!e.depends_on(Variable::t))
      return {};
    if (const auto known = done.find(e); known != done.end())
      return known->second;
    std::vector<Product> terms = expand(e);
    // Terms that depend on the place are dear, and a manufactured source has many.
    constexpr int most_moving_terms = 4;
    if (ranges::count_if(terms, [](const Product &term) {
          return term.formula.variables() != bit(Variable::t);
        }) > most_moving_terms)
      terms = {{e, 1}};
    return done[e] = terms;
  }

private:
  double bound(const Expression &factor) const {
    Enclosure enclosure({factor});
    enclosure.evaluate(box);
    return factor.depends_on(Variable::u) ? HUGE_VAL : enclosure[0].magnitude();
  }

  static void add(std::vector<Product> &terms, const Product &term) {
    const auto same =
        ranges::find_if(terms, [&](const Product &t) { return t.formula == term.formula; });
    if (same != terms.end())
      same->factor += term.factor;
    else if (term.formula.depends_on(Variable::t))
      terms.push_back(term);
  }

  /// Adds the terms of e, each with `factor`, and zero wherever `gate` is.
  void add_terms(std::vector<Product> &terms, const Expression &e, double factor,
                 const Expression &gate = 1.) {
    for (const Product &term : split(e))
      add(terms, {gate.depends_on(Variable::t) ? choose(gate, term.formula, 0.) : term.formula,
                  factor * term.factor});
  }

  std::vector<Product> expand(const Expression &e) {
    const Expressions &parts = e.arguments();
    std::vector<Product> terms;
    if (e.op() == Op::add || e.op() == Op::subtract || e.op() == Op::negate) {
      for (const Expression &part : parts)
        add_terms(terms, part, 1);
      return terms;
    }
    if (e.op() == Op::choose) {
      add_terms(terms, parts[0], HUGE_VAL);
      add_terms(terms, parts[1], 1, parts[0]);
      add_terms(terms, parts[2], 1, call(Op::equal, parts[0], 0.));
      return terms;
    }
    if (e.op() == Op::divide && !parts[1].depends_on(Variable::t)) {
      add_terms(terms, parts[0], bound(1. / parts[1]));
      return terms;
    }
    for (int i = 0; i < 2 && e.op() == Op::multiply; ++i)
      if (derivative(parts[i], Variable::t).is(0)) {
        add_terms(terms, parts[i], HUGE_VAL);
        add_terms(terms, parts[1 - i], bound(parts[i]), parts[i]);
        return terms;
      }
    constexpr std::size_t most_products = 8;
    const auto products = separate(e, most_products);
    if (!products)
      return {{e, 1}};
    for (const FactoredTerm &product : *products)
      add(terms, {product.rest, bound(product.of_place)});
    return terms;
  }

  const VariableBox &box;
  std::map<Expression, std::vector<Product>> done;
};

VariableBox middle_of(VariableBox box, Variables variables) {
  for (int v = 0; v < n_variables; ++v)
    if ((variables & bit(static_cast<Variable>(v))) != 0)
      box.sides[v] = {box.sides[v].middle(), box.sides[v].middle()};
  return box;
}

VariableBox during(VariableBox box, const Interval &times) {
  box[Variable::t] = times;
  return box;
}

/// Branch and bound: opens the box of the highest priority, as long as that is positive, and halves
/// it along the variable that has been halved least. Returns true as soon as `visit` does.
bool search(const VariableBox &domain, Variables variables, int budget,
            const std::function<double(const VariableBox &)> &priority,
            const std::function<bool(const VariableBox &)> &visit) {
  struct Entry {
    double priority;
    int depth;
    VariableBox box;
  };
  // Among equals, deep boxes go first: they lead to a narrow peak.
  const auto is_later = [](const Entry &a, const Entry &b) {
    return std::pair(a.priority, a.depth) < std::pair(b.priority, b.depth);
  };
  std::vector<int> axes;
  for (int v = 0; v < n_variables; ++v)
    if ((variables & bit(static_cast<Variable>(v))) != 0 && domain.sides[v].width() > 0)
      axes.push_back(v);
  std::priority_queue<Entry, std::vector<Entry>, decltype(is_later)> open(is_later);
  open.push({priority(domain), 0, domain});
  for (; budget > 0 && !open.empty() && open.top().priority > 0; --budget) {
    const Entry entry = open.top();
    open.pop();
    if (visit(entry.box))
      return true;
    constexpr int most_halvings = 44;
    if (entry.depth >= most_halvings * int_size(axes))
      continue;
    const int axis = axes[entry.depth % axes.size()];
    for (const bool is_upper : {false, true}) {
      VariableBox half = entry.box;
      (is_upper ? half.sides[axis].low : half.sides[axis].high) = entry.box.sides[axis].middle();
      open.push({priority(half), entry.depth + 1, half});
    }
  }
  return false;
}

Expressions with_derivatives(const Expression &e) {
  const Expression slope = derivative(e, Variable::t);
  return {e, slope, derivative(slope, Variable::t)};
}

} // namespace

std::vector<Signal> Signal::of(const Expression &formula, const VariableBox &box,
                               double negligible) {
  std::vector<Signal> signals;
  for (const Product &term : Splitter(box).split(formula))
    if (term.factor > 0 && !Enclosure({term.formula}).is_opaque())
      signals.push_back(Signal(term.formula, term.factor, box, negligible));
  return signals;
}

Signal::Signal(const Expression &term, double largest_factor, const VariableBox &whole,
               double negligible)
    : domain(whole), variables(term.variables()), is_smooth(!derivative(term, Variable::t).is(0)),
      value({term}), derivatives(with_derivatives(term)), factor(largest_factor),
      least_deviation(negligible / largest_factor) {
  // The amplitude and the peak come from a search for both extremes.
  Interval seen{HUGE_VAL, -HUGE_VAL};
  const auto visit = [&](const VariableBox &box) {
    const VariableBox point = middle_of(box, variables);
    value.evaluate(point);
    if (value[0].is_finite()) {
      seen = hull(seen, value[0]);
      if (value[0].magnitude() > peak)
        std::tie(peak, peak_time) = std::pair(value[0].magnitude(), point[Variable::t].low);
    }
    return false;
  };
  for (const double sign : {1., -1.}) {
    const auto promise = [&](const VariableBox &box) {
      value.evaluate(box);
      const double best = sign > 0 ? value[0].high : -value[0].low;
      const double gain = best - (sign > 0 ? seen.high : -seen.low);
      return gain > 0.1 * std::max(seen.width(), 0.) ? M_PI + std::atan(best / (peak + 1e-300)) : 0;
    };
    search(domain, variables, most_boxes_for_extremes, promise, visit);
  }
  amplitude = std::max(seen.width(), 0.);
}

bool Signal::is_resolved(const Interval &times) {
  if (!is_smooth)
    return true;
  const double length = times.width();
  const auto deviation = [&](const VariableBox &box) {
    derivatives.evaluate(box);
    return std::min({derivatives[0].width(), length * derivatives[1].magnitude(),
                     length * length / 8 * derivatives[2].magnitude()});
  };
  // Round-off is no signal.
  const double least =
      std::max({least_deviation, chord_share * tail_share * amplitude, 1e-14 * peak});
  const double allowed = std::max(least, chord_share * amplitude);
  if (variables == bit(Variable::t)) {
    const double found = deviation(during(domain, times));
    return found <= std::max(least, std::min(allowed, chord_share * derivatives[0].magnitude()));
  }
  return !search(
      during(domain, times), variables & without_time, most_boxes,
      [&](const VariableBox &box) { return deviation(box) - allowed; },
      [&](const VariableBox &box) { return deviation(middle_of(box, without_time)) > allowed; });
}

bool Signal::is_settled(const Interval &times) {
  const double allowed = std::max(least_deviation, tail_share * amplitude);
  value.evaluate(during(domain, times));
  if (value[0].width() <= allowed)
    return true;
  // An enclosure over a long time is too wide, so this looks for two values that differ.
  const auto differs = [&](const VariableBox &box) {
    const VariableBox point = middle_of(box, variables);
    value.evaluate(point);
    const double later = value[0].low;
    value.evaluate(during(point, {times.low, times.low}));
    return std::abs(later - value[0].low) > allowed;
  };
  const auto promise = [&](const VariableBox &box) {
    value.evaluate(during(box, {times.low, times.low}));
    const Interval now = value[0];
    value.evaluate(box);
    return hull(now, value[0]).width() - allowed;
  };
  return !search(during(domain, times), variables, most_boxes_for_extremes, promise, differs);
}

std::vector<MovingSwitch> MovingSwitch::of(const Expression &formula, const VariableBox &box) {
  std::vector<MovingSwitch> switches;
  for (const Expression &e : parts_of({formula}, bit(Variable::t))) {
    if (!is_switch(e.op()) || (e.variables() & place_variables) == 0 || e.depends_on(Variable::u))
      continue;
    const Expression level =
        e.arguments().size() == 1 ? e.arguments()[0] : e.arguments()[0] - e.arguments()[1];
    if (!derivative(level, Variable::t).is(0) && !Enclosure({level}).is_opaque())
      switches.push_back(MovingSwitch(level, e.op() == Op::floor, box));
  }
  return switches;
}

MovingSwitch::MovingSwitch(const Expression &level, bool at_whole_numbers, const VariableBox &box)
    : domain(box), variables(level.variables() & without_time), is_periodic(at_whole_numbers),
      formulas({level, derivative(level, Variable::t),
                call(Op::abs, derivative(level, 0)) + call(Op::abs, derivative(level, 1)) +
                    call(Op::abs, derivative(level, 2))}) {}

auto MovingSwitch::pace(double distance, const Interval &times) -> Pace {
  const auto is_there = [&](const VariableBox &box) {
    formulas.evaluate(box);
    const Interval &level = formulas[0];
    return is_periodic ? std::floor(level.low) != std::floor(level.high) : level.contains(0);
  };
  const auto is_fast = [&](const VariableBox &box) {
    return is_there(middle_of(box, without_time)) &&
           times.width() * formulas[1].magnitude() > distance * formulas[2].magnitude();
  };
  const VariableBox whole = during(domain, times);
  if (!is_there(whole))
    return Pace::absent;
  return search(whole, variables, most_boxes, is_there, is_fast) ? Pace::fast : Pace::slow;
}

} // namespace plume
