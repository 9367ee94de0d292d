#pragma once

#include <plume/base/numbers.h>

namespace plume {

/// A pack of dual numbers: values with their derivatives in one direction.
struct DualSimd {
  DualSimd(double constant = 0) : value(splat<Simd>(constant)) {}
  DualSimd(const Simd &number, const Simd &derivative) : value(number), slope(derivative) {}

  friend DualSimd operator-(const DualSimd &a) { return {-a.value, -a.slope}; }
  friend DualSimd operator+(const DualSimd &a, const DualSimd &b) {
    return {a.value + b.value, a.slope + b.slope};
  }
  friend DualSimd operator-(const DualSimd &a, const DualSimd &b) { return a + -b; }
  friend DualSimd operator*(const DualSimd &a, const DualSimd &b) {
    return {a.value * b.value, a.slope * b.value + a.value * b.slope};
  }
  friend DualSimd operator/(const DualSimd &a, const DualSimd &b) {
    const Simd quotient = a.value / b.value;
    return {quotient, (a.slope - quotient * b.slope) / b.value};
  }
  friend auto operator<(const DualSimd &a, const DualSimd &b) { return a.value < b.value; }
  friend auto operator>(const DualSimd &a, const DualSimd &b) { return b < a; }

  Simd value;
  Simd slope{};
};

template <class Mask>
inline DualSimd select(const Mask &mask, const DualSimd &if_true, const DualSimd &if_false) {
  return {mask ? if_true.value : if_false.value, mask ? if_true.slope : if_false.slope};
}

} // namespace plume
