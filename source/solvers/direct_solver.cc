#include <plume/solvers/direct_solver.h>

#include <plume/errors.h>
#include <plume/kernels/engine.h>

#include <deal.II/lac/trilinos_solver.h>
#include <deal.II/lac/trilinos_sparse_matrix.h>
#include <deal.II/lac/trilinos_vector.h>

namespace plume {

struct DirectSolver::Objects {
  dealii::TrilinosWrappers::SparseMatrix matrix;
  dealii::TrilinosWrappers::MPI::Vector residual;
  dealii::TrilinosWrappers::MPI::Vector solution;
  dealii::SolverControl control;
  dealii::TrilinosWrappers::SolverDirect factors{control};
};

DirectSolver::DirectSolver(const Discretization<double> &discretization,
                           const ImplicitSystem &system)
    : space(system.space), objects(std::make_unique<Objects>()) {
  const Communicator &comm = space.mesh.comm;
  Scheme scheme = discretization.scheme;
  scheme.engine = Engine::mesh_loop;
  SparseRows rows = mass_rows(space, system.mass, 1, false);
  for (std::size_t r = 0; r < rows.size(); ++r)
    for (auto &entry : rows[r])
      entry.second *= system.inertia(static_cast<int>(r / space.n / lanes))[r / space.n % lanes];
  make_operator<double>({space, discretization.problem, scheme}, diffusion_part)
      .add_matrix(system.stage, -system.factor, rows);
  fill_matrix(comm, rows, rows.size(), objects->matrix);
  objects->residual.reinit(objects->matrix.locally_owned_range_indices(), comm.handle());
  objects->solution.reinit(objects->residual);
  try {
    objects->factors.initialize(objects->matrix);
  } catch (const dealii::ExceptionBase &) {
    throw RunError(
        "the direct solver failed: the implicit system is singular, or too large for it");
  }
}

DirectSolver::~DirectSolver() = default;

void DirectSolver::apply(const Vector<double> &r, Vector<double> &x) {
  for (int cell = 0; cell < space.mesh.n_owned; ++cell)
    space.read(r, cell, objects->residual.begin() + space.layout.slot(cell) * space.n);
  objects->factors.solve(objects->solution, objects->residual);
  for (int cell = 0; cell < space.mesh.n_owned; ++cell)
    space.write(x, cell, objects->solution.begin() + space.layout.slot(cell) * space.n);
}

} // namespace plume
