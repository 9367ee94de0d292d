#pragma once

#include <plume/fem/space/basis_change.h>
#include <plume/fem/space/space.h>

namespace plume {

/// The shape functions at the quadrature points of a cell, or of one side of a face. They are
/// copies of what dealii::FEValues or FEInterfaceValues holds, with the points in the mesh's own
/// order. So the code that reads them is compiled once, for all dimensions and shapes.
template <class Number>
struct ShapeValues {
  Number shape_value(int i, int q) const { return values[q * dofs_per_cell + i]; }
  const Vec<Number> &shape_grad(int i, int q) const { return gradients[q * dofs_per_cell + i]; }

  void resize(int n_points, int n_functions) {
    dofs_per_cell = n_functions;
    values.resize(std::size_t(n_points) * n_functions);
    gradients.resize(values.size());
    JxW.resize(n_points);
    normals.resize(n_points);
  }

  int cell = 0;
  /// Leads from the space's coefficients to those of these functions; null if they are the same.
  const BasisChange *change = nullptr;
  int dofs_per_cell = 0;
  std::vector<Number> values;
  std::vector<Vec<Number>> gradients;
  /// These have the weight of a symmetry.
  std::vector<Number> JxW;
  std::vector<Vec<Number>> normals;
};

/// A cell, or a face with its inner side first.
template <class Number>
struct Visit {
  /// The mesh's number for the face, or -1.
  int face = -1;
  std::array<ShapeValues<Number>, 2> sides;
};

/// A local vector, or a column of a local matrix, on its way from a worker to the copier.
template <class Number>
struct LocalVector {
  Vector<Number> *function;
  int block;
  int cell;
  std::vector<Number> values;
  std::array<int, 3> column{};
};

/// Visits the owned cells and their faces, as MeshWorker::mesh_loop does.
template <class Number>
class MeshWorkerLoop : boost::noncopyable {
public:
  using CopyData = std::vector<LocalVector<Number>>;

  struct Job {
    bool has_cells;
    bool has_inner_faces;
    std::function<bool(int face)> has_face;
    std::function<void(const Visit<Number> &, CopyData &)> worker;
    std::function<void(const CopyData &)> copier;
  };

  virtual ~MeshWorkerLoop() = default;

  virtual void run(const Job &job) = 0;

  /// What it runs on and, unless that is the first choice, why.
  std::string description;
};

/// The best one that serves this space. It is made once, which is collective.
template <class Number>
MeshWorkerLoop<Number> &mesh_worker_of(const Space<Number> &space);

/// MeshWorker::mesh_loop, for hypercubes. Null if deal.II cannot hold the cells. Collective.
std::unique_ptr<MeshWorkerLoop<double>> make_dealii_loop(const Space<double> &space);

} // namespace plume
