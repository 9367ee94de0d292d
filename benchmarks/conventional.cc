#include "conventional.h"

#include "../applications/ldg_imex/tableaux.h"

#include <plume/fem/fast/neighbors.h>
#include <plume/fem/space/projection.h>
#include <plume/solve/time/tableau.h>

#include <AztecOO.h>
#include <Epetra_CrsMatrix.h>
#include <Epetra_InvOperator.h>
#include <Epetra_Map.h>
#include <Epetra_MpiComm.h>
#include <Epetra_Vector.h>
#include <Ifpack_ILU.h>
#include <ml_MultiLevelPreconditioner.h>

namespace plume::benchmark {
namespace {

/// `mass` M + `factor` R'. The box is uniform, so one cell's blocks serve all:
/// that spares the baseline the quadrature of a real assembly. Entries that are zero are left out.
std::unique_ptr<Epetra_CrsMatrix> assemble(const Discretized &made, unsigned part, double mass,
                                           double factor, const Epetra_Map &map) {
  const Space<double> &space = made.space;
  const Mesh &mesh = space.mesh;
  const int n = space.n;
  const auto neighbor = [&](int cell, int face) {
    return face < 0 ? cell : kernels::Neighbors::across(mesh, cell, face);
  };
  Operator<double> op = made.make(part);
  std::map<int, Matrix<double>> blocks;
  Vector<double> column = space.make_vector();
  for (int j = 0; j < n; ++j) {
    Vector<double> unit = space.make_vector();
    unit[space.offset(space.layout.slot(0) / lanes) + j][space.layout.slot(0) % lanes] = 1;
    op.apply({}, unit, column);
    const double round_off = 1e-13 * std::abs(factor) * largest_deviation(space, column);
    for (int face = -1; face < 2 * mesh.dim; ++face)
      for (int i = 0; i < n; ++i)
        if (const double entry =
                factor * space.coefficient(column, neighbor(0, face < 0 ? face : face ^ 1), i) +
                (face < 0 && i == j ? mass * mesh.volumes[0] : 0);
            std::abs(entry) > round_off)
          blocks.try_emplace(face, n, n).first->second(i, j) = entry;
  }

  auto matrix =
      std::make_unique<Epetra_CrsMatrix>(Copy, map, map, n * static_cast<int>(blocks.size()), true);
  std::vector<int> columns;
  std::vector<double> values;
  for (int cell = 0; cell < mesh.n_owned; ++cell) {
    std::map<int, const Matrix<double> *> in_order;
    for (const auto &[face, block] : blocks)
      in_order[neighbor(cell, face)] = &block;
    for (int i = 0; i < n; ++i) {
      columns.clear();
      values.clear();
      for (const auto &[other, block] : in_order)
        for (int j = 0; j < n; ++j)
          if ((*block)(i, j) != 0) {
            columns.push_back(other * n + j);
            values.push_back((*block)(i, j));
          }
      matrix->InsertMyValues(cell * n + i, static_cast<int>(values.size()), values.data(),
                             columns.data());
    }
  }
  matrix->FillComplete();
  return matrix;
}

/// Ifpack's own Jacobi sweep multiplies by the matrix as well.
class Jacobi : public Epetra_InvOperator {
public:
  explicit Jacobi(Epetra_CrsMatrix &matrix)
      : Epetra_InvOperator(&matrix), inverse(matrix.RowMap()) {
    matrix.ExtractDiagonalCopy(inverse);
    inverse.Reciprocal(inverse);
  }
  int ApplyInverse(const Epetra_MultiVector &in, Epetra_MultiVector &out) const override {
    return out.Multiply(1, inverse, in, 0);
  }

private:
  Epetra_Vector inverse;
};

std::unique_ptr<Epetra_Operator> make_preconditioner(Epetra_CrsMatrix &matrix, int n,
                                                     Conventional kind,
                                                     std::vector<double> &constant) {
  Teuchos::ParameterList list;
  if (kind == Conventional::jacobi)
    return std::make_unique<Jacobi>(matrix);
  if (kind == Conventional::ilu) {
    auto ilu = std::make_unique<Ifpack_ILU>(&matrix);
    ilu->Initialize();
    ilu->Compute();
    return ilu;
  }
  constant.resize(matrix.NumMyRows());
  for (std::size_t i = 0; i < constant.size(); i += n)
    constant[i] = 1;
  ML_Epetra::SetDefaults("SA", list);
  list.set("ML output", 0);
  list.set("PDE equations", n);
  list.set("null space: type", "pre-computed");
  list.set("null space: dimension", 1);
  list.set("null space: vectors", constant.data());
  list.set("smoother: type", "symmetric Gauss-Seidel");
  list.set("smoother: sweeps", 1);
  return std::make_unique<ML_Epetra::MultiLevelPreconditioner>(matrix, list);
}

} // namespace

Results conventional_run(Application application, const Assignments &keys, Conventional kind,
                         double patience) {
  const Stopwatch watch;
  const Discretized made(application, parameters_of(keys));
  const Space<double> &space = made.space;
  const Tableau tableau = ldg_imex::tableau(3);
  const double step = made.settings.given_step(space.mesh).hi;
  const double factor = tableau.implicit_matrix[1][1].hi * step;
  const double volume = space.mesh.volumes[0];

  const Epetra_MpiComm comm(MPI_COMM_SELF);
  const Epetra_Map map(static_cast<int>(space.n_global_dofs()), 0, comm);
  const auto convection = assemble(made, convection_part, 0, 1 / volume, map);
  const auto system = assemble(made, diffusion_part, 1 / volume, -factor / volume, map);
  std::vector<double> constant;
  const auto preconditioner = make_preconditioner(*system, space.n, kind, constant);

  Epetra_Vector u(map);
  const Vector<double> initial = project<double>(space, made.settings.problems[0].initial_value, 0);
  for (int cell = 0; cell < space.mesh.n_owned; ++cell)
    space.read(initial, cell, &u[cell * space.n]);
  Epetra_Vector known = u;
  Epetra_Vector stage = u;
  std::vector<Epetra_Vector> explicit_slopes(tableau.n_stages() - 1, u);
  std::vector<Epetra_Vector> implicit_slopes(tableau.n_stages() - 1, Epetra_Vector(map));
  Epetra_Vector drift(map);
  AztecOO solver(system.get(), &stage, &known);
  solver.SetAztecOption(AZ_solver, AZ_cg);
  solver.SetAztecOption(AZ_conv, AZ_rhs);
  solver.SetAztecOption(AZ_output, AZ_none);
  solver.SetPrecOperator(preconditioner.get());

  const long n_steps = std::lround(made.settings.time.duration / step);
  double iterations = 0;
  const Stopwatch stepping;
  for (long n = 0; n < n_steps; ++n) {
    stage = u;
    for (int i = 1; i < tableau.n_stages(); ++i) {
      convection->Apply(stage, explicit_slopes[i - 1]);
      known = u;
      for (int j = 0; j < i; ++j)
        known.Update(step * tableau.explicit_matrix[i][j].hi, explicit_slopes[j],
                     step * tableau.implicit_matrix[i][j].hi, implicit_slopes[j], 1);
      if (i + 1 == tableau.n_stages())
        break;
      if (watch.seconds() > patience)
        return {{"seconds", HUGE_VAL}};
      // The slope of the step before, and the latest change of a slope over a step.
      stage = known;
      stage.Update(factor, implicit_slopes[i], factor, drift, 1);
      solver.Iterate(5000, made.settings.time.tolerance);
      iterations += solver.NumIters();
      drift = implicit_slopes[i];
      implicit_slopes[i].Update(1 / factor, stage, -1 / factor, known, 0);
      drift.Update(1, implicit_slopes[i], -1);
    }
    u = known;
  }
  double norm = 0;
  u.Norm2(&norm);
  return {{"seconds", watch.seconds()},
          {"seconds_a_step", stepping.seconds() / double(n_steps)},
          {"iterations", iterations / double(3 * n_steps)},
          {"l2_norm", norm * std::sqrt(volume)}};
}

} // namespace plume::benchmark
