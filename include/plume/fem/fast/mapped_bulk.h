#pragma once

#include <plume/fem/fast/gauss_line.h>
#include <plume/fem/fast/node_exchange.h>

namespace plume::kernels {

/// The bulk of Q elements on hypercubes of any shape, where the Gauss points are as many as the
/// coefficients. Those points are a cell's first nodes, and the points of its faces the others.
/// This class holds the data, and mapped_bulk_kernel.cc the arithmetic.
class MappedBulk : public NodeExchange {
public:
  explicit MappedBulk(const Discretization<double> &discretization);

protected:
  const GaussLine line;
  /// For each node of a face: with LDG the area vector A; else the side's share of J^-1 D A, and
  /// then half the penalty.
  const int record_size;
  std::vector<Simd> records;
  Field<Simd> diffusivity;

private:
  /// The records without shares and penalties. Leaves n.D n in `values`, and the areas in `sums`.
  void measure_faces();
  void add_penalties();
};

} // namespace plume::kernels
