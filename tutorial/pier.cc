// A tracer passes the pier of a bridge. deal.II makes the mesh, finds the flow, judges the result
// and draws it. Plume carries the tracer.
//
// The river is a potential flow: V = grad phi with Laplace(phi) = 0, phi given at the two ends, and
// no flow through the banks and the pier. The tracer obeys u_t + div(V u) = D Laplace(u).

#include <plume/dealii.h>

#include <deal.II/base/function_lib.h>
#include <deal.II/dofs/dof_tools.h>
#include <deal.II/fe/fe_q.h>
#include <deal.II/grid/grid_generator.h>
#include <deal.II/lac/dynamic_sparsity_pattern.h>
#include <deal.II/lac/precondition.h>
#include <deal.II/lac/solver_cg.h>
#include <deal.II/lac/sparse_matrix.h>
#include <deal.II/numerics/data_out.h>
#include <deal.II/numerics/error_estimator.h>
#include <deal.II/numerics/fe_field_function.h>
#include <deal.II/numerics/matrix_tools.h>
#include <deal.II/numerics/vector_tools_boundary.h>
#include <deal.II/numerics/vector_tools_mean_value.h>

#include <fstream>
#include <iostream>

namespace {

using namespace dealii;

// The boundary ids of GridGenerator::channel_with_cylinder, whose channel is 2.2 m by 0.41 m.
constexpr types::boundary_id inlet = 0;
constexpr types::boundary_id outlet = 1;

// Step 1: the flow. This is deal.II's step-3, made into a Function with a component a direction.
class PotentialFlow : public Function<2> {
public:
  explicit PotentialFlow(const Triangulation<2> &triangulation)
      : Function<2>(2), dof_handler(triangulation) {
    dof_handler.distribute_dofs(FE_Q<2>(3));
    DynamicSparsityPattern entries(dof_handler.n_dofs());
    DoFTools::make_sparsity_pattern(dof_handler, entries);
    SparsityPattern pattern;
    pattern.copy_from(entries);
    SparseMatrix<double> matrix(pattern);
    MatrixCreator::create_laplace_matrix(dof_handler, QGauss<2>(4), matrix);

    // That makes about 1 m/s.
    std::map<types::global_dof_index, double> ends;
    VectorTools::interpolate_boundary_values(dof_handler, inlet, Functions::ZeroFunction<2>(),
                                             ends);
    VectorTools::interpolate_boundary_values(dof_handler, outlet,
                                             Functions::ConstantFunction<2>(2.2), ends);
    potential.reinit(dof_handler.n_dofs());
    Vector<double> right_side(potential);
    MatrixTools::apply_boundary_values(ends, matrix, potential, right_side);
    SolverControl control(10000, 1e-12);
    SolverCG<>(control).solve(matrix, potential, right_side, PreconditionIdentity());
    field = std::make_unique<Functions::FEFieldFunction<2>>(dof_handler, potential);
  }

  void vector_value(const Point<2> &x, Vector<double> &velocity) const override {
    const Tensor<1, 2> gradient = field->gradient(x);
    velocity[0] = gradient[0];
    velocity[1] = gradient[1];
  }

private:
  DoFHandler<2> dof_handler;
  Vector<double> potential;
  std::unique_ptr<Functions::FEFieldFunction<2>> field;
};

void run() {
  Triangulation<2> triangulation;
  GridGenerator::channel_with_cylinder(triangulation, 0.03, 2, 2, true);
  triangulation.refine_global(1);
  const PotentialFlow flow(triangulation);

  // Step 2: the problem, in the keys of a parameter file. Sides go by their boundary ids, and
  // "river" is a name that we are about to define. The tracer comes in for 0.2 s.
  plume::Case input;
  input.set("Problem/Velocity", "river")
      .set("Problem/Diffusivity", "2e-3")
      .set("Problem/Initial value", "0");
  input.set("Boundary conditions/Total flux",
            "0: -river_x * sin(pi * t / 0.2)^2 * (t < 0.2); 2, 3: 0");
  input.set("Boundary conditions/Neumann", "1: 0");

  // Step 3: hand over the mesh and the flow. Plume evaluates a steady function only once at each
  // point.
  plume::Simulation<2> simulation(plume::Application::ldg_imex, input);
  simulation.set_mesh(triangulation);
  simulation.set_function("river", flow, plume::TimeDependence::steady);

  for (int frame = 1; frame <= 3; ++frame) {
    // Step 4: Plume chooses its own steps, and lands on the time that we ask for.
    simulation.advance_to(0.2 * frame);

    // Step 5: what comes back is a DoFHandler and a vector like any other.
    const DoFHandler<2> &dof_handler = simulation.dof_handler();
    Vector<float> indicators(triangulation.n_active_cells());
    KellyErrorEstimator<2>::estimate(dof_handler, QGauss<1>(3), {}, simulation.solution(),
                                     indicators);
    std::cout << "t = " << simulation.time() << " s: mean "
              << VectorTools::compute_mean_value(dof_handler, QGauss<2>(3), simulation.solution(),
                                                 0)
              << ", largest indicator " << indicators.linfty_norm() << '\n';

    DataOut<2> picture;
    picture.add_data_vector(dof_handler, simulation.solution(), "tracer");
    picture.add_data_vector(indicators, "indicator");
    picture.build_patches(2);
    std::ofstream file("pier-" + std::to_string(frame) + ".vtu");
    picture.write_vtu(file);
  }
}

} // namespace

int main(int argc, char **argv) {
  try {
    const dealii::Utilities::MPI::MPI_InitFinalize mpi(argc, argv, 1);
    run();
  } catch (const std::exception &error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
}
