#pragma once

#include <plume/base/formula/expression.h>

#include <functional>
#include <string>

namespace plume {

struct NamedFunction {
  /// 0 stands for one or more.
  std::size_t n_arguments;
  std::function<Expression(const Expressions &)> build;
};

/// The functions that formulas may call, by their lower-case names.
const std::map<std::string, NamedFunction> &named_functions();

/// The truth value of `if`, `&` and `|`, which round their operands as FunctionParser does.
Expression rounds_to_true(const Expression &condition);

} // namespace plume
