#pragma once

#include <plume/fem/fast/node_exchange.h>

namespace plume::kernels {

/// The bulk of affine simplices, with nodes on the lattice of the element's degree. In reference
/// coordinates a lifted jump is the same on every cell, and all geometry is in K = |cell| J^-1 D
/// J^-T. This class holds the data, and simplex_bulk_kernel.cc the arithmetic.
class SimplexBulk : public NodeExchange {
public:
  explicit SimplexBulk(const Discretization<double> &discretization);

protected:
  /// The position of K(r, c) among its upper triangle.
  static constexpr int upper(int r, int c) {
    return r < c ? c * (c + 1) / 2 + r : r * (r + 1) / 2 + c;
  }

  /// The basis functions in the order of their degrees, so that a gradient has only the first.
  std::vector<int> by_degree;
  /// From coefficients to nodes.
  Matrix<double> to_nodes;
  /// From the nodes, less the first, to each derivative's coefficients.
  Vec<Matrix<double>> derivatives;
  /// For each face, from its nodes to dim times the means of each function's product with them.
  std::vector<Matrix<double>> lifts;
  /// The means of the products of a face's nodal functions.
  Matrix<double> face_mass;
  /// The basis at the cell's points.
  Matrix<double> at_points;

  /// For each batch K, and for a penalty method then each face's share and half its penalty.
  const int record_size;
  std::vector<Simd> records;
  /// A scalar D that K leaves out, since it varies.
  std::optional<Field<Simd>> diffusivity;

private:
  void tabulate();
  void measure_cells();
  void measure_faces();
};

} // namespace plume::kernels
