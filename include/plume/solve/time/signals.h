#pragma once

#include <plume/base/formula/interval.h>

namespace plume {

/// One additive term of a formula that depends on t, without its factors that do not. Terms are
/// resolved one by one, so that a tall pulse cannot hide a low cycle.
class Signal {
public:
  /// The terms of a formula on a box, which also holds the run's span of t. A variation of the
  /// formula below `negligible` need not be resolved.
  static std::vector<Signal> of(const Expression &formula, const VariableBox &box,
                                double negligible);

  /// Whether it is close to its chord over these times, everywhere.
  bool is_resolved(const Interval &times);
  /// Whether it all but stops changing within these times.
  bool is_settled(const Interval &times);
  /// How much it makes the formula vary over the run, at most; zero if that is not known or it is
  /// piecewise constant.
  double smooth_swing() const {
    return is_smooth && std::isfinite(factor) ? factor * amplitude : 0;
  }

  /// When its magnitude is greatest.
  double peak_time = 0;

private:
  Signal(const Expression &term, double largest_factor, const VariableBox &whole,
         double negligible);

  VariableBox domain;
  Variables variables;
  bool is_smooth;
  /// The term; and it, with its first and second derivatives in t.
  Enclosure value;
  Enclosure derivatives;
  double factor;
  double amplitude = 0;
  double peak = 0;
  double least_deviation;
};

/// A switch whose condition depends on both t and the place, so that it moves through the cells.
class MovingSwitch {
public:
  static std::vector<MovingSwitch> of(const Expression &formula, const VariableBox &box);

  enum class Pace { absent, slow, fast };
  /// It is slow if it moves by less than `distance` within these times.
  Pace pace(double distance, const Interval &times);

private:
  MovingSwitch(const Expression &level, bool at_whole_numbers, const VariableBox &box);

  VariableBox domain;
  Variables variables;
  bool is_periodic;
  /// The level whose zero is the switch, its rate of change, and the sum of its slopes' magnitudes.
  Enclosure formulas;
};

} // namespace plume
