#include <plume/solvers/implicit_solver.h>

#include <plume/kernels/engine.h>

namespace plume {

ImplicitSolver::ImplicitSolver(const Discretization<double> &what, double relative_tolerance,
                               Effort &spent)
    : setting(what), space(what.space), tolerance(relative_tolerance), effort(spent),
      mass(&space.mass), diffusion(make_operator(setting, diffusion_part)),
      symmetric_scheme(setting.scheme), krylov(space) {
  if (setting.scheme.symmetry() == 1)
    return;
  symmetric_scheme.diffusion = DiffusionMethod::sipg;
  symmetric_scheme.penalty.reset();
  symmetric_diffusion.emplace(
      make_operator<double>({space, setting.problem, symmetric_scheme}, diffusion_part));
}

void ImplicitSolver::solve(const Stage<double> &stage, double factor, const Vector<double> &known,
                           Vector<double> &u) {
  const ImplicitSystem system{space, *mass, diffusion, stage, factor};
  const ImplicitSystem symmetric{
      space, *mass, symmetric_diffusion ? *symmetric_diffusion : diffusion, stage, factor};
  if (!preconditioner || !preconditioner->fits(symmetric)) {
    const Timings::Scope scope(effort.timings, "preconditioner set-up");
    preconditioner.reset();
    preconditioner.emplace(Discretization<double>{space, setting.problem, symmetric_scheme},
                           symmetric);
    ++effort.preconditioners;
    effort.multilevel_preconditioners += preconditioner->is_multilevel() ? 1 : 0;
  }

  const Timings::Scope scope(effort.timings, "implicit solves");
  const bool can_fall_back = symmetric_scheme.preconditioner == PreconditionerKind::automatic &&
                             DirectSolver::is_affordable(space);
  Krylov::Task task{{},
                    {},
                    {},
                    tolerance,
                    std::sqrt(square_norm(space, space.mass, known)),
                    stage.budget ? 0 : 1e-6,
                    can_fall_back ? 400 : 5000};
  task.matrix = [&](Vector<double> &in, Vector<double> &out) {
    double product = 0;
    system.apply(in, [&](int first, int count, const Simd *chunk) {
      std::copy_n(chunk, space.offset(count), &out[space.offset(first)]);
      product += local_dot(&in[space.offset(first)], chunk, space.offset(count));
    });
    return product;
  };
  task.preconditioner = [&](Vector<double> &in, Vector<double> &out) {
    preconditioner->apply(symmetric, in, out);
  };
  task.residual = [&](Vector<double> &x, Vector<double> &r) {
    diffusion.apply({stage.time, stage.boundary, nullptr, {}, stage.weights}, x,
                    [&](int first, int count, Simd *chunk) {
                      const std::size_t start = space.offset(first);
                      for (std::size_t i = start; i < start + space.offset(count); ++i)
                        r[i] = x[i] - known[i];
                      system.complete(first, count, &r[start], chunk);
                      for (std::size_t i = 0; i < space.offset(count); ++i)
                        r[start + i] = -chunk[i];
                    });
  };
  try {
    effort.iterations +=
        symmetric_diffusion ? krylov.gmres(task, u) : krylov.conjugate_gradients(task, u);
  } catch (const NotConverged &) {
    if (!can_fall_back)
      throw;
    effort.iterations += task.most_iterations;
    symmetric_scheme.preconditioner = PreconditionerKind::direct;
    preconditioner.reset();
    return solve(stage, factor, known, u);
  }
  ++effort.solves;
  if (stage.budget)
    conserve(stage, factor, known, u);
}

/// What the iteration left of the residual's mean goes to a side whose flux is not prescribed. If
/// there is none, a constant is added to u.
void ImplicitSolver::conserve(const Stage<double> &stage, double factor,
                              const Vector<double> &known, Vector<double> &u) {
  const std::vector<BoundaryCondition> &sides = setting.problem.boundaries;
  std::vector<double> outflow(sides.size() + 1);
  if (!sides.empty())
    diffusion.measure({stage.time, stage.boundary, outflow.data(), {}, stage.weights}, u);
  Simd gain{};
  Simd inertia{};
  for (int batch = 0; batch < space.layout.n_batches; ++batch) {
    gain += mass->integral(batch, &u[space.offset(batch)]) -
            mass->integral(batch, &known[space.offset(batch)]);
    Simd own = mass->diagonal(batch, 0);
    space.clear_padding(batch, &own, 1);
    inertia += own;
  }
  std::array<double, 2> sums{sum_of_lanes(gain), sum_of_lanes(inertia)};
  for (std::size_t patch = 0; patch < sides.size(); ++patch) {
    sums[0] += factor * outflow[patch];
    stage.budget[patch] += outflow[patch];
  }
  const auto free = std::find_if(sides.begin(), sides.end(), [](const BoundaryCondition &side) {
    return side.kind == BoundaryKind::dirichlet;
  });
  if (free != sides.end()) {
    stage.budget[free - sides.begin()] -= sums[0] / factor;
    return;
  }
  space.mesh.comm.sum(sums.data(), 2);
  for (int batch = 0; batch < space.layout.n_batches; ++batch) {
    u[space.offset(batch)] -= sums[0] / sums[1];
    space.clear_padding(batch, &u[space.offset(batch)], 1);
  }
}

Spectrum diffusion_spectrum(const Discretization<double> &setting, double time, int n_iterations) {
  const Space<double> &space = setting.space;
  Scheme scheme = setting.scheme;
  scheme.engine = Engine::vectorized;
  Operator<double> diffusion =
      make_operator<double>({space, setting.problem, scheme}, diffusion_part);
  const auto a = [&](Vector<double> &in, Vector<double> &out) {
    diffusion.apply({time}, in, out);
    combine(space, 0, out, -1, out);
  };
  const auto b = [&](Vector<double> &in, Vector<double> &out) {
    out = in;
    space.mass.solve(0, space.layout.n_batches, out.data());
  };
  return estimate_spectrum(space, a, b, n_iterations);
}

} // namespace plume
