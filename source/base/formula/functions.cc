#include <plume/base/formula/parser.h>

namespace plume {
namespace {

NamedFunction plain(Op op) {
  return {std::size_t(n_arguments(op)),
          [op](const Expressions &a) { return Expression::make(op, a); }};
}

NamedFunction unary(Expression (*function)(const Expression &)) {
  return {1, [function](const Expressions &a) { return function(a[0]); }};
}

/// Combines pairwise, which keeps long lists shallow.
Expression reduced(Op op, const Expressions &a, std::size_t first, std::size_t end) {
  const std::size_t middle = (first + end) / 2;
  return middle == first ? a[first]
                         : call(op, reduced(op, a, first, middle), reduced(op, a, middle, end));
}

NamedFunction reduction(Op op) {
  return {0, [op](const Expressions &a) { return reduced(op, a, 0, a.size()); }};
}

} // namespace

Expression rounds_to_true(const Expression &condition) {
  if (condition.op() == Op::less || condition.op() == Op::less_equal || condition.op() == Op::equal)
    return condition;
  return call(Op::less_equal, 0.5, call(Op::abs, condition));
}

const std::map<std::string, NamedFunction> &named_functions() {
  using E = const Expression &;
  static const std::map<std::string, NamedFunction> functions{
      {"abs", plain(Op::abs)},
      {"sign", plain(Op::sign)},
      {"floor", plain(Op::floor)},
      {"sqrt", plain(Op::sqrt)},
      {"exp", plain(Op::exp)},
      {"log", plain(Op::log)},
      {"ln", plain(Op::log)},
      {"sin", plain(Op::sin)},
      {"cos", plain(Op::cos)},
      {"tan", plain(Op::tan)},
      {"asin", plain(Op::asin)},
      {"acos", plain(Op::acos)},
      {"atan", plain(Op::atan)},
      {"sinh", plain(Op::sinh)},
      {"cosh", plain(Op::cosh)},
      {"tanh", plain(Op::tanh)},
      {"asinh", plain(Op::asinh)},
      {"acosh", plain(Op::acosh)},
      {"atanh", plain(Op::atanh)},
      {"erf", plain(Op::erf)},
      {"erfc", plain(Op::erfc)},
      {"pow", plain(Op::power)},
      {"atan2", plain(Op::atan2)},
      {"min", reduction(Op::min)},
      {"max", reduction(Op::max)},
      {"sum", reduction(Op::add)},
      {"log2", unary([](E a) { return call(Op::log, a) / call(Op::log, 2.); })},
      {"log10", unary([](E a) { return call(Op::log, a) / call(Op::log, 10.); })},
      {"cot", unary([](E a) { return 1. / call(Op::tan, a); })},
      {"csc", unary([](E a) { return 1. / call(Op::sin, a); })},
      {"sec", unary([](E a) { return 1. / call(Op::cos, a); })},
      {"ceil", unary([](E a) { return -call(Op::floor, -a); })},
      {"rint", unary([](E a) { return call(Op::floor, a + 0.5); })},
      {"int",
       unary([](E a) { return call(Op::sign, a) * call(Op::floor, call(Op::abs, a) + 0.5); })},
      {"avg",
       {0,
        [](const Expressions &a) { return reduced(Op::add, a, 0, a.size()) / double(a.size()); }}},
      {"if", {3, [](const Expressions &a) { return choose(rounds_to_true(a[0]), a[1], a[2]); }}}};
  return functions;
}

} // namespace plume
