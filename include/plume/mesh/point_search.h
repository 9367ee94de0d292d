#pragma once

#include <plume/mesh/mesh.h>

namespace plume {

/// The owned cells that hold some points. One on a face or a vertex has several.
struct PointSearch {
  /// Unless `regions` is empty, only cells of the parts that it marks count. Collective.
  PointSearch(const Mesh &mesh, const std::vector<Point> &points,
              const std::vector<bool> &regions = {});

  /// Pairs of a point and a cell.
  std::vector<std::pair<int, int>> hits;
  /// How many cells of all ranks hold each point.
  std::vector<double> counts;
};

/// The mesh's number for the cell that a formula is evaluated in, or -1.
Expression cell_number(const Mesh &mesh);

/// A formula that has a value in each of the cells with these centres.
Expression cell_values(const std::map<Point, double> &by_centre, double elsewhere = 0);

} // namespace plume
