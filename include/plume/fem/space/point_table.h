#pragma once

#include <plume/fem/space/space.h>

namespace plume {

/// A vector at the quadrature points of each owned cell and of each face.
struct PointVectors {
  std::vector<Point> cells;
  std::vector<Point> faces;
};

/// The vector as formulas, which take the nearest point of the cell or of its faces. So both sides
/// of a face see one value. `level` is a formula in t that runs linearly through the tables.
Expressions tabulated(const Space<double> &space, std::vector<PointVectors> tables,
                      const Expression &level);

} // namespace plume
