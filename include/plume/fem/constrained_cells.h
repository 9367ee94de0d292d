#pragma once

#include <plume/fem/evaluator.h>

namespace plume {

/// The owned cells in which a Constraint gives the field its value, and those that are flat. A
/// budget may be null.
template <class Number>
class ConstrainedCells {
public:
  using P = Pack<Number>;

  /// For a tangent, the values are those of the constraints' variation().
  explicit ConstrainedCells(const Discretization<Number> &discretization,
                            const std::optional<int> &of_tangent = {});

  bool is_empty() const { return slots.empty() && flat_slots.empty(); }

  /// Zeroes their part of a residual on `count` batches, and books it as their outflow. That of a
  /// flat cell becomes a constant's, with the same integral.
  void clear(int first, int count, P *chunk, Number *budget) const;
  /// Books the mass of v in them, times the factor.
  void book(const Vector<Number> &v, Number factor, Number *budget) const;
  /// Gives them the projections of their values at that time.
  void distribute(Number time, Vector<Number> &u);
  void copy(const Vector<Number> &from, Vector<Number> &to) const;

private:
  const Space<Number> &space;
  const Problem &problem;
  const std::optional<int> direction;
  /// For each of their slots, its entry in a budget.
  std::map<int, int> slots;
  /// For each flat cell, the means of the basis functions under the capacity.
  std::map<int, std::vector<Number>> flat_slots;
  std::optional<Field<P>> values;
};

} // namespace plume
