#include <plume/solve/implicit/algebraic_multigrid.h>

#include <plume/solve/implicit/sparse_factors.h>
#include <plume/solve/policy.h>

#include <Epetra_CrsMatrix.h>
#include <Epetra_Map.h>
#include <Epetra_MpiComm.h>
#include <Epetra_Vector.h>
#include <ml_MultiLevelPreconditioner.h>

namespace plume {
namespace {

/// Chebyshev smoothing, unlike Gauss-Seidel, does not depend on the partition.
Teuchos::ParameterList ml_parameters(MultigridKind kind) {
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
  if (kind == MultigridKind::general) {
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

struct CoarseSolver : boost::noncopyable {
  CoarseSolver(const Communicator &communicator, const SparseRows &a, const SparseRows &p,
               MultigridKind kind)
      : comm(communicator.handle()), coarse(-1, int_size(a), 0, comm),
        fine(-1, int_size(p), 0, comm), prolongation(make_matrix(p, fine, coarse)), values(fine),
        residual(coarse), solution(coarse) {
    if (kind == MultigridKind::exact) {
      factors.emplace(communicator, a);
      return;
    }
    matrix = make_matrix(a, coarse, coarse);
    cycle.emplace(*matrix, ml_parameters(kind));
    check_trilinos(cycle->IsPreconditionerComputed() != 0 ? 0 : -1, coarse,
                   "setting up the multigrid of ML");
  }

  void apply(double *given) {
    std::copy_n(given, fine.NumMyElements(), values.Values());
    int code = prolongation->Multiply(true, values, residual);
    if (cycle)
      code = std::min(code, cycle->ApplyInverse(residual, solution));
    else
      factors->solve((solution = residual).Values());
    code = std::min(code, prolongation->Multiply(false, solution, values));
    check_trilinos(code, coarse, "a multigrid cycle");
    std::copy_n(values.Values(), fine.NumMyElements(), given);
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

} // namespace

Multigrid make_multigrid(const Communicator &comm, const SparseRows &a, const SparseRows &p,
                         MultigridKind kind) {
  const auto solver = std::make_shared<CoarseSolver>(comm, a, p, kind);
  return [solver](double *values) { solver->apply(values); };
}

CoarseCorrection correction_on_cells(const Space<double> &space, const std::vector<int> &modes,
                                     const SparseRows &a, const SparseRows &p, MultigridKind kind) {
  if (policy::solves_coarse_space_directly(SparseFactors::operations(space.mesh, 1),
                                           static_cast<double>(space.n_global_dofs())))
    kind = MultigridKind::exact;
  const Multigrid multigrid = make_multigrid(space.mesh.comm, a, p, kind);
  return [&space, modes, multigrid, values = std::vector<double>(p.size())](
             const Vector<double> &residual, Vector<double> &x) mutable {
    double *value = values.data();
    for (int slot = 0; slot < space.mesh.n_owned; ++slot)
      for (const int i : modes)
        *value++ = load_lane(residual[space.offset(slot / lanes) + i], slot % lanes);
    multigrid(values.data());
    value = values.data();
    for (int slot = 0; slot < space.mesh.n_owned; ++slot)
      for (const int i : modes)
        x[space.offset(slot / lanes) + i][slot % lanes] += *value++;
  };
}

} // namespace plume
