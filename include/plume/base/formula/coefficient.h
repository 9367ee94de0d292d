#pragma once

#include <plume/base/formula/interval.h>

namespace plume {

/// A function of x, y, z and t that is not a formula, such as a table, a field or a
/// dealii::Function. As an Expression it then serves wherever a formula does: kernels get its
/// values in batches, and store those that do not change.
class Coefficient : boost::noncopyable {
public:
  static constexpr int n_arguments = 4;
  using Arguments = std::array<const double *, n_arguments>;

  virtual ~Coefficient() = default;

  /// result[i] = f(arguments[0][i], ...) for i < n.
  virtual void evaluate(int n, const Arguments &arguments, double *result) const = 0;
  /// The derivative of `self`, which is this at some arguments. By default a central difference.
  virtual Expression slope(int argument, const Expression &self) const;
  /// What it adds to variation(self) at fixed arguments, and the seeds that it was made from.
  virtual Expression variation(int /*direction*/, const Expression & /*self*/) const { return 0.; }
  virtual std::vector<int> seeds() const { return {}; }
  /// Unless null, a run changes its values in place, and counts the changes here. It then counts as
  /// depending on t.
  virtual const long *revision() const { return nullptr; }
  /// Such a one returns a quick way to evaluate it again and again at the same arguments.
  virtual std::function<void(double *)> at_points(int /*n*/, const Arguments & /*points*/) const {
    return nullptr;
  }

  /// The length of that difference.
  virtual double difference_step(int /*argument*/) const { return 1; }

  using Box = std::array<Interval, n_arguments>;
  /// Holds all its values on the box.
  virtual Interval range(const Box & /*box*/) const { return {-HUGE_VAL, HUGE_VAL}; }
  /// Whether range() may be far too wide, here or for a slope.
  virtual bool is_opaque() const { return true; }
  virtual bool may_jump() const { return true; }
  /// Across how many of its own cells the box reaches in space.
  virtual double n_spacings(const Box & /*box*/) const { return 0; }
  /// Rising times, between which it is linear in t to this share of its range over `times`.
  virtual std::vector<double> corners(const Interval & /*times*/, double /*share*/) const {
    return {};
  }
};

/// Those of all the coefficients in the formulas, in rising order.
std::vector<double> corners_of(const Expressions &formulas, const Interval &times, double share);

} // namespace plume
