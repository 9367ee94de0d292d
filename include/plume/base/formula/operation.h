#pragma once

#include <plume/base/numbers.h>

namespace plume {

/// The operations that formulas are made of. Comparisons yield 0 or 1.
enum class Op {
  number,
  variable,
  negate,
  abs,
  sign,
  floor,
  sqrt,
  exp,
  log,
  sin,
  cos,
  tan,
  asin,
  acos,
  atan,
  sinh,
  cosh,
  tanh,
  asinh,
  acosh,
  atanh,
  erf,
  erfc,
  add,
  subtract,
  multiply,
  divide,
  power,
  atan2,
  min,
  max,
  less,
  less_equal,
  equal,
  choose,
  /// The value of a Coefficient, which apply() does not know.
  sample
};

inline int n_arguments(Op op) {
  return op < Op::negate ? 0 : op < Op::add ? 1 : op < Op::choose ? 2 : op < Op::sample ? 3 : 4;
}

/// result[i] = op(arguments[0][i], ...) for i < n. T is double, Quad or a pack of either.
template <class T>
void apply(Op op, int n, const std::array<const T *, 3> &arguments, T *result);

/// Applies the vector form of a function from glibc's libmvec, which is within four units of the
/// last place. Returns false where there is none.
bool apply_vector_function(Op op, int n, const Simd *a, const Simd *b, Simd *result);

} // namespace plume
