#pragma once

#include <plume/base/formula/interval.h>
#include <plume/fem/features/ramps.h>
#include <plume/fem/problem/problem.h>
#include <plume/mesh/coarse_mesh.h>

namespace plume {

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
    for (int j = 0; j < static_cast<int>(ranges.size()); ++j) {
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
