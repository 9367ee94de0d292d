#pragma once

#include <type_traits>

namespace plume {

/// A 128-bit real with 31 decimal digits, held as the unevaluated sum hi + lo (Dekker 1971).
/// Unlike the compiler's software binary128 it vectorizes: T is a double or a register of them.
template <class T>
struct DoubleDouble {
  T hi{};
  T lo{};

  DoubleDouble() = default;
  DoubleDouble(T high, T low) : hi(high), lo(low) {}
  DoubleDouble(double value) : hi(value - T{}) {}
  template <class S, class = std::enable_if_t<std::is_same_v<S, double> && !std::is_same_v<S, T>>>
  DoubleDouble(const DoubleDouble<S> &value) : hi(value.hi - T{}), lo(value.lo - T{}) {}

  explicit operator T() const { return hi; }

  friend DoubleDouble operator-(const DoubleDouble &a) { return {-a.hi, -a.lo}; }
  friend DoubleDouble operator+(const DoubleDouble &a, const DoubleDouble &b) {
    const T sum = a.hi + b.hi;
    const T b_part = sum - a.hi;
    return normalized(sum, (a.hi - (sum - b_part)) + (b.hi - b_part) + (a.lo + b.lo));
  }
  friend DoubleDouble operator-(const DoubleDouble &a, const DoubleDouble &b) { return a + -b; }
  friend DoubleDouble operator*(const DoubleDouble &a, const DoubleDouble &b) {
    const T product = a.hi * b.hi;
    return normalized(product, fused(a.hi, b.hi, -product) + (a.hi * b.lo + a.lo * b.hi));
  }
  friend DoubleDouble operator/(const DoubleDouble &a, const DoubleDouble &b) {
    const T first = a.hi / b.hi;
    return normalized(first, (a - b * DoubleDouble(first, T{})).hi / b.hi);
  }
  DoubleDouble &operator+=(const DoubleDouble &b) { return *this = *this + b; }
  DoubleDouble &operator-=(const DoubleDouble &b) { return *this = *this - b; }
  DoubleDouble &operator*=(const DoubleDouble &b) { return *this = *this * b; }
  DoubleDouble &operator/=(const DoubleDouble &b) { return *this = *this / b; }

  friend auto operator<(const DoubleDouble &a, const DoubleDouble &b) {
    return (a.hi < b.hi) || ((a.hi == b.hi) && (a.lo < b.lo));
  }
  friend auto operator==(const DoubleDouble &a, const DoubleDouble &b) {
    return (a.hi == b.hi) && (a.lo == b.lo);
  }
  friend auto operator!=(const DoubleDouble &a, const DoubleDouble &b) { return !(a == b); }
  friend auto operator>(const DoubleDouble &a, const DoubleDouble &b) { return b < a; }
  friend auto operator<=(const DoubleDouble &a, const DoubleDouble &b) { return a < b || a == b; }
  friend auto operator>=(const DoubleDouble &a, const DoubleDouble &b) { return b <= a; }

private:
  static DoubleDouble normalized(T large, T small) {
    const T sum = large + small;
    return {sum, small - (sum - large)};
  }

  /// a b + c with one rounding.
  static T fused(T a, T b, T c) {
    if constexpr (std::is_same_v<T, double>) {
      return __builtin_fma(a, b, c);
    } else {
      for (unsigned lane = 0; lane < sizeof(T) / sizeof(double); ++lane)
        c[lane] = __builtin_fma(a[lane], b[lane], c[lane]);
      return c;
    }
  }
};

} // namespace plume
