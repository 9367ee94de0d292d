#pragma once

#include <plume/base/formula/interval.h>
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

/// A function of the position in each of the cells with these centres.
using PiecesByCell = std::map<Point, std::function<double(const Point &)>>;
/// The pieces stay within `range`. In all other cells the formula is `elsewhere`.
Expression cell_pieces(const PiecesByCell &pieces, const Interval &range,
                       const Expression &elsewhere);

} // namespace plume
