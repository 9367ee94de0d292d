// MFEM's side of the races in tools/races.py. Each prints its L2 error and its iterations.
//   mfem_races diffusion mesh.msh degree
//   mfem_races hill cells degree steps
#include <mfem.hpp>

#include <cmath>
#include <iostream>
#include <string>

namespace {

/// Continuous elements, conjugate gradients and BoomerAMG, for benchmarks/cases/diffusion.prm.
void diffusion(const char *file, int degree) {
  mfem::Mesh serial(file);
  mfem::ParMesh mesh(MPI_COMM_WORLD, serial);
  serial.Clear();
  const int dim = mesh.Dimension();
  mfem::H1_FECollection elements(degree, dim);
  mfem::ParFiniteElementSpace space(&mesh, &elements);
  const auto solution = [](const mfem::Vector &x) {
    return std::sin(3 * x(0)) * std::cos(2 * x(1)) * (x.Size() > 2 ? std::exp(x(2) / 4) : 1);
  };
  mfem::FunctionCoefficient exact(solution);
  mfem::ProductCoefficient source(dim > 2 ? 13 - 1. / 16 : 13, exact);
  mfem::Array<int> fixed;
  space.GetBoundaryTrueDofs(fixed);
  mfem::ParGridFunction u(&space);
  u.ProjectCoefficient(exact);
  u.SetSubVectorComplement(fixed, 0);
  mfem::ParLinearForm load(&space);
  load.AddDomainIntegrator(new mfem::DomainLFIntegrator(source));
  load.Assemble();
  mfem::ParBilinearForm form(&space);
  form.AddDomainIntegrator(new mfem::DiffusionIntegrator);
  form.Assemble();
  mfem::HypreParMatrix matrix;
  mfem::Vector x;
  mfem::Vector b;
  form.FormLinearSystem(fixed, u, load, matrix, x, b);
  mfem::HypreBoomerAMG multigrid(matrix);
  multigrid.SetPrintLevel(0);
  mfem::CGSolver solver(MPI_COMM_WORLD);
  // The loosest that leaves the error's first two digits on all the race's meshes.
  solver.SetRelTol(dim > 2 ? 1e-7 : 1e-10);
  solver.SetMaxIter(1000);
  solver.SetOperator(matrix);
  solver.SetPreconditioner(multigrid);
  solver.Mult(b, x);
  form.RecoverFEMSolution(x, load, u);
  std::cout << u.ComputeL2Error(exact) << ' ' << solver.GetNumIterations() << '\n';
}

/// du/dt = A u, with the inverse mass matrix multiplied in.
struct Rates : mfem::TimeDependentOperator {
  explicit Rates(mfem::SparseMatrix *product)
      : TimeDependentOperator(product->Height()), matrix(product) {}
  void Mult(const mfem::Vector &u, mfem::Vector &rate) const override { matrix->Mult(u, rate); }
  std::unique_ptr<mfem::SparseMatrix> matrix;
};

/// Upwind DG with one assembled matrix and RK4, for benchmarks/cases/hill.prm.
void hill(int cells, int degree, int steps) {
  mfem::Mesh mesh =
      mfem::Mesh::MakeCartesian2D(cells, cells, mfem::Element::QUADRILATERAL, false, 2, 2);
  mfem::DG_FECollection elements(degree, 2, mfem::BasisType::GaussLobatto);
  mfem::FiniteElementSpace space(&mesh, &elements);
  mfem::VectorFunctionCoefficient velocity(2, [](const mfem::Vector &x, mfem::Vector &v) {
    v(0) = 1 - x(1);
    v(1) = x(0) - 1;
  });
  mfem::FunctionCoefficient exact([](const mfem::Vector &x) {
    return std::exp(-100 * (std::pow(x(0) - 1.5, 2) + std::pow(x(1) - 1, 2)));
  });
  mfem::BilinearForm inverse_mass(&space);
  inverse_mass.AddDomainIntegrator(new mfem::InverseIntegrator(new mfem::MassIntegrator));
  mfem::BilinearForm form(&space);
  form.AddDomainIntegrator(new mfem::ConvectionIntegrator(velocity, -1));
  form.AddInteriorFaceIntegrator(new mfem::NonconservativeDGTraceIntegrator(velocity, -1));
  form.AddBdrFaceIntegrator(new mfem::NonconservativeDGTraceIntegrator(velocity, -1));
  for (mfem::BilinearForm *part : {&inverse_mass, &form}) {
    part->Assemble(0);
    part->Finalize(0);
  }
  Rates rates(mfem::Mult(inverse_mass.SpMat(), form.SpMat()));
  rates.matrix->Threshold(1e-11);
  mfem::GridFunction u(&space);
  u.ProjectCoefficient(exact);
  mfem::RK4Solver stepper;
  stepper.Init(rates);
  double time = 0;
  double step = 2 * M_PI / steps;
  for (int i = 0; i < steps; ++i)
    stepper.Step(u, time, step);
  std::cout << u.ComputeL2Error(exact) << ' ' << steps << '\n';
}

} // namespace

int main(int argc, char **argv) {
  mfem::Mpi::Init(argc, argv);
  mfem::Hypre::Init();
  if (std::string(argv[1]) == "diffusion")
    diffusion(argv[2], std::stoi(argv[3]));
  else
    hill(std::stoi(argv[2]), std::stoi(argv[3]), std::stoi(argv[4]));
}
