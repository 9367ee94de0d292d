#include <plume/base/formula/interval.h>

#include <plume/base/formula/coefficient.h>

namespace plume {
namespace {

constexpr Interval everything{-HUGE_VAL, HUGE_VAL};

double at(Op op, double a, double b = 0) {
  double result = 0;
  apply<double>(op, 1, {&a, &b, &b}, &result);
  return result;
}

Interval between(double a, double b) {
  return std::isnan(a) || std::isnan(b) ? everything : Interval{std::min(a, b), std::max(a, b)};
}

/// Of a monotone function, on the part of the interval where it is defined.
Interval monotone(Op op, const Interval &a, const Interval &domain = everything) {
  return between(at(op, std::clamp(a.low, domain.low, domain.high)),
                 at(op, std::clamp(a.high, domain.low, domain.high)));
}

Interval absolute(const Interval &a) {
  return {a.contains(0) ? 0 : std::min(std::abs(a.low), std::abs(a.high)), a.magnitude()};
}

Interval product(const Interval &a, const Interval &b) {
  const auto times = [](double x, double y) { return x == 0 || y == 0 ? 0 : x * y; };
  return hull(between(times(a.low, b.low), times(a.low, b.high)),
              between(times(a.high, b.low), times(a.high, b.high)));
}

Interval reciprocal(const Interval &a) {
  if (a.low < 0 && a.high > 0)
    return everything;
  return {a.high == 0 && a.low < 0 ? -HUGE_VAL : 1 / a.high, a.low == 0 ? HUGE_VAL : 1 / a.low};
}

/// Whether the interval holds `first` plus a multiple of `period`.
bool meets(const Interval &a, double first, double period) {
  return !(first + period * std::ceil((a.low - first) / period) > a.high);
}

Interval wave(Op op, const Interval &a) {
  const double crest = op == Op::sin ? M_PI / 2 : 0;
  const Interval ends = monotone(op, a);
  return {meets(a, crest + M_PI, 2 * M_PI) ? -1 : std::max(-1., ends.low),
          meets(a, crest, 2 * M_PI) ? 1 : std::min(1., ends.high)};
}

Interval power(Interval base, const Interval &exponent) {
  const bool is_whole = exponent.width() == 0 && exponent.low == std::round(exponent.low);
  if (is_whole && std::fmod(exponent.low, 2) != 0)
    return exponent.low < 0 && base.contains(0)
               ? everything
               : between(std::pow(base.low, exponent.low), std::pow(base.high, exponent.low));
  base = is_whole ? absolute(base) : Interval{std::max(base.low, 0.), std::max(base.high, 0.)};
  return hull(between(std::pow(base.low, exponent.low), std::pow(base.low, exponent.high)),
              between(std::pow(base.high, exponent.low), std::pow(base.high, exponent.high)));
}

Interval angle(const Interval &y, const Interval &x) {
  if (y.contains(0) && x.low <= 0)
    return {-M_PI, M_PI};
  return hull(between(std::atan2(y.low, x.low), std::atan2(y.low, x.high)),
              between(std::atan2(y.high, x.low), std::atan2(y.high, x.high)));
}

Interval truth(bool is_sure, bool is_possible) {
  return {is_sure ? 1. : 0., is_possible ? 1. : 0.};
}

bool is_zero(const Interval &a) {
  return a.low == 0 && a.high == 0;
}

} // namespace

Interval enclose(Op op, const Interval &a, const Interval &b, const Interval &c) {
  switch (op) {
  case Op::add: return between(a.low + b.low, a.high + b.high);
  case Op::subtract: return between(a.low - b.high, a.high - b.low);
  case Op::multiply: return product(a, b);
  case Op::divide: return product(a, reciprocal(b));
  case Op::power: return power(a, b);
  case Op::atan2: return angle(a, b);
  case Op::abs: return absolute(a);
  case Op::cosh: return monotone(op, absolute(a));
  case Op::sin:
  case Op::cos: return wave(op, a);
  case Op::tan: return meets(a, M_PI / 2, M_PI) ? everything : monotone(op, a);
  case Op::sqrt:
  case Op::log: return monotone(op, a, {0, HUGE_VAL});
  case Op::acosh: return monotone(op, a, {1, HUGE_VAL});
  case Op::asin:
  case Op::acos:
  case Op::atanh: return monotone(op, a, {-1, 1});
  case Op::min: return {std::min(a.low, b.low), std::min(a.high, b.high)};
  case Op::max: return {std::max(a.low, b.low), std::max(a.high, b.high)};
  case Op::less: return truth(a.high < b.low, a.low < b.high);
  case Op::less_equal: return truth(a.high <= b.low, a.low <= b.high);
  case Op::equal:
    return truth(a.low == b.high && a.high == b.low, a.low <= b.high && b.low <= a.high);
  case Op::choose: return is_zero(a) ? c : a.contains(0) ? hull(b, c) : b;
  default: return monotone(op, a);
  }
}

bool is_switch(Op op) {
  return op == Op::abs || op == Op::sign || op == Op::floor || (op >= Op::min && op <= Op::equal);
}

Enclosure::Enclosure(const Expressions &formulas) : sources(formulas) {
  std::map<Expression, int> known;
  for (const Expression &formula : formulas)
    outputs.push_back(compile(formula, known));
}

int Enclosure::compile(const Expression &e, std::map<Expression, int> &known) {
  if (const auto found = known.find(e); found != known.end())
    return found->second;
  Node node{e.op(), e.coefficient(), {e.value().hi, e.value().hi}};
  node.is_switch = is_switch(e.op()) && e.variables() == bit(Variable::t);
  for (std::size_t i = 0; i < node.arguments.size() && !e.arguments().empty(); ++i)
    node.arguments[i] = compile(e.arguments()[i % e.arguments().size()], known);
  while (e.op() == Op::variable && !e.depends_on(static_cast<Variable>(node.variable)))
    ++node.variable;
  switches = switches || node.is_switch;
  opaque = opaque || (node.coefficient != nullptr && node.coefficient->is_opaque());
  nodes.push_back(node);
  return known[e] = int_size(nodes) - 1;
}

void Enclosure::evaluate(const VariableBox &box) {
  for (Node &node : nodes) {
    if (node.op == Op::variable)
      node.value = box.sides[node.variable];
    if (node.op == Op::sample) {
      node.value = node.coefficient->range(arguments_of(node));
      node.may_switch = ranges::any_of(node.arguments, [&](int a) { return nodes[a].may_switch; });
    }
    if (node.op <= Op::variable || node.op == Op::sample)
      continue;
    const Node &a = nodes[node.arguments[0]];
    const Node &b = nodes[node.arguments[1]];
    const Node &c = nodes[node.arguments[2]];
    const bool is_square = node.op == Op::multiply && &a == &b;
    node.value = is_square ? product(absolute(a.value), absolute(a.value))
                           : enclose(node.op, a.value, b.value, c.value);
    if (node.is_switch)
      node.branch = node.op == Op::abs ? enclose(Op::less, a.value, {}, {})
                    : node.op == Op::min || node.op == Op::max
                        ? enclose(Op::less, a.value, b.value, {})
                        : node.value;
    if (is_zero(node.value) && node.op == Op::multiply)
      node.may_switch = false;
    else if (node.op == Op::choose)
      node.may_switch = a.may_switch || (b.may_switch && !is_zero(a.value)) ||
                        (c.may_switch && a.value.contains(0));
    else
      node.may_switch = a.may_switch || b.may_switch || node.branch.width() != 0;
  }
}

std::array<Interval, 4> Enclosure::arguments_of(const Node &node) const {
  const auto &[a, b, c, d] = node.arguments;
  return {nodes[a].value, nodes[b].value, nodes[c].value, nodes[d].value};
}

double Enclosure::level_width(const Node &node) const {
  if (node.op == Op::sample)
    return node.coefficient->n_spacings(arguments_of(node));
  const Interval &a = nodes[node.arguments[0]].value;
  const Interval &b = nodes[node.arguments[1]].value;
  return node.op == Op::divide ? b.width()
                               : a.width() + (n_arguments(node.op) == 2 ? b.width() : 0);
}

double Enclosure::own_steepness(const Node &node) const {
  const Interval &a = nodes[node.arguments[0]].value;
  const Interval &b = nodes[node.arguments[1]].value;
  const auto if_turns = [](bool turns) { return turns ? HUGE_VAL : 0; };
  // Of a power of the interval.
  const auto decades = [](const Interval &base) {
    return std::log(base.magnitude() / absolute(base).low);
  };
  constexpr double below_round_off = -40;
  switch (node.op) {
  case Op::sample: // the usual points can follow one kink of the data
    return level_width(node) > 1 ? 2 * level_width(node) : 0;
  case Op::abs: return if_turns(a.low < 0 && a.high > 0);
  case Op::min:
  case Op::max: return if_turns(a.low < b.high && b.low < a.high);
  case Op::sign:
  case Op::floor:
  case Op::less:
  case Op::less_equal: return HUGE_VAL;
  case Op::exp: return a.high < below_round_off ? 0 : a.width();
  case Op::sinh:
  case Op::cosh:
  case Op::tanh:
  case Op::erf:
  case Op::erfc: return a.width();
  case Op::sin:
  case Op::cos:
  case Op::tan: return a.width() > 4 ? a.width() : 0;
  case Op::atan: return a.width() / (1 + absolute(a).low);
  case Op::sqrt:
  case Op::log: return decades(a) / 2;
  case Op::divide: // by a coordinate itself, as at an axis, it has no peak that could be integrated
    return b.width() > 0 && nodes[node.arguments[1]].op != Op::variable ? 2 * decades(b) : 0;
  case Op::power:
    return (a.width() > 0 ? b.magnitude() * decades(a) : 0) +
           (b.width() > 0 ? b.width() * std::abs(std::log(a.magnitude())) : 0);
  default: return 0;
  }
}

double Enclosure::steepness() {
  steep_nodes.clear();
  for (Node &node : nodes) {
    node.steepness = 0;
    if (node.op <= Op::variable || node.value.width() == 0)
      continue;
    const Node &a = nodes[node.arguments[0]];
    const bool is_choice = node.op == Op::choose;
    const double own = own_steepness(node);
    node.steepness =
        std::max({std::isnan(own) ? HUGE_VAL : own, a.steepness,
                  is_choice && is_zero(a.value) ? 0 : nodes[node.arguments[1]].steepness,
                  is_choice && a.value.contains(0) ? nodes[node.arguments[2]].steepness : 0});
    if (own > 1 && std::isnormal(level_width(node)))
      steep_nodes.emplace_back(&node - nodes.data(), level_width(node));
  }
  double steepest = 0;
  for (const int output : outputs)
    steepest = std::max(steepest, nodes[output].steepness);
  return steepest;
}

double Enclosure::share_of_steepness() const {
  double sum = 0;
  for (const auto &[index, width] : steep_nodes)
    sum += level_width(nodes[index]) / width;
  return sum;
}

double Enclosure::state_of_switches() const {
  double sum = 0;
  for (std::size_t i = 0; i < nodes.size(); ++i)
    sum += std::sqrt(double(i) + M_PI) * nodes[i].branch.low;
  return sum;
}

} // namespace plume
