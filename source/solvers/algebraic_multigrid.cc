#include <plume/solvers/algebraic_multigrid.h>

#include <Epetra_CrsMatrix.h>
#include <Epetra_Map.h>
#include <Epetra_MpiComm.h>
#include <Epetra_Vector.h>
#include <ml_MultiLevelPreconditioner.h>

namespace plume {
namespace {

/// Chebyshev smoothing, unlike Gauss-Seidel, does not depend on the partition.
Teuchos::ParameterList ml_parameters() {
  Teuchos::ParameterList list;
  ML_Epetra::SetDefaults("SA", list);
  list.set("ML output", 0);
  list.set("aggregation: type", "Uncoupled");
  // With a threshold, coarsening would stop where the mass dominates, and leave a large direct
  // solve.
  list.set("aggregation: threshold", 0.);
  list.set("smoother: type", "Chebyshev");
  list.set("smoother: sweeps", 2);
  list.set("smoother: Chebyshev alpha", 10.);
  list.set("coarse: max size", 1000);
  list.set("initialize random seed", true);
  return list;
}

} // namespace

struct AlgebraicMultigrid::Objects {
  Objects(const Communicator &communicator, const SparseRows &a, const SparseRows &p)
      : comm(communicator.handle()), coarse(-1, static_cast<int>(a.size()), 0, comm),
        fine(-1, static_cast<int>(p.size()), 0, comm), matrix(make_matrix(a, coarse, coarse)),
        prolongation(make_matrix(p, fine, coarse)), cycle(*matrix, ml_parameters()), values(fine),
        residual(coarse), solution(coarse) {}

  Epetra_MpiComm comm;
  Epetra_Map coarse;
  Epetra_Map fine;
  std::unique_ptr<Epetra_CrsMatrix> matrix;
  std::unique_ptr<Epetra_CrsMatrix> prolongation;
  ML_Epetra::MultiLevelPreconditioner cycle;
  Epetra_Vector values;
  Epetra_Vector residual;
  Epetra_Vector solution;
};

AlgebraicMultigrid::AlgebraicMultigrid(const Communicator &comm, const SparseRows &a,
                                       const SparseRows &p)
    : objects(std::make_unique<Objects>(comm, a, p)) {}

AlgebraicMultigrid::~AlgebraicMultigrid() = default;

double *AlgebraicMultigrid::values() {
  return objects->values.Values();
}

void AlgebraicMultigrid::apply() {
  objects->prolongation->Multiply(true, objects->values, objects->residual);
  objects->cycle.ApplyInverse(objects->residual, objects->solution);
  objects->prolongation->Multiply(false, objects->solution, objects->values);
}

} // namespace plume
