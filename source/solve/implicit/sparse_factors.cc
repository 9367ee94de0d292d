#include <plume/solve/implicit/sparse_factors.h>

#include <plume/solve/implicit/krylov.h>

#include <Amesos.h>
#include <Epetra_CrsMatrix.h>
#include <Epetra_LinearProblem.h>
#include <Epetra_Map.h>
#include <Epetra_MpiComm.h>
#include <Epetra_Vector.h>

namespace plume {
namespace {

/// Empty if they would need more pivoting.
std::optional<FrontalFactors> frontal_factors_of(const SparseRows &rows) {
  BlockPattern::Pairs pairs;
  for (int row = 0; row < int_size(rows); ++row)
    for (const auto &entry : rows[row])
      pairs.emplace_back(row, entry.first);
  const auto plan = std::make_shared<FrontPlan>(BlockPattern(int_size(rows), pairs));
  std::vector<double> entries(plan->pattern.first(int_size(rows)));
  for (int row = 0; row < int_size(rows); ++row)
    for (const auto &[column, value] : rows[row])
      entries[plan->pattern.find(row, column)] += value;
  FrontalFactors factors(plan, 1);
  return factors.factorize(entries, false) ? std::optional(std::move(factors)) : std::nullopt;
}

} // namespace

struct SparseFactors::Objects {
  Objects(const Communicator &communicator, const SparseRows &rows)
      : comm(communicator.handle()), map(-1, int_size(rows), 0, comm),
        matrix(make_matrix(rows, map, map)), right_side(map), solution(map),
        problem(matrix.get(), &solution, &right_side) {}

  /// Amesos does not pass on every failure of MUMPS. True factors leave a small residual.
  bool solves() {
    constexpr double largest_backward_error = 1e-5;
    // With each row over the sum of its magnitudes, the right side is 1.
    Epetra_Vector scales(map);
    Epetra_Vector error(map);
    double residual = 0;
    double size = 0;
    const int code = std::min({matrix->InvRowSums(scales), right_side.Reciprocal(scales),
                               -std::abs(solver->Solve()), matrix->Multiply(false, solution, error),
                               error.Update(1, right_side, -1), error.Multiply(1, error, scales, 0),
                               error.NormInf(&residual), solution.NormInf(&size)});
    return code >= 0 && residual <= largest_backward_error * (1 + size);
  }

  Epetra_MpiComm comm;
  Epetra_Map map;
  std::unique_ptr<Epetra_CrsMatrix> matrix;
  Epetra_Vector right_side;
  Epetra_Vector solution;
  Epetra_LinearProblem problem;
  std::unique_ptr<Amesos_BaseSolver> solver;
};

double SparseFactors::operations(const Mesh &mesh, int n) {
  const auto cells = static_cast<double>(mesh.n_global_cells);
  return 15 * power(n, 3) * (mesh.dim == 1 ? cells / 3 : std::pow(cells, mesh.dim == 2 ? 1.5 : 2));
}

bool SparseFactors::fits_in_memory(const Mesh &mesh, int n) {
  const auto cells = static_cast<double>(mesh.n_global_cells);
  const double entries =
      n * n * cells * (mesh.dim == 3 ? 15 * std::cbrt(cells) : 6 * std::log2(cells + 1));
  return 8 * entries < mesh.comm.usable_memory() / 2 && entries < INT32_MAX;
}

SparseFactors::SparseFactors(const Communicator &comm, const SparseRows &rows, Way way) {
  if (way == quick && comm.size() == 1 && (frontal = frontal_factors_of(rows)))
    return;
  objects = std::make_unique<Objects>(comm, rows);
  const bool is_transposed = way == transposed;
  // Below this size, MUMPS takes longer to start than KLU to finish.
  constexpr int least_for_mumps = 3000;
  Amesos factory;
  const bool is_large = objects->map.NumGlobalElements() > least_for_mumps;
  objects->solver.reset(factory.Create(
      is_large && factory.Query("Amesos_Mumps") ? "Amesos_Mumps" : "Amesos_Klu", objects->problem));
  Teuchos::ParameterList parameters;
  parameters.set("MaxProcs", -3); // all ranks
  parameters.set("OutputLevel", 0);
  parameters.sublist("mumps").set("ICNTL(14)", 60); // room for pivoting, in percent
  objects->solver->SetParameters(parameters);
  objects->solver->SetUseTranspose(is_transposed);
  const int traceback = Epetra_Object::GetTracebackMode();
  Epetra_Object::SetTracebackMode(0);
  const bool has_failed = comm.any(objects->solver->SymbolicFactorization() != 0) ||
                          comm.any(objects->solver->NumericFactorization() != 0) ||
                          (is_large && !is_transposed && comm.any(!objects->solves()));
  Epetra_Object::SetTracebackMode(traceback);
  if (has_failed)
    throw NotConverged("the direct solver failed: the system is singular, or too large for it");
}

SparseFactors::~SparseFactors() = default;

void SparseFactors::solve(double *values) {
  if (frontal)
    return frontal->solve(values);
  std::copy_n(values, objects->map.NumMyElements(), objects->right_side.Values());
  check_trilinos(-std::abs(objects->solver->Solve()), objects->map, "the direct solver");
  std::copy_n(objects->solution.Values(), objects->map.NumMyElements(), values);
}

} // namespace plume
