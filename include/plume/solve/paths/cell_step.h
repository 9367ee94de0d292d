#pragma once

#include <plume/mesh/box_tree.h>

namespace plume {

/// A cubic from s = 0 to 1, by its ends and the derivatives there.
struct Arc {
  Point at(double s) const {
    return start + s * s * (3 - 2 * s) * (end - start) +
           s * (1 - s) * ((1 - s) * start_slope - s * end_slope);
  }

  Point slope_at(double s) const {
    return 6 * s * (1 - s) * (end - start) + (1 - s) * (1 - 3 * s) * start_slope +
           s * (3 * s - 2) * end_slope;
  }
  /// With room for the bulge of a nearly straight arc.
  BoundingBox bounds() const {
    BoundingBox box;
    for (const Point &x : {start, at(0.5), end})
      box.include(x);
    return box.widened(0.02);
  }

  Point start, end, start_slope, end_slope;
};

inline double largest_component(const Point &v) {
  return std::max(std::abs(v[0]), std::max(std::abs(v[1]), std::abs(v[2])));
}

/// One step of a path through the reference cell. Path lines and characteristics both take it.
struct CellStep {
  /// A path leaves a cell once it is beyond a face by this, so one that slides along the face
  /// stays.
  static constexpr double margin = 1e-6;

  /// Ends it just beyond the first face that it passes.
  void cut_at_faces(const ReferenceCell &reference);

  Arc arc;
  /// The time that it takes.
  double length;
  /// The length that the error allows the next step.
  double next_length;
  /// The face that it ends beyond, or -1.
  int face = -1;
};

/// The classical Runge-Kutta method, from a point where the velocity is `slope`. The step is at
/// most `longest`, and Simpson's rule along it differs from the midpoint rule by at most the
/// tolerance. `velocity` takes a point, and the time since the step's start.
template <class Velocity>
CellStep step_in_cell(const ReferenceCell &reference, const Velocity &velocity, const Point &start,
                      const Point &slope, double longest, double tolerance) {
  constexpr int most_tries = 60;
  // A step aims so far past the face ahead, so that it passes that face even if it slows down.
  constexpr double overshoot = 1.3;
  double length = longest;
  for (int f = 0; f < reference.n_faces(); ++f)
    if (const double rate = dot(reference.faces[f].normal, slope); rate > 0) {
      const double distance = std::max(-reference.beyond(f, start), 0.) + 2 * CellStep::margin;
      length = std::min(length, overshoot * distance / rate);
    }
  for (int tries = 1;; ++tries) {
    const Point second = velocity(start + length / 2 * slope, length / 2);
    const Point third = velocity(start + length / 2 * second, length / 2);
    const Point fourth = velocity(start + length * third, length);
    const Point end = start + length / 6 * (slope + 2. * (second + third) + fourth);
    const Point last = velocity(end, length);
    const double error = length / 6 * largest_component(slope + last - (second + third));
    // The error is of order 3. These roots are on the safe side of that, and cheaper.
    constexpr double most_growth = 4;
    if (error <= tolerance || tries == most_tries) {
      const double growth = std::min(0.9 * std::sqrt(std::sqrt(tolerance / error)), most_growth);
      CellStep step{{start, end, length * slope, length * last}, length, growth * length};
      step.cut_at_faces(reference);
      return step;
    }
    length *= error < 20 * tolerance ? 0.9 * std::sqrt(tolerance / error) : 0.2;
  }
}

} // namespace plume
