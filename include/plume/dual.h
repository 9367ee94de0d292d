#pragma once

#include <cmath>

namespace plume {

/// A number with its derivative in one direction. A weak form that computes with these gets its
/// Jacobian for free.
struct Dual {
  Dual(double number = 0, double derivative = 0) : value(number), slope(derivative) {}

  friend Dual operator-(const Dual &a) { return {-a.value, -a.slope}; }
  friend Dual operator+(const Dual &a, const Dual &b) {
    return {a.value + b.value, a.slope + b.slope};
  }
  friend Dual operator-(const Dual &a, const Dual &b) {
    return {a.value - b.value, a.slope - b.slope};
  }
  friend Dual operator*(const Dual &a, const Dual &b) {
    return {a.value * b.value, a.slope * b.value + a.value * b.slope};
  }
  friend Dual operator/(const Dual &a, const Dual &b) {
    return {a.value / b.value, (a.slope - a.value / b.value * b.slope) / b.value};
  }
  friend bool operator<(const Dual &a, const Dual &b) { return a.value < b.value; }
  friend bool operator>(const Dual &a, const Dual &b) { return a.value > b.value; }

  friend Dual min(const Dual &a, const Dual &b) { return b < a ? b : a; }
  friend Dual max(const Dual &a, const Dual &b) { return b > a ? b : a; }
  friend Dual abs(const Dual &a) { return a.value < 0 ? -a : a; }
  friend Dual exp(const Dual &a) { return a.through(std::exp(a.value), std::exp(a.value)); }
  friend Dual log(const Dual &a) { return a.through(std::log(a.value), 1 / a.value); }
  friend Dual sin(const Dual &a) { return a.through(std::sin(a.value), std::cos(a.value)); }
  friend Dual cos(const Dual &a) { return a.through(std::cos(a.value), -std::sin(a.value)); }
  friend Dual tanh(const Dual &a) {
    return a.through(std::tanh(a.value), 1 / std::pow(std::cosh(a.value), 2));
  }
  friend Dual pow(const Dual &a, double p) {
    return a.through(std::pow(a.value, p), p * std::pow(a.value, p - 1));
  }
  friend Dual sqrt(const Dual &a) { return pow(a, 0.5); }

  /// The chain rule, for a function with this result and this derivative here. Where that is not
  /// finite, as for a root at zero, the slope counts as zero.
  Dual through(double result, double derivative) const {
    return {result, std::isfinite(derivative) ? derivative * slope : 0};
  }

  double value;
  double slope;
};

} // namespace plume
