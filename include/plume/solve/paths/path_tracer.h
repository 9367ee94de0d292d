#pragma once

#include <plume/mesh/box_tree.h>
#include <plume/mesh/mesh.h>

namespace plume {

/// Every rank has all particles, but only the owner of its cell moves one.
struct Particle {
  enum class End { none, side, sink, stagnation, outside, endless };

  Point position;
  /// The time travelled.
  double time = 0;
  End end = End::none;
  /// The side's patch, or the sink's number.
  int cause = 0;
  /// The sink at hand has left exp(-exposure) of the water around it.
  double exposure = 0;
  double greatest_speed = 0;
  long n_steps = 0;
};

struct PathRow {
  int particle;
  double time;
  Point position;
};

/// Follows particles from cell to cell, through a velocity that is smooth within each. It works on
/// the reference cell, so that neither the shape nor the size of a cell matters.
class PathTracer {
public:
  struct Motion {
    /// That of the point on the reference cell.
    Point velocity;
    /// The share of the water that a sink takes in a unit of time, and that sink's number.
    double loss = 0;
    int sink = 0;
  };
  using Flow = std::function<Motion(int cell, const Point &point,
                                    const LocalGeometry<double> &local, double time)>;

  explicit PathTracer(const Mesh &cells);

  /// Moves each particle until it ends, or has travelled for so long. One ends in a sink after the
  /// water's mean time there, so it passes a weak one. Unless `rows` is null, it gets this rank's
  /// parts of the paths. Collective.
  void advance(std::vector<Particle> &particles, const Flow &flow, double until,
               std::vector<PathRow> *rows) const;

private:
  struct Spot {
    /// How far the point lies outside the reference cell.
    double distance = HUGE_VAL;
    int cell = -1;
    Point point{};
  };
  class Walk;

  /// The owned cell that holds a position best, also across a period.
  Spot locate(const Point &position) const;

  const Mesh &mesh;
  BoxTree tree;
};

} // namespace plume
