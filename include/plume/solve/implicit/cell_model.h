#pragma once

#include <plume/fem/evaluator.h>

namespace plume {

/// D at the centre of each owned and ghost cell: all that preconditioners know about it.
class CellDiffusivities : boost::noncopyable {
public:
  CellDiffusivities(const Mesh &mesh, const Diffusivity &formula, double time);

  Point times(int cell, const Point &v) const {
    return diffusivity->times(pointers.data(), cell, v);
  }
  double trace(int cell) const;
  /// Whether each cell's trace is within the given factors of the other's. Local to the rank.
  bool is_within(const CellDiffusivities &other, double least, double greatest) const;
  /// Bounds on this rank's eigenvalues, by Gershgorin's theorem.
  double largest() const { return bound(1); }
  double least() const { return bound(-1); }

private:
  double bound(double sign) const;

  const Diffusivity *diffusivity;
  std::vector<std::vector<double>> entries;
  std::vector<const double *> pointers;
};

/// A face as seen from the centre of one of its cells.
struct HalfFace {
  int cell;
  LocalGeometry<double> centre;
  double area;
  /// Out of this cell.
  Point normal;
  Point to_face;
  /// n.D n
  double diffusivity;
};

/// Those of a system inertia M - factor A, with an inertia for each batch.
struct StageWeights {
  const Mass<double> &mass;
  std::vector<Simd> inertias;
  double factor;
};

/// The mass and the diffusion of one field in a stage, as the preconditioners see them.
struct DiffusionModel {
  HalfFace half_face(const Face &face, bool outer) const;
  /// The mean of the stage's weights over a face, if it has any, times the weight of a symmetry.
  double face_weight(int face) const;
  /// Likewise over an owned cell.
  double cell_weight(int cell) const;
  /// The inertia times the mass of an owned cell.
  double mass_in(int slot) const {
    return (weights.inertias[slot / lanes] * weights.mass.diagonal(slot / lanes, 0))[slot % lanes];
  }
  /// Whether the continuous spaces of the preconditioners are continuous across the face.
  bool joins(const Face &face) const;
  /// The flux that a face's own law passes for a unit jump of u. It is infinite where u is given or
  /// continuous.
  double conductance(const Face &face, const HalfFace &inner) const;

  const Space<double> &space;
  const Problem &problem;
  const Scheme &scheme;
  const Stage<double> &stage;
  const StageWeights &weights;
  const CellDiffusivities &diffusivities;
  const Mesh &mesh = space.mesh;
  /// The faces' laws that have been met so far, and the place to evaluate them at.
  mutable std::map<Expression, Formulas<double>> laws{};
  mutable Places<double> place = Places<double>(1);
};

inline double in_series(double a, double b) {
  return a > 0 && b > 0 ? 1 / (1 / a + 1 / b) : 0;
}

/// The diagonal of -R'(u), as if D and the geometry were constant in each cell.
struct Diagonals {
  Vector<double> whole;
  /// Without the terms of joined faces.
  Vector<double> continuous;
};

/// For the basis itself, and then only `whole`; or for the functions whose coefficients are the
/// columns of a matrix.
Diagonals approximate_diagonals(const DiffusionModel &model,
                                const Matrix<double> *functions = nullptr);

} // namespace plume
