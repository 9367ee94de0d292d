#pragma once

#include <plume/base/formula/interval.h>
#include <plume/fem/problem/problem.h>
#include <plume/mesh/coarse_mesh.h>

namespace plume {

/// Makes formulas of the solution continuous, with finite slopes, so that Newton's method can
/// follow them.

/// A value for u, for each species and for each gradient.
using PointState = std::map<Expression, Expression>;

struct Ramps {
  /// The ends of the range that the solution is likely to cover.
  PointState low;
  PointState high;
  /// A ramp's width, as a share of that range.
  double share;
  /// Else the formula keeps its value at the threshold itself, which may be the initial one.
  bool is_centred = false;
  /// Which comparisons get one. Null stands for all.
  std::function<bool(const Expression &)> is_chosen = nullptr;
};

/// Replaces the jumps in the solution by narrow linear ramps.
Expression with_ramps(const Expression &formula, const Ramps &ramps);

/// Continues each root linearly where its base is below a millionth of its size in these states.
Expression without_cusps(const Expression &formula, const PointState &low, const PointState &high);

/// Continues each root of a species linearly below 1e-10 of its `high` value, and takes higher
/// fractional powers as zero below zero. If `is_for_any_base`, that holds for roots of anything.
Expression with_finite_roots(const Expression &formula, const PointState &high,
                             bool is_for_any_base);

/// What the species are likely to be, before a run.
class TypicalStates {
public:
  /// With the range of each species' data.
  TypicalStates(std::vector<Interval> of_data, const CoarseMesh &coarse)
      : ranges(std::move(of_data)), size(norm(coarse.upper - coarse.lower)) {}

  /// A range of one value reaches a little higher.
  Interval range(int species) const {
    const Interval given = ranges[species].is_finite() ? ranges[species] : Interval{0, 1};
    return {given.low, given.width() > 0
                           ? given.high
                           : given.low + (given.low == 0 ? 1 : 0.1 * given.magnitude())};
  }

  /// Each species at this share of its range, as the formulas of species `own` name it. It changes
  /// by that share across the domain.
  PointState at(double share, int own) const {
    PointState state;
    for (int j = 0; j < int_size(ranges); ++j) {
      state[unknown(j, own)] = range(j).low + share * range(j).width();
      for (int d = 0; d < 3; ++d)
        state[Expression::species(gradient_of(j, d))] = share * range(j).width() / size;
    }
    return state;
  }

  const std::vector<Interval> ranges;

private:
  double size;
};

} // namespace plume
