#pragma once

#include <plume/base/numbers.h>

/// Points and matrices always have three components, so that most of the library is compiled once
/// for all dimensions. Unused components are zero, unused diagonal entries of a Jacobian are one.
namespace plume {

template <class T>
using Vec = std::array<T, 3>;

/// Indexed [row][column].
template <class T>
using Mat = std::array<Vec<T>, 3>;

using Point = Vec<double>;

template <class T>
inline Vec<T> operator+(const Vec<T> &a, const Vec<T> &b) {
  return {a[0] + b[0], a[1] + b[1], a[2] + b[2]};
}

template <class T>
inline Vec<T> operator-(const Vec<T> &a, const Vec<T> &b) {
  return {a[0] - b[0], a[1] - b[1], a[2] - b[2]};
}

template <class T>
inline Vec<T> operator*(const T &factor, const Vec<T> &a) {
  return {factor * a[0], factor * a[1], factor * a[2]};
}

template <class T>
inline T dot(const Vec<T> &a, const Vec<T> &b) {
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

template <class T>
inline Vec<T> cross(const Vec<T> &a, const Vec<T> &b) {
  return {a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]};
}

template <class T>
inline T norm(const Vec<T> &a) {
  return square_root(dot(a, a));
}

template <class T>
inline Vec<T> operator*(const Mat<T> &m, const Vec<T> &a) {
  return {dot(m[0], a), dot(m[1], a), dot(m[2], a)};
}

template <class T>
inline Vec<T> transposed_times(const Mat<T> &m, const Vec<T> &a) {
  return a[0] * m[0] + a[1] * m[1] + a[2] * m[2];
}

template <class T>
inline Mat<T> transposed(const Mat<T> &m) {
  return {{{m[0][0], m[1][0], m[2][0]}, {m[0][1], m[1][1], m[2][1]}, {m[0][2], m[1][2], m[2][2]}}};
}

template <class T>
inline T determinant(const Mat<T> &m) {
  return dot(m[0], cross(m[1], m[2]));
}

template <class T>
inline Mat<T> inverse(const Mat<T> &m) {
  const T scale = 1. / determinant(m);
  return transposed(
      Mat<T>{scale * cross(m[1], m[2]), scale * cross(m[2], m[0]), scale * cross(m[0], m[1])});
}

template <class To, class From>
inline Vec<To> convert(const Vec<From> &a) {
  return {static_cast<To>(a[0]), static_cast<To>(a[1]), static_cast<To>(a[2])};
}

/// x -> origin + sum_d x_d axes[d]. Maps between reference cells have dyadic entries, so they
/// compose and invert without round-off.
struct AffineMap {
  Point origin{};
  std::array<Point, 3> axes{{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}};

  template <class T>
  Vec<T> operator()(const Vec<T> &x) const {
    return convert<T>(origin) + x[0] * convert<T>(axes[0]) + x[1] * convert<T>(axes[1]) +
           x[2] * convert<T>(axes[2]);
  }

  /// The map that applies `first` and then this one.
  AffineMap after(const AffineMap &first) const {
    AffineMap result{(*this)(first.origin)};
    for (int d = 0; d < 3; ++d)
      result.axes[d] = transposed_times(axes, first.axes[d]);
    return result;
  }

  AffineMap inverted() const {
    const Mat<double> back = inverse(axes);
    return {-1. * transposed_times(back, origin), back};
  }

  bool operator<(const AffineMap &other) const {
    return origin != other.origin ? origin < other.origin : axes < other.axes;
  }
};

/// "(x, y)", for messages.
std::string point_text(const Point &point, int dim);

inline constexpr int power(int base, int exponent) {
  return exponent <= 0 ? 1 : base * power(base, exponent - 1);
}

/// x is the radius.
enum class Symmetry { none, axial, spherical };

/// The circle or the sphere that a point of the mesh stands for. It weighs every integral.
template <class Number>
Number weight_of(Symmetry symmetry, const Number &x) {
  return symmetry == Symmetry::none    ? Number(1.)
         : symmetry == Symmetry::axial ? 2 * M_PI * x
                                       : 4 * M_PI * x * x;
}

} // namespace plume
