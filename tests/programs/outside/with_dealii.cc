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
double error_of(const plume::Simulation<dim> &simulation, const Function<dim> &exact,
                const std::string &name = "") {
  const Triangulation<dim> &mesh = simulation.dof_handler().get_triangulation();
  Vector<double> on_cells(mesh.n_active_cells());
  VectorTools::integrate_difference(simulation.mapping(), simulation.dof_handler(),
                                    name.empty() ? simulation.solution()
                                                 : simulation.solution(name),
                                    exact, on_cells, QGauss<dim>(5), VectorTools::L2_norm);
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

/// This is the function offset + slope x.
ScalarFunctionFromFunctionObject<2> ramp(double offset, double slope) {
  return ScalarFunctionFromFunctionObject<2>(
      [=](const Point<2> &x) { return offset + slope * x[0]; });
}

/// Degree 2 holds the ramps exactly, so all their error is in time.
plume::Case small_case() {
  plume::Case input;
  return input.set("Mesh/Cells", "4")
      .set("Discretization/Element", "Q")
      .set("Time/Tolerance", "1e-8");
}

void set_field(plume::Simulation<2> &simulation, const std::string &name,
               const Function<2> &function) {
  plume::Simulation<2>::Vector values;
  values.reinit(simulation.solution(name));
  VectorTools::interpolate(simulation.dof_handler(), function, values);
  simulation.set_solution(values, name);
}

/// With a' = -k a and b' = k a, a falls by exp(-integral of k), and b gains what a loses.
TEST(Simulation, TakesTwoReactingSpecies) {
  plume::Case input =
      small_case().set("Problem/Species", "a, b").set("Output/Results", "made: integral(b)");
  input.set("Species a/Source", "-k*a")
      .set("Species a/Initial value", "x")
      .set("Species b/Source", "k*a");
  plume::Simulation<2> simulation(Application::ldg_imex, input);
  simulation.set_function("k", Functions::ConstantFunction<2>(1.));
  EXPECT_EQ(simulation.field_names(), (std::vector<std::string>{"a", "b"}));
  EXPECT_THROW(simulation.solution("u"), plume::InputError);
  EXPECT_THROW(simulation.advance_to(0.5), plume::InputError);
  set_field(simulation, "b", ramp(1, 0));
  EXPECT_NEAR(simulation.results().at("made"), 1, 1e-12);
  const auto &b = simulation.solution("b");
  simulation.advance_to(0.5);
  simulation.set_function("k", Functions::ConstantFunction<2>(2.));
  simulation.advance_to(1);
  const double left = std::exp(-1.5);
  EXPECT_LT(error_of(simulation, ramp(0, left)), 1e-6);
  EXPECT_LT(error_of(simulation, ramp(1, 1 - left), "b"), 1e-6);
  EXPECT_NEAR(simulation.results().at("made"), 1 + (1 - left) / 2, 1e-6);
  EXPECT_EQ(&b, &simulation.solution("b"));
}

/// The head 1 - x drives the flux K, which carries u = x - integral of K.
TEST(Simulation, TakesAFlow) {
  plume::Case input =
      small_case().set("Flow/Conductivity", "K").set("Flow/Head", "left: 1; right: 0");
  input.set("Problem/Initial value", "x")
      .set("Boundary conditions/Dirichlet", "all: x - 2*t - max(t - 0.25, 0)");
  plume::Simulation<2> simulation(Application::ldg_imex, input);
  simulation.set_function("K", Functions::ConstantFunction<2>(2.), plume::TimeDependence::steady);
  EXPECT_EQ(simulation.field_names(), (std::vector<std::string>{"u", "head", "q_x", "q_y"}));
  simulation.advance_to(0.25);
  simulation.set_function("K", Functions::ConstantFunction<2>(3.), plume::TimeDependence::steady);
  simulation.advance_to(0.5);
  EXPECT_LT(error_of(simulation, ramp(1, -1), "head"), 1e-8);
  EXPECT_LT(error_of(simulation, ramp(3, 0), "q_x"), 1e-8);
  EXPECT_LT(error_of(simulation, ramp(-1.25, 1)), 1e-6);
  EXPECT_THROW(set_field(simulation, "q_x", ramp(0, 0)), plume::InputError);
}

/// With K = u, the flux between these heads is a constant u itself.
TEST(Simulation, HasAFlowThatFollowsTheCallersSolution) {
  plume::Case input =
      small_case().set("Flow/Conductivity", "u").set("Flow/Head", "left: 1; right: 0");
  input.set("Problem/Initial value", "1").set("Boundary conditions/Dirichlet", "all: 1");
  plume::Simulation<2> simulation(Application::ldg_imex, input);
  for (const double value : {2., 3., 4.}) {
    set_field(simulation, "u", ramp(value, 0));
    EXPECT_LT(error_of(simulation, ramp(value, 0), "q_x"), 1e-8);
  }
}

/// The tank holds exp(-t), and u gains what it loses. A quarter is left at t = log 4.
TEST(Simulation, KeepsAScalarAndStopsAtAnEvent) {
  plume::Case input =
      small_case().set("Problem/Scalars", "tank: 1").set("Problem/Scalar rates", "tank: -tank");
  input.set("Problem/Initial value", "0")
      .set("Problem/Source", "share*tank")
      .set("Time/Stop when", "tank < 0.25");
  plume::Simulation<2> simulation(Application::ldg_imex, input);
  simulation.set_function("share", Functions::ConstantFunction<2>(1.));
  EXPECT_EQ(simulation.results().at("tank"), 1);
  simulation.advance_to(0.5);
  simulation.set_function("share", Functions::ConstantFunction<2>(1.));
  EXPECT_NEAR(simulation.results().at("tank"), std::exp(-0.5), 1e-6);
  for (const double end : {2., 3.}) {
    simulation.advance_to(end);
    EXPECT_NEAR(simulation.time(), std::log(4), 1e-5);
  }
  EXPECT_LT(error_of(simulation, ramp(0.75, 0)), 1e-6);

  parallel::distributed::Triangulation<2> mesh(MPI_COMM_WORLD);
  GridGenerator::subdivided_hyper_cube(mesh, 3);
  simulation.set_mesh(mesh);
  set_field(simulation, "u", ramp(0, 0));
  EXPECT_NEAR(simulation.results().at("tank"), 0.25, 1e-6);
}

TEST(Simulation, SolvesForASteadyStateOrMarchesToIt) {
  plume::Case input = small_case()
                          .set("Problem/Diffusivity", "1")
                          .set("Boundary conditions/Dirichlet", "all: slope*x");
  plume::Simulation<2> direct(Application::interior_penalty,
                              plume::Case(input).set("Time/Steady", "true"));
  for (const double slope : {1., 2.}) {
    direct.set_function("slope", Functions::ConstantFunction<2>(slope),
                        plume::TimeDependence::steady);
    direct.advance_to(direct.time());
    EXPECT_LT(error_of(direct, ramp(0, slope)), 1e-8);
  }
  input.set("Problem/Initial value", "0")
      .set("Time/Tolerance", "1e-5")
      .set("Time/Steady tolerance", "1e-6");
  plume::Simulation<2> marching(Application::interior_penalty, input);
  marching.set_function("slope", Functions::ConstantFunction<2>(1.), plume::TimeDependence::steady);
  marching.advance_to(100);
  EXPECT_LT(marching.time(), 100);
  EXPECT_LT(error_of(marching, ramp(0, 1)), 1e-6);
}

template <int dim>
void expect_refusal(const std::string &key, const std::string &value, const std::string &name) {
  try {
    plume::Simulation<dim>(Application::ldg_rk3, plume::Case().set(key, value)).time();
    ADD_FAILURE() << key;
  } catch (const plume::InputError &error) {
    EXPECT_NE(std::string(error.what()).find("takes no " + name), std::string::npos)
        << error.what();
  }
}

TEST(Simulation, RefusesByNameWhatItCannotTake) {
  expect_refusal<2>("Study/Cells", "4, 8", "lists of a study");
  expect_refusal<1>("Discretization/Precision", "quad", "quad precision");
  expect_refusal<2>("Mesh/Cell type", "simplex", "simplices");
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
