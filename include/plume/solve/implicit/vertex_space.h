#pragma once

#include <plume/solve/implicit/algebraic_multigrid.h>
#include <plume/solve/implicit/continuous_nodes.h>

namespace plume {

/// Sums up a matrix between the vertices, whose rows may belong to other ranks.
class VertexRows {
public:
  VertexRows(const Mesh &cells, const ContinuousNodes &nodes)
      : mesh(cells), vertices(nodes), first(vertices.first_numbers[mesh.comm.rank()]),
        rows(vertices.first_numbers[mesh.comm.rank() + 1] - first), foreign(mesh.comm.size()) {}

  void add(int row, int column, double value);
  /// Returns this rank's rows. Collective.
  SparseRows finish();

private:
  struct Entry {
    int row;
    int column;
    double value;
  };

  const Mesh &mesh;
  const ContinuousNodes &vertices;
  int first;
  SparseRows rows;
  std::vector<std::vector<Entry>> foreign;
};

/// A column has the L2 projection of one vertex's hat function.
Matrix<double> projected_hats(const Space<double> &space);
/// It takes and leaves a value for each local vertex. Collective.
Multigrid vertex_solver(const Communicator &comm, const ContinuousNodes &vertices,
                        SparseRows matrix, MultigridKind kind);

/// Corrects smooth errors of diffusion with the continuous elements of degree 1, which feel no
/// penalty. Faces that are not joined, such as hanging ones, tie their vertices by springs.
class VertexSpace {
public:
  explicit VertexSpace(const DiffusionModel &model);

  /// Takes the residual of `count` batches.
  void restrict_residual(int first, int count, const Simd *residual);
  /// Solves, and adds the correction.
  void correct(Vector<double> &x);

private:
  const Space<double> &space;
  ContinuousNodes vertices;
  /// From the vertices' values to the coefficients, by the L2 projection; and its transpose.
  Table<double> prolongation;
  Table<double> restriction;
  std::vector<Simd> at_vertices;
  std::vector<double> sums;
  Multigrid multigrid;
};

} // namespace plume
