#pragma once

#include <plume/base/formula/expression.h>

namespace plume {

/// The names that a formula may use, besides the functions and `pi`.
using Symbols = std::map<std::string, Expression>;

/// The symbol whose formula in t defines a function of one argument with that name.
inline std::string function_symbol(const std::string &name) {
  return name + "(...)";
}

/// A mistake in a formula. The message shows the formula with a mark under the place.
class FormulaError : public InputError {
public:
  FormulaError(const std::string &message, std::size_t place)
      : InputError(message), column(place) {}

  /// Counted from 1.
  std::size_t position() const { return column; }

private:
  std::size_t column;
};

/// The `variables` go by their usual names.
/// The names in `more` go before the symbols.
Expression parse_formula(const std::string &text, const Symbols &symbols, Variables variables,
                         const Symbols &more = {});

/// Whether the text has this name as a whole word.
bool mentions_name(const std::string &text, const std::string &name);

/// Whether a name belongs to a variable or a function.
bool is_reserved(const std::string &name);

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
