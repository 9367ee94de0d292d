#pragma once

#include <plume/base/formula/operation.h>

namespace plume {

/// The variables up to `region` belong to a place and never change. cx, cy and cz are the centre of
/// its cell.
enum class Variable { x, y, z, nx, ny, nz, cx, cy, cz, region, t, u, h, h_mean };

inline constexpr int n_place_variables = 10;
inline constexpr int n_variables = 14;

/// A set of variables, one bit each.
using Variables = unsigned;

constexpr Variables bit(Variable variable) {
  return 1U << static_cast<unsigned>(variable);
}

inline constexpr Variables place_variables = bit(Variable::t) - 1;

class Coefficient;

/// An immutable formula. Construction folds constants and shares equal subexpressions, so
/// comparison is cheap and evaluation never repeats work.
class Expression {
public:
  Expression(double value = 0) : Expression(Quad(value)) {}
  Expression(const Quad &value);
  Expression(Variable variable);
  /// The value of another species. It counts as depending on u, and shares u's interval.
  static Expression species(int index);
  /// A zero whose derivative by that constant of the problem is 1. It is not folded away, and so
  /// variation() can follow it through any formula.
  static Expression seed(int constant);
  static Expression make(Op op, const std::vector<Expression> &arguments);
  /// The coefficient at x, y, z and t.
  Expression(std::shared_ptr<const Coefficient> coefficient,
             const std::vector<Expression> &arguments);
  /// The same operation on other arguments.
  Expression with_arguments(const std::vector<Expression> &others) const {
    return node->coefficient ? Expression(node->coefficient, others) : make(op(), others);
  }

  Op op() const { return node->op; }
  /// Null unless the operation is Op::sample.
  const Coefficient *coefficient() const { return node->coefficient.get(); }
  const std::vector<Expression> &arguments() const { return node->arguments; }
  /// The value of a constant expression.
  Quad value() const { return node->value; }
  Variables variables() const { return node->variables; }
  /// The length of the longest chain of operations.
  int depth() const { return node->depth; }
  /// Whether it holds a condition, a sign or a rounding, and so may be discontinuous.
  bool may_jump() const { return node->may_jump; }
  bool has_coefficients() const { return node->has_coefficients; }

  bool depends_on(Variable variable) const { return (variables() & bit(variable)) != 0; }
  bool depends_only_on(Variables allowed) const { return (variables() & ~allowed) == 0; }
  /// The constants whose seeds it holds, in rising order.
  const std::vector<int> &seeds() const { return node->seeds; }
  bool is_constant() const { return variables() == 0; }
  bool is(double constant) const { return is_constant() && seeds().empty() && value() == constant; }

  bool operator==(const Expression &other) const { return node == other.node; }
  /// An arbitrary order, for maps.
  bool operator<(const Expression &other) const { return node < other.node; }

private:
  struct Node {
    /// Adds the depth, the jumps, the coefficients and the seeds of the arguments to its own.
    void take_from_arguments();

    Op op;
    Quad value;
    Variables variables;
    std::vector<Expression> arguments;
    int depth = 0;
    bool may_jump = false;
    std::shared_ptr<const Coefficient> coefficient{};
    std::vector<int> seeds{};
    bool has_coefficients = op == Op::sample;
  };

  explicit Expression(Node contents);
  std::shared_ptr<const Node> node;
};

using Expressions = std::vector<Expression>;

inline Expression coordinate(int direction) {
  return static_cast<Variable>(direction);
}
inline Expression normal_component(int direction) {
  return static_cast<Variable>(static_cast<int>(Variable::nx) + direction);
}

inline Expression centre_coordinate(int direction) {
  return static_cast<Variable>(static_cast<int>(Variable::cx) + direction);
}

Expression call(Op op, const Expression &a);
Expression call(Op op, const Expression &a, const Expression &b);
Expression choose(const Expression &condition, const Expression &a, const Expression &b);

inline Expression operator-(const Expression &a) {
  return call(Op::negate, a);
}
inline Expression operator+(const Expression &a, const Expression &b) {
  return call(Op::add, a, b);
}
inline Expression operator-(const Expression &a, const Expression &b) {
  return call(Op::subtract, a, b);
}
inline Expression operator*(const Expression &a, const Expression &b) {
  return call(Op::multiply, a, b);
}
inline Expression operator/(const Expression &a, const Expression &b) {
  return call(Op::divide, a, b);
}

Expression substitute(const Expression &expression, Variable variable, const Expression &by);
/// All at once. The keys are variables or species.
Expression substitute(const Expression &expression, std::map<Expression, Expression> by);

/// A gradient's component is numbered like a further species.
inline constexpr int most_species = 100;
constexpr int gradient_of(int species, int direction) {
  return (direction + 1) * most_species + species;
}
constexpr int species_of(int quantity) {
  return quantity % most_species;
}
/// Among the variables that a key allows, this stands for the gradients.
inline constexpr Variables gradients_bit = 1U << n_variables;

/// A species as the formulas of species `own` name it.
inline Expression unknown(int species, int own) {
  return species == own ? Expression(Variable::u) : Expression::species(species);
}

/// The numbers of the species and gradients that the expressions use besides u, in rising order.
std::vector<int> species_in(const Expressions &expressions);
/// With this value for u and for all species.
Expression at_uniform_state(const Expression &expression, double value);

/// Each subexpression that depends on one of the variables, once.
Expressions parts_of(const Expressions &expressions, Variables variables);

/// The union of the expressions' variables.
Variables variables_of(const Expressions &expressions);

} // namespace plume
