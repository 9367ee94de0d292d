#pragma once

#include <plume/fem/space/cell_functions.h>
#include <plume/fem/space/face_points.h>

namespace plume {

/// Takes the divergence out of a steady velocity at the quadrature points, in three steps:
///  1. the outflow through the boundary is scaled to match the inflow;
///  2. a finite volume potential balances each cell, by a constant on each inner face;
///  3. in each cell, the gradient of a polynomial balances the higher moments.
/// All members are collective.
class BalancedFlow {
public:
  BalancedFlow(const Space<double> &functions, const Expressions &velocity);

  /// Before balance(): the share of the flow that sources or sinks add, if the divergence looks
  /// like those and not like noise. Else 0.
  double share_of_sources() const;
  /// Returns the L2 norm of the change over that of the velocity.
  double balance();

  PointVectors values;

private:
  double flow_through(int face) const;
  void match_outflow();
  void balance_cells();
  double balance_moments();

  const Space<double> &space;
  const Mesh &mesh;
  FacePoints<double> faces;
  /// At the faces' points. The areas include the rule's weights.
  std::vector<Point> normals;
  std::vector<double> areas;
};

} // namespace plume
