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
  double largest() const;
  double least() const;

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

/// Likewise over an owned cell.
double cell_weight(const Discretization<double> &discretization, const Stage<double> &stage,
                   int cell);

/// Whether the continuous spaces of the preconditioners are continuous across the face.
bool is_joined(const Discretization<double> &discretization, const CellDiffusivities &diffusivities,
               const Face &face);

/// The flux that a face's own law passes for a unit jump of u. It is infinite where u is given or
/// continuous.
class FaceConductances {
public:
  FaceConductances(const Discretization<double> &discretization, double now)
      : what(discretization), time(now), place(1) {}
  double operator()(const Face &face, const HalfFace &inner);

private:
  const Discretization<double> &what;
  double time;
  std::map<Expression, Formulas<double>> formulas;
  Places<double> place;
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
Diagonals approximate_diagonals(const Discretization<double> &discretization,
                                const Stage<double> &stage, const CellDiffusivities &diffusivities,
                                const Matrix<double> *functions = nullptr);

/// Those of a system inertia M - factor A, with an inertia for each batch.
struct StageWeights {
  const Mass<double> &mass;
  std::vector<Simd> inertias;
  double factor;
};

} // namespace plume
