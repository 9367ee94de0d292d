#pragma once

#include <plume/fem/features/cut_cells.h>
#include <plume/fem/problem/problem.h>

namespace plume {

/// The values of formulas at the points of a rule in a cell. They last until the next call.
const double *const *values_in(const Quadrature<double> &rule, const CellInfo &cell,
                               Formulas<double> &formulas);

/// The diffusivity that stands for the materials in a cut cell.
///
/// A speck counts as in Maxwell's formula, and all else as a laminate. But the flux would slip past
/// a thin layer that runs askew, where that clips the corner of a cell. So such a layer is taken
/// out of the laminate B, and spread over the cell by Whitney's edge elements. With the normal n,
/// G interpolates n times the layer's extra resistivity, and H n times its extra conductivity:
///   D = (B^-1 + G G' / G.n)^-1 + T (I - n n') T' / H.n,   T = (H.n) I - n H'.
/// G and H are gradients of continuous functions, so a uniform flux across the layer and a uniform
/// gradient along it are exact. That stays so where the anisotropy is capped.
class CutConduction {
public:
  /// `written` evaluates the entries of `shape`. Unless it `runs_askew`, the laminate is exact.
  CutConduction(const Mesh &mesh, const CutCell &cut, const Diffusivity &shape,
                Formulas<double> &written, bool runs_askew);

  bool is_uniform() const { return edges.empty(); }
  Mat<double> at(const Point &position) const;

  /// Whether a poor conductor bends so tightly that it acts as a larger one.
  bool is_swollen = false;

private:
  struct Edge {
    std::array<Point, 2> ends;
    /// The integrals of G and of H along it.
    std::array<double, 2> integrals;
  };

  /// G and H at a reference point.
  std::array<Point, 2> fields_at(const Point &x) const;

  CellGeometry<double> geometry;
  const ReferenceCell *reference;
  Point normal;
  Mat<double> laminate{};
  std::vector<Edge> edges;
};

} // namespace plume
