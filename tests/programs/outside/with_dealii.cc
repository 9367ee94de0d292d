#include <plume/dealii.h>

#include <deal.II/distributed/tria.h>
#include <deal.II/grid/grid_generator.h>
#include <deal.II/grid/grid_tools.h>
#include <deal.II/numerics/vector_tools_integrate_difference.h>
#include <deal.II/numerics/vector_tools_interpolate.h>

#include <gtest/gtest.h>

namespace {

using namespace dealii;
using plume::Application;

/// A wave that moves with (1 + t) (1, 1/2, 1/4), and decays under D = 0.05.
template <int dim>
class Wave : public Function<dim> {
public:
  explicit Wave(double time = 0) : Function<dim>(1, time) {}

  double value(const Point<dim> &x, unsigned /*component*/) const override {
    const double t = this->get_time();
    double phase = 0;
    for (int d = 0; d < dim; ++d)
      phase += 2 * (x[d] - (t + t * t / 2) / (1 << d));
    return std::exp(-0.2 * dim * t) * std::sin(phase);
  }
};

template <int dim>
class Wind : public Function<dim> {
public:
  Wind() : Function<dim>(dim) {}

  double value(const Point<dim> & /*x*/, unsigned component) const override {
    return (1 + this->get_time()) / (1 << component);
  }
};

plume::Case wave_case() {
  plume::Case input;
  input.set("Problem/Velocity", "wind")
      .set("Problem/Diffusivity", "0.05")
      .set("Problem/Initial value", "wave");
  return input.set("Boundary conditions/Dirichlet", "all: wave").set("Time/Tolerance", "1e-6");
}

template <int dim>
plume::Simulation<dim> simulate(Application application, const plume::Case &input,
                                const Triangulation<dim> *mesh) {
  plume::Simulation<dim> simulation(application, input);
  if (mesh != nullptr)
    simulation.set_mesh(*mesh);
  simulation.set_function("wind", Wind<dim>());
  simulation.set_function("wave", Wave<dim>());
  return simulation;
}

template <int dim>
double error_of(const plume::Simulation<dim> &simulation, const Function<dim> &exact) {
  const Triangulation<dim> &mesh = simulation.dof_handler().get_triangulation();
  Vector<double> on_cells(mesh.n_active_cells());
  VectorTools::integrate_difference(simulation.mapping(), simulation.dof_handler(),
                                    simulation.solution(), exact, on_cells, QGauss<dim>(5),
                                    VectorTools::L2_norm);
  return VectorTools::compute_global_error(mesh, on_cells, VectorTools::L2_norm);
}

template <int dim>
double error_at(double time, plume::Simulation<dim> simulation) {
  simulation.advance_to(time / 3);
  simulation.advance_to(time);
  return error_of(simulation, Wave<dim>(time));
}

template <int dim>
void refine_left_part(Triangulation<dim> &mesh) {
  for (const auto &cell : mesh.active_cell_iterators())
    if (cell->is_locally_owned() && cell->center()[0] < 0.5)
      cell->set_refine_flag();
  mesh.execute_coarsening_and_refinement();
}

template <int dim>
void expect_full_order(Application application, int degree) {
  parallel::distributed::Triangulation<dim> mesh(MPI_COMM_WORLD);
  GridGenerator::subdivided_hyper_cube(mesh, dim == 2 ? 8 : 3);
  GridTools::transform(
      [](Point<dim> x) {
        x[0] += 0.4 * x[1];
        return x;
      },
      mesh);
  refine_left_part(mesh);
  const plume::Case input = wave_case().set("Discretization/Degree", std::to_string(degree));
  const double coarse = error_at(0.05, simulate<dim>(application, input, &mesh));
  mesh.refine_global(1);
  EXPECT_GT(std::log2(coarse / error_at(0.05, simulate<dim>(application, input, &mesh))),
            degree + 0.8)
      << dim << "D, degree " << degree;
}

TEST(Simulation, HasOrderKPlusOneOnAShearedAndLocallyRefinedMesh) {
  expect_full_order<2>(Application::ldg_imex, 1);
  expect_full_order<2>(Application::ldg_rk3, 2);
  expect_full_order<2>(Application::interior_penalty, 2);
  expect_full_order<2>(Application::characteristic, 1);
  expect_full_order<3>(Application::ldg_imex, 2);
}

TEST(Simulation, FollowsAManifold) {
  parallel::distributed::Triangulation<2> mesh(MPI_COMM_WORLD);
  GridGenerator::hyper_ball(mesh);
  mesh.refine_global(2);
  refine_left_part(mesh);
  EXPECT_LT(error_at(0.05, simulate<2>(Application::ldg_imex, wave_case(), &mesh)), 2e-3);
}

TEST(Simulation, TakesASerialLineOrTheCasesOwnMesh) {
  Triangulation<1> line;
  GridGenerator::subdivided_hyper_cube(line, 16);
  refine_left_part(line);
  EXPECT_LT(error_at(0.1, simulate<1>(Application::ldg_imex, wave_case(), &line)), 2e-5);
  EXPECT_LT(error_at(0.1, simulate<2>(Application::ldg_imex, wave_case(), nullptr)), 1e-4);
  EXPECT_LT(
      error_at(0.1, simulate<2>(Application::ldg_imex,
                                wave_case().set("Mesh/Cells", "8").set("Adaptivity/Levels", "1"),
                                nullptr)),
      1e-3);
}

/// Two layers in series, with D = 1 and 3, and periodic across them.
TEST(Simulation, KnowsIdsAndPeriods) {
  parallel::distributed::Triangulation<2> mesh(MPI_COMM_WORLD);
  GridGenerator::hyper_cube(mesh, 0, 1, true);
  std::vector<GridTools::PeriodicFacePair<Triangulation<2>::cell_iterator>> pairs;
  GridTools::collect_periodic_faces(mesh, 2, 3, 1, pairs);
  mesh.add_periodicity(pairs);
  mesh.refine_global(2);
  for (const auto &cell : mesh.active_cell_iterators())
    cell->set_material_id(cell->center()[0] < 0.5 ? 4 : 7);
  plume::Case input;
  input.set("Problem/Region diffusivity", "4: 1; 7: 3")
      .set("Problem/Initial value", "0")
      .set("Boundary conditions/Dirichlet", "0: 0; 1: 4");
  plume::Simulation<2> simulation(Application::interior_penalty, input);
  simulation.set_mesh(mesh);
  simulation.advance_to(20);
  EXPECT_LT(error_of(simulation, ScalarFunctionFromFunctionObject<2>([](const Point<2> &x) {
                       return std::min(6 * x[0], 2 + 2 * x[0]);
                     })),
            1e-6);
}

TEST(Simulation, GoesOnFromTheCallersSolutionOnANewMesh) {
  parallel::distributed::Triangulation<2> mesh(MPI_COMM_WORLD);
  GridGenerator::subdivided_hyper_cube(mesh, 8);
  plume::Simulation<2> simulation =
      simulate<2>(Application::ldg_imex, wave_case().set("Discretization/Element", "Q"), &mesh);
  simulation.advance_to(0.1);
  refine_left_part(mesh);
  EXPECT_THROW(simulation.advance_to(0.2), plume::InputError);
  simulation.set_mesh(mesh);
  EXPECT_THROW(simulation.advance_to(0.2), plume::InputError);
  plume::Simulation<2>::Vector values;
  EXPECT_THROW(simulation.set_solution(values), plume::InputError);
  values.reinit(simulation.solution());
  VectorTools::interpolate(simulation.dof_handler(), Wave<2>(0.1), values);
  simulation.set_solution(values);
  simulation.set_function("wind", Wind<2>());
  simulation.advance_to(0.2);
  EXPECT_LT(error_of(simulation, Wave<2>(0.2)), 1e-4);
  EXPECT_THROW(simulation.advance_to(0.1), plume::InputError);
}

TEST(Simulation, RefusesAWrongDimensionOrNumberOfComponents) {
  EXPECT_THROW(plume::Simulation<2>(Application::ldg_imex, wave_case().set("Dimension", "3")),
               plume::InputError);
  plume::Simulation<2> simulation = simulate<2>(Application::ldg_imex, wave_case(), nullptr);
  EXPECT_THROW(simulation.set_function("wind", Functions::ZeroFunction<2>(3)), plume::InputError);
  simulation.set_function("wind", Wave<2>());
  EXPECT_THROW(simulation.advance_to(0.1), plume::InputError);
  simulation.set_function("wind", Wind<2>());
  simulation.set_function("wave", Wind<2>());
  EXPECT_THROW(simulation.advance_to(0.1), plume::InputError);
}

} // namespace

int main(int argc, char **argv) {
  const Utilities::MPI::MPI_InitFinalize mpi(argc, argv, 1);
  testing::InitGoogleTest(&argc, argv);
  return RUN_ALL_TESTS();
}
