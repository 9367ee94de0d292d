#include <plume/base/formula/expression.h>

#include <plume/base/formula/coefficient.h>

#include <boost/functional/hash.hpp>

#include <mutex>
#include <unordered_map>

namespace plume {
namespace {

Expression integer_power(const Expression &base, int exponent) {
  if (exponent < 0)
    return 1. / integer_power(base, -exponent);
  if (exponent <= 1)
    return exponent == 0 ? Expression(1.) : base;
  const Expression half = integer_power(base, exponent / 2);
  return exponent % 2 == 0 ? half * half : half * half * base;
}

std::optional<Expression> simplified(Op op, const Expressions &arguments) {
  const Expression &a = arguments.front();
  const Expression &b = arguments.back();
  switch (op) {
  case Op::negate:
    if (a.op() == Op::negate)
      return a.arguments()[0];
    break;
  case Op::add:
    if (a.is(0) || b.is(0))
      return a.is(0) ? b : a;
    break;
  case Op::subtract:
    if (a.is(0) || b.is(0))
      return b.is(0) ? a : -b;
    if (a == b)
      return 0.;
    break;
  case Op::multiply:
    if (b.is_constant() && (!a.is_constant() || b.seeds().empty()))
      return b * a;
    if (a.is(0) || a.is(1))
      return a.is(0) ? a : b;
    if (a.is_constant() && !b.is_constant() && b.op() == Op::multiply &&
        b.arguments()[0].is_constant())
      return (a * b.arguments()[0]) * b.arguments()[1];
    break;
  case Op::divide:
    if (a.is(0) || b.is(1))
      return a;
    if (int exponent = 0; b.is(b.value().hi) && std::frexp(b.value().hi, &exponent) == 0.5)
      return (1. / b) * a; // exact for a power of two
    break;
  case Op::power:
    if (const double n = b.value().hi; b.is(std::round(n)) && std::abs(n) <= 16)
      return integer_power(a, static_cast<int>(n));
    if (b.is(0.5))
      return call(Op::sqrt, a);
    break;
  case Op::choose:
    if (a.is_constant() || arguments[1] == b)
      return a.is_constant() && a.value() == 0. ? b : arguments[1];
    break;
  default: break;
  }
  return {};
}

/// `done` starts with the variables and what replaces them.
Expression substitute(const Expression &e, Variables variables,
                      std::map<Expression, Expression> &done) {
  if ((e.variables() & variables) == 0)
    return e;
  if (const auto known = done.find(e); known != done.end())
    return known->second;
  if (e.op() == Op::variable)
    return e;
  const auto in_part = [&](const Expression &part) { return substitute(part, variables, done); };
  return done[e] = e.with_arguments(ranges::mapped(e.arguments(), in_part));
}

} // namespace

void Expression::Node::take_from_arguments() {
  std::set<int> all(seeds.begin(), seeds.end());
  for (const Expression &argument : arguments) {
    depth = std::max(depth, argument.depth() + 1);
    may_jump = may_jump || argument.may_jump();
    has_coefficients = has_coefficients || argument.has_coefficients();
    all.insert(argument.seeds().begin(), argument.seeds().end());
  }
  seeds.assign(all.begin(), all.end());
}

Expression::Expression(Node contents) {
  static const auto key_of = [](const Node &of) {
    std::array<std::uint64_t, 2> bits{};
    std::memcpy(bits.data(), &of.value, sizeof(bits));
    std::array<const Node *, 4> children{};
    for (std::size_t i = 0; i < of.arguments.size(); ++i)
      children[i] = of.arguments[i].node.get();
    return std::make_tuple(of.op, bits, of.variables, children, of.coefficient.get(),
                           of.seeds.empty() ? -1 : of.seeds[0]);
  };
  // The table of living nodes is never destroyed, since static expressions may outlive it.
  struct Table {
    std::recursive_mutex mutex;
    using Key = decltype(key_of(contents));
    std::unordered_map<Key, std::weak_ptr<const Node>, boost::hash<Key>> nodes;
  };
  static auto *const table = new Table;
  const std::lock_guard lock(table->mutex);
  std::weak_ptr<const Node> &entry = table->nodes[key_of(contents)];
  node = entry.lock();
  if (!node)
    entry = node = std::shared_ptr<const Node>(new Node(std::move(contents)), [](const Node *old) {
      const std::lock_guard erasing(table->mutex);
      table->nodes.erase(key_of(*old));
      delete old;
    });
}

Expression::Expression(const Quad &value) : Expression(Node{Op::number, value, 0, {}}) {}

Expression::Expression(Variable variable) : Expression(Node{Op::variable, 0., bit(variable), {}}) {}

Expression Expression::species(int index) {
  return Expression(Node{Op::variable, index + 1., bit(Variable::u), {}});
}

Expression Expression::seed(int constant) {
  return Expression(Node{Op::number, 0., 0, {}, 0, false, nullptr, {constant}});
}

Expression Expression::make(Op op, const Expressions &arguments) {
  const bool jumps = op == Op::sign || op == Op::floor || op >= Op::less;
  Node contents{op, 0., variables_of(arguments), arguments, 0, jumps};
  contents.take_from_arguments();
  if (contents.variables == 0) {
    std::array<Quad, 3> values;
    for (std::size_t i = 0; i < arguments.size(); ++i)
      values[i] = arguments[i].value();
    apply<Quad>(op, 1, {values.data(), &values[1], &values[2]}, &contents.value);
    if (contents.seeds.empty() || (jumps && op != Op::choose))
      return contents.value;
  }
  const auto simpler = simplified(op, arguments);
  return simpler ? *simpler : Expression(std::move(contents));
}

Expression::Expression(std::shared_ptr<const Coefficient> coefficient,
                       const Expressions &arguments) {
  PLUME_ASSERT(arguments.size() == Coefficient::n_arguments);
  const Variables used =
      variables_of(arguments) | (coefficient->revision() != nullptr ? bit(Variable::t) : 0);
  Node contents{Op::sample, 0., used, arguments, 0, coefficient->may_jump()};
  contents.seeds = coefficient->seeds();
  contents.take_from_arguments();
  std::array<double, Coefficient::n_arguments> values{};
  for (std::size_t i = 0; i < values.size(); ++i)
    values[i] = arguments[i].value().hi;
  if (used == 0)
    coefficient->evaluate(1, {values.data(), &values[1], &values[2], &values[3]},
                          &contents.value.hi);
  contents.coefficient = std::move(coefficient);
  const bool folds = used == 0 && contents.seeds.empty();
  *this = folds ? Expression(contents.value) : Expression(std::move(contents));
}

Expression call(Op op, const Expression &a) {
  return Expression::make(op, {a});
}
Expression call(Op op, const Expression &a, const Expression &b) {
  return Expression::make(op, {a, b});
}
Expression choose(const Expression &condition, const Expression &a, const Expression &b) {
  return Expression::make(Op::choose, {condition, a, b});
}

Expression substitute(const Expression &expression, Variable variable, const Expression &by) {
  return substitute(expression, std::map<Expression, Expression>{{variable, by}});
}

Expression substitute(const Expression &expression, std::map<Expression, Expression> by) {
  Variables variables = 0;
  for (const auto &entry : by)
    variables |= entry.first.variables();
  return substitute(expression, variables, by);
}

std::vector<int> species_in(const Expressions &expressions) {
  std::vector<int> numbers;
  for (const Expression &part : parts_of(expressions, bit(Variable::u)))
    if (part.op() == Op::variable && part.value() != 0.)
      numbers.push_back(static_cast<int>(part.value().hi) - 1);
  ranges::sort(numbers);
  return numbers;
}

Expression at_uniform_state(const Expression &expression, double value) {
  std::map<Expression, Expression> values{{Variable::u, value}};
  for (const int j : species_in({expression}))
    values[Expression::species(j)] = value;
  return substitute(expression, values);
}

Expressions parts_of(const Expressions &expressions, Variables variables) {
  Expressions parts;
  std::set<Expression> seen;
  for (Expressions open = expressions; !open.empty();) {
    const Expression e = open.back();
    open.pop_back();
    if ((e.variables() & variables) != 0 && seen.insert(e).second) {
      parts.push_back(e);
      ranges::push_back(open, e.arguments());
    }
  }
  return parts;
}

Variables variables_of(const Expressions &expressions) {
  Variables used = 0;
  for (const Expression &expression : expressions)
    used |= expression.variables();
  return used;
}

Expression Coefficient::slope(int argument, const Expression &self) const {
  const double step = difference_step(argument);
  Expressions ahead = self.arguments();
  Expressions behind = ahead;
  ahead[argument] = ahead[argument] + step;
  behind[argument] = behind[argument] - step;
  return (self.with_arguments(ahead) - self.with_arguments(behind)) / (2 * step);
}

std::vector<double> corners_of(const Expressions &formulas, const Interval &times, double share) {
  std::set<double> corners;
  for (const Expression &part : parts_of(formulas, bit(Variable::t)))
    if (part.op() == Op::sample && part.arguments().back() == Variable::t)
      ranges::insert(corners, part.coefficient()->corners(times, share));
  return {corners.begin(), corners.end()};
}

} // namespace plume
