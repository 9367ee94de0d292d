#pragma once

#include <plume/solve/time/tableau.h>

namespace plume {

/// A scheme as papers print it.
struct ButcherForm {
  struct Half {
    std::vector<Tableau::Weights> a;
    Tableau::Weights b;
    Tableau::Weights embedded{};
  };

  /// The conditions of the next order number some 50,000.
  static constexpr int highest_order = 8;

  int order = 0;
  Half explicit_half;
  /// Empty in an explicit scheme.
  Half implicit_half{};
};

/// Rows below the first, without their trailing zeros, as a square matrix.
std::vector<Tableau::Weights> lower_triangle(std::vector<Tableau::Weights> rows);

/// To the digits of a Quad.
inline Quad fraction(double numerator, double denominator) {
  return Quad(numerator) / denominator;
}

/// Throws an InputError that names what is wrong with the shape, or the order condition that fails.
Tableau checked_tableau(const ButcherForm &form);

struct FailedCondition {
  int order;
  /// Whether it has both halves in it.
  bool couples;
  /// As in "b . (c * A c) = 1/8".
  std::string text;
  double value;
  double expected;
};

/// One of the lowest order that the result, or the embedded one, fails to meet. There is a
/// condition for each rooted tree with up to `order` nodes, coloured by the halves.
std::optional<FailedCondition> failed_condition(const Tableau &tableau, int order,
                                                bool of_embedded = false);

} // namespace plume
