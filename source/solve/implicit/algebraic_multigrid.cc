#include <plume/solve/implicit/algebraic_multigrid.h>

#include <plume/solve/implicit/sparse_factors.h>

#include <Epetra_CrsMatrix.h>
#include <Epetra_Map.h>
#include <Epetra_MpiComm.h>
#include <Epetra_Vector.h>
#include <ml_MultiLevelPreconditioner.h>

namespace plume {
namespace {

/// Chebyshev smoothing, unlike Gauss-Seidel, does not depend on the partition.
Teuchos::ParameterList ml_parameters(AlgebraicMultigrid::Kind kind) {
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
  if (kind == AlgebraicMultigrid::Kind::general) {
    // Plain aggregates keep an upwind matrix one, and a W-cycle makes up for their weakness.
    list.set("aggregation: damping factor", 0.);
    list.set("aggregation: threshold", 0.02);
    list.set("smoother: type", "symmetric Gauss-Seidel");
    list.set("smoother: sweeps", 1);
    list.set("prec type", "MGW");
    list.set("max levels", 20);
  }
  return list;
}

} // namespace

struct AlgebraicMultigrid::Objects {
  Objects(const Communicator &communicator, const SparseRows &a, const SparseRows &p, Kind kind)
      : comm(communicator.handle()), coarse(-1, static_cast<int>(a.size()), 0, comm),
        fine(-1, static_cast<int>(p.size()), 0, comm), prolongation(make_matrix(p, fine, coarse)),
        values(fine), residual(coarse), solution(coarse) {
    if (kind == Kind::exact) {
      factors.emplace(communicator, a);
      return;
    }
    matrix = make_matrix(a, coarse, coarse);
    cycle.emplace(*matrix, ml_parameters(kind));
    check_trilinos(cycle->IsPreconditionerComputed() != 0 ? 0 : -1, coarse,
                   "setting up the multigrid of ML");
  }

  Epetra_MpiComm comm;
  Epetra_Map coarse;
  Epetra_Map fine;
  std::unique_ptr<Epetra_CrsMatrix> matrix;
  std::unique_ptr<Epetra_CrsMatrix> prolongation;
  std::optional<ML_Epetra::MultiLevelPreconditioner> cycle;
  std::optional<SparseFactors> factors;
  Epetra_Vector values;
  Epetra_Vector residual;
  Epetra_Vector solution;
};

AlgebraicMultigrid::AlgebraicMultigrid(const Communicator &comm, const SparseRows &a,
                                       const SparseRows &p, Kind kind)
    : objects(std::make_unique<Objects>(comm, a, p, kind)) {}

AlgebraicMultigrid::~AlgebraicMultigrid() = default;

double *AlgebraicMultigrid::values() {
  return objects->values.Values();
}

void AlgebraicMultigrid::apply() {
  int code = objects->prolongation->Multiply(true, objects->values, objects->residual);
  if (objects->cycle)
    code = std::min(code, objects->cycle->ApplyInverse(objects->residual, objects->solution));
  else
    objects->factors->solve((objects->solution = objects->residual).Values());
  code = std::min(code, objects->prolongation->Multiply(false, objects->solution, objects->values));
  check_trilinos(code, objects->coarse, "a multigrid cycle");
}

} // namespace plume
