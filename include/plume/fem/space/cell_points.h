#pragma once

#include <plume/fem/space/layout.h>
#include <plume/fem/space/metric.h>
#include <plume/fem/space/shapes.h>

namespace plume {

/// The places of the given reference points in the cells of a batch.
template <class Number>
void locate_points(const Mesh &mesh, const Layout &layout, int batch,
                   const std::vector<Vec<Number>> &points, Places<Pack<Number>> &places);

/// The points of one rule in all owned cells, batch by batch. Vectors at the points are dim arrays
/// that follow each other.
template <class Number>
class CellPoints {
public:
  using P = Pack<Number>;

  CellPoints(const Mesh &cells, const Layout &slots, const Basis<Number> &basis,
             Quadrature<Number> points);

  void locate(int batch, Places<P> &places) const {
    locate_points(mesh, layout, batch, rule.points, places);
  }
  Field<P> field(const Expressions &formulas) const {
    return {formulas, layout.n_batches, size,
            [this](int batch, Places<P> &places) { locate(batch, places); }};
  }

  /// Records of the volume, followed by the inverse Jacobian.
  typename Metrics<P>::View metric(int batch) const { return metrics[batch]; }

  /// The physical gradient of the polynomials with these coefficients.
  void gradient(int batch, const P *coefficients, P *result) const;
  /// The integral of f over each cell.
  P integral(int batch, const P *f) const;
  /// result_i += (f, phi_i). Overwrites f.
  void test(int batch, P *f, P *result) const;
  /// result_i += (v, grad phi_i). Overwrites v.
  void test_gradient(int batch, P *v, P *result) const;

  const Quadrature<Number> rule;
  const int size;
  const Shapes<Number> shapes;

private:
  const Mesh &mesh;
  const Layout &layout;
  Metrics<P> metrics;
};

/// Equally spaced points, the cell's boundary included, with the trapezoid rule's weights on
/// hypercubes and equal weights on simplices.
template <class Number>
Quadrature<Number> lattice_rule(const ReferenceCell &reference, int n_intervals);

} // namespace plume
