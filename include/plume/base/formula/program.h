#pragma once

#include <plume/base/formula/expression.h>

namespace plume {

/// Expressions compiled for evaluation on arrays, one instruction at a time. Whatever depends on t
/// alone is computed once in set_time(). T is double, Quad or a pack of either.
template <class T>
class Program {
public:
  /// `inputs` are the variables or subexpressions whose values run() is given.
  Program(const Expressions &outputs, const Expressions &inputs);

  void set_time(Scalar<T> time);

  /// Returns an array of n values for each output, valid until the next call.
  const T *const *run(int n, const T *const *inputs);

private:
  struct Instruction {
    Op op;
    std::array<int, 4> arguments;
    int result;
    const Coefficient *coefficient;
    /// Whether it is a power x^(a-1), whose third argument is x^a.
    bool is_lower_power = false;
  };

  int compile(const Expression &e, std::map<Expression, int> &value_of);
  void share_power(Instruction &power) const;
  void assign_registers();
  void reserve(int n);
  void spread_uniforms();

  /// They keep their coefficients alive.
  Expressions formulas;
  int n_inputs;
  /// Whether t is among the inputs.
  bool time_varies;
  int time_value = -1;
  /// All of these are indexed by the number of a value.
  std::vector<Scalar<T>> uniform_values;
  std::vector<int> register_of;
  std::vector<const T *> arrays;

  std::vector<Instruction> uniform_code;
  std::vector<Instruction> code;
  std::vector<int> spread_values;
  std::vector<int> output_values;
  std::vector<const T *> results;
  std::vector<T> registers;
  int n_registers = 0;
  int capacity = 0;
};

/// The value of an expression in t alone.
template <class Number>
Number value_at(const Expression &expression, Number time);

} // namespace plume
