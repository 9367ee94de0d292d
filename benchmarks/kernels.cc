#include "harness.h"
#include "matrix_free.h"

#include <plume/fem/space/algebra.h>
#include <plume/fem/space/projection.h>

namespace plume::benchmark {
namespace {

struct Machine {
  double bytes_a_second;
  double flops_a_second;
};

/// Copies between two vectors of a million unknowns, as the kernels do.
Machine measure_machine() {
  std::vector<Simd> from(1000000 / lanes, splat<Simd>(1));
  std::vector<Simd> to = from;
  constexpr int n_rounds = 100000;
  std::array<Simd, 12> sums{};
  const auto multiply_add = [&] {
    std::array<Simd, 12> own = sums;
    const Simd factor = 0.5 * to[0];
    for (int i = 0; i < n_rounds; ++i)
#pragma GCC unroll 12
      for (Simd &sum : own)
        sum = sum * factor + factor;
    sums = own;
  };
  const std::vector<double> seconds =
      median_seconds({[&] { std::copy(from.begin(), from.end(), to.begin()); }, multiply_add});
  const Machine machine{2 * double(from.size() * sizeof(Simd)) / seconds[0],
                        2. * lanes * double(sums.size()) * n_rounds / seconds[1]};
  heading("One core", {"Copy, GB/s", "Multiply-add, Gflop/s"});
  row({figure(machine.bytes_a_second / 1e9), figure(machine.flops_a_second / 1e9)});
  return machine;
}

/// Counted from the kernels' loops, for one cell.
double flops(const Element &element, bool laplacian, bool uniform_velocity) {
  const double n = element.degree + 1;
  const double dim = element.dim;
  const double lines = std::pow(n, dim - 1);
  if (laplacian)
    return dim * lines * (6 * n * n + 2 * n);
  if (element.shape == Shape::simplex) {
    const double modes = element.n_functions();
    const double face_modes =
        Element{element.dim - 1, element.shape, Family::P, element.degree}.n_functions();
    if (uniform_velocity)
      return dim * (2 * modes + 1) * modes + (dim + 1) / 2 * face_modes * (6 * modes + 2);
    return lines * n * (2 * modes * (dim + 1) + 2 * dim * dim + 1) +
           (dim + 1) / 2 * lines * (8 * modes + 3);
  }
  const double sweep = n * n + n;
  return dim * lines * (2 * sweep + 2 * n * n + 11 * n + 4) +
         dim * (2 * n * lines + (dim - 1) * lines / n * sweep);
}

using Rival = std::function<MatrixFreeOperator(int cells)>;

/// On a coarse mesh, where the faces' terms are large.
void check_rival(const Assignments &keys, unsigned part, const Rival &rival) {
  const Discretized made(Application::interior_penalty,
                         parameters_of(keys + Assignments{"Mesh/Cells=6"}));
  Vector<double> u = project<double>(made.space, made.settings.problems[0].initial_value, 0);
  Vector<double> result = u;
  made.make(part).apply({}, u, result);
  if (std::abs(dot(made.space, u, result) / rival(6).energy - 1) > 0.01)
    throw RunError("MatrixFree computes another operator: u . R(u) is " + figure(rival(6).energy) +
                   ", not " + figure(dot(made.space, u, result)));
}

void compare(const Machine &machine, const std::string &name, const Assignments &keys,
             bool laplacian, const Rival &rival) {
  Discretized made(Application::interior_penalty,
                   parameters_of(keys + Assignments{"Problem/Diffusivity=1"}));
  const Space<double> &space = made.space;
  const unsigned part = laplacian ? diffusion_part : convection_part;
  Operator<double> vectorized = made.make(part);
  made.scheme.engine = Engine::mesh_loop;
  Operator<double> loop = made.make(part);
  Vector<double> u = project<double>(space, made.settings.problems[0].initial_value, 0);
  Vector<double> result = u;

  std::vector<Work> contenders{[&] { vectorized.apply({}, u, result); },
                               [&] { loop.apply({}, u, result); }};
  if (rival) {
    check_rival(keys + Assignments{"Problem/Diffusivity=1"}, part, rival);
    contenders.push_back(rival(std::stoi(made.parameters.get(find_key("Mesh/Cells")))).apply);
  }
  const std::vector<double> seconds = median_seconds(contenders, 5);
  const auto dofs = double(space.n_global_dofs());
  const double bound = std::max(
      16 * dofs / machine.bytes_a_second,
      flops(space.element, laplacian, variables_of(made.settings.problems[0].flux.velocity) == 0) *
          space.mesh.n_owned / machine.flops_a_second);
  row({name, figure(dofs / seconds[1] / 1e6), rival ? figure(dofs / seconds[2] / 1e6) : "",
       figure(dofs / seconds[0] / 1e6), figure(seconds[1] / seconds[0]),
       rival ? figure(seconds[2] / seconds[0]) : "",
       rival ? figure(seconds[2] / seconds[0] * matrix_free_lanes() / lanes) : "",
       figure(std::round(100 * bound / seconds[0])) + '%'});
}

} // namespace

void kernel_speeds() {
  const Machine machine = measure_machine();
  heading("Operators on a million unknowns, in millions of unknowns a second",
          {"Operator", "Mesh loop", "MatrixFree", "Vectorized", "Over mesh loop", "Over MatrixFree",
           "The same, a lane", "Of the roofline"});
  compare(machine, "Advection, P2, 2D", periodic_box(2, "P", 2, 408), false,
          matrix_free_advection_p2_2d);
  compare(machine, "Advection, Q3, 2D", periodic_box(2, "Q", 3, 250), false,
          [](int cells) { return matrix_free_advection_q3(2, cells); });
  compare(machine, "Advection, Q3, 3D", periodic_box(3, "Q", 3, 25), false,
          [](int cells) { return matrix_free_advection_q3(3, cells); });
  compare(machine, "SIPG Laplacian, Q3, 3D", periodic_box(3, "Q", 3, 25), true,
          matrix_free_laplacian_q3_3d);
  compare(machine, "Advection, P2, triangles", periodic_box(2, "simplex", 2, 288), false, {});
  compare(machine, "Advection, P2, tetrahedra", periodic_box(3, "simplex", 2, 26), false, {});
  compare(machine, "Triangles, V = (sin y, cos x)",
          periodic_box(2, "simplex", 2, 288) + Assignments{"Problem/Velocity=sin(y); cos(x)"},
          false, {});
  compare(machine, "Tetrahedra, V = (sin y, cos x, 1)",
          periodic_box(3, "simplex", 2, 26) + Assignments{"Problem/Velocity=sin(y); cos(x); 1"},
          false, {});
}

} // namespace plume::benchmark
