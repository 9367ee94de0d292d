#pragma once

#include <plume/operators/evaluator.h>

namespace plume {

/// D at the centre of each owned and ghost cell: all that preconditioners know about it.
class CellDiffusivities {
public:
  CellDiffusivities(const Mesh &mesh, const Diffusivity &formula, double time);

  Point times(int cell, const Point &v) const {
    return diffusivity->times(pointers.data(), cell, v);
  }
  /// Whether each cell's trace is within the given factors of the other's. Local to the rank.
  bool is_within(const CellDiffusivities &other, double least, double greatest) const;
  /// Bounds on this rank's eigenvalues, by Gershgorin's theorem.
  double largest() const;
  double least() const;

  CellDiffusivities(const CellDiffusivities &) = delete;
  CellDiffusivities &operator=(const CellDiffusivities &) = delete;

private:
  double bound(double sign) const;

  const Diffusivity *diffusivity;
  std::vector<std::vector<double>> entries;
  std::vector<const double *> pointers;
};

/// A face as seen from the centre of one of its cells.
struct HalfFace {
  HalfFace(const Mesh &mesh, const Face &face, bool outer, const CellDiffusivities &diffusivities);

  int cell;
  LocalGeometry<double> centre;
  double area;
  /// Out of this cell.
  Point normal;
  Point to_face;
  /// n.D n
  double diffusivity;
};

/// The mean of a stage's weights over a face, if it has any, times the weight of a symmetry.
double face_weight(const Discretization<double> &discretization, const Stage<double> &stage,
                   int face);

/// The diagonal of -R'(u), as if D and the geometry were constant in each cell.
Vector<double> approximate_diagonal(const Discretization<double> &discretization,
                                    const Stage<double> &stage,
                                    const CellDiffusivities &diffusivities);

} // namespace plume
