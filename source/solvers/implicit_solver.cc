#include <plume/solvers/implicit_solver.h>

#include <plume/kernels/engine.h>

#include <numeric>

namespace plume {

ImplicitSolver::ImplicitSolver(const Discretization<double> &what, MakeTerm<double> make_diffusion,
                               double relative_tolerance, SolverStatistics &spent)
    : discretization(what), space(what.space), tolerance(relative_tolerance), statistics(spent),
      mass(&space.mass), source(discretization.problem.has_own_reaction()
                                    ? std::make_unique<LinearizedSource>(discretization)
                                    : nullptr),
      diffusion(make_terms(discretization.scheme, make_diffusion)),
      symmetric_scheme(discretization.scheme), krylov(space) {
  check_index_range(static_cast<double>(space.mesh.n_global_cells), space.element,
                    discretization.scheme.preconditioner);
  if (discretization.scheme.preconditioner == PreconditionerKind::automatic)
    resort = PreconditionerKind::block_ilu;
  if (discretization.scheme.symmetry() == 1)
    return;
  symmetric_scheme.diffusion = DiffusionMethod::sipg;
  symmetric_scheme.penalty.reset();
  symmetric_diffusion.emplace(make_terms(symmetric_scheme, make_diffusion));
}

Operator<double> ImplicitSolver::make_terms(const Scheme &scheme,
                                            MakeTerm<double> make_diffusion) const {
  std::vector<TermPointer<double>> terms;
  terms.push_back(make_diffusion({space, discretization.problem, scheme}));
  terms.push_back(source ? source->term() : nullptr);
  return {space, std::move(terms)};
}

double ImplicitSolver::solve(const Stage<double> &stage, double factor, const Vector<double> &known,
                             Vector<double> &u) {
  if (source)
    source->switch_off();
  iterate(stage, factor, known, u, stage.budget ? 0 : 1e-6);
  return stage.budget ? conserve(stage, factor, known, u) : 0;
}

double ImplicitSolver::solve_with_source(const Stage<double> &stage, double factor,
                                         const Vector<double> &known, Vector<double> &u,
                                         double accuracy) {
  PLUME_ASSERT(source && stage.boundary);
  constexpr int most_iterations = 30;
  ReactionMeter<double> &meter = source->meter;
  for (int iteration = 0; iteration < most_iterations; ++iteration) {
    source->linearize(stage, factor, u);
    Vector<double> change = u;
    iterate(stage, factor, known, u, stage.budget ? 0 : 1e-6);
    const Interval before = meter.may_have_pole() ? meter(stage.time, change).values : Interval{};
    combine(space, 1, u, -1, change);
    bool is_damped = false;
    while (meter.may_have_pole() && largest_deviation(space, change) > 0 &&
           meter.passes_pole(stage.time, before, meter(stage.time, u).values)) {
      combine(space, 0, change, 0.5, change);
      combine(space, -1, change, 1, u);
      is_damped = true;
    }
    const bool is_exact = meter.is_linear() && factor * meter(stage.time, u).growth <= 0.5;
    if (is_exact ||
        (!is_damped && largest_deviation(space, change) <=
                           std::max(accuracy, 100 * tolerance * largest_deviation(space, u))))
      return stage.budget ? conserve(stage, factor, known, u) : 0;
  }
  throw NotConverged(
      "Newton's method did not converge for Problem/Source. Take a smaller Time/Step");
}

void ImplicitSolver::filter(const Stage<double> &stage, double factor, Vector<double> &v) {
  const Vector<double> known = std::exchange(v, space.make_vector());
  iterate({stage.time, nullptr, nullptr, {}, stage.weights}, factor, known, v, 1e-2);
  --statistics.solves; // it is part of the step's last one
}

void ImplicitSolver::iterate(const Stage<double> &stage, double factor, const Vector<double> &known,
                             Vector<double> &u, double reduction) {
  const std::vector<Simd> *decays = source ? &source->mean_decays() : nullptr;
  const ImplicitSystem system{space, *mass, diffusion, stage, factor, decays};
  const ImplicitSystem symmetric{
      space, *mass, symmetric_diffusion ? *symmetric_diffusion : diffusion, stage, factor, decays};
  if (!preconditioner || !preconditioner->fits(symmetric)) {
    const Timings::Scope scope(statistics.timings, "preconditioner set-up");
    preconditioner.reset();
    preconditioner.emplace(Discretization<double>{space, discretization.problem, symmetric_scheme},
                           symmetric);
    ++statistics.preconditioners;
    statistics.preconditioner_kinds.insert(preconditioner->name());
    statistics.multilevel_preconditioners += preconditioner->is_multilevel() ? 1 : 0;
  }

  const Timings::Scope scope(statistics.timings, "implicit solves");
  const bool is_assembled = symmetric_scheme.preconditioner >= PreconditionerKind::block_ilu;
  Krylov::Task task{{},
                    {},
                    {},
                    tolerance,
                    std::sqrt(square_norm(space, space.mass, known)),
                    reduction,
                    !resort                                            ? 5000
                    : is_assembled || !preconditioner->is_multilevel() ? 400
                                                                       : 100};
  task.restart *= is_assembled ? 2 : 1;
  if (is_harmless)
    task.least_reduction = 1;
  task.diagonal = preconditioner->diagonal();
  task.matrix = [&](Vector<double> &in, Vector<double> &out) { return system.apply(in, out); };
  task.preconditioner = [&](Vector<double> &in, Vector<double> &out) {
    preconditioner->apply(symmetric, in, out);
  };
  task.residual = [&](Vector<double> &x, Vector<double> &r) {
    diffusion.apply({stage.time, stage.boundary, nullptr, {}, stage.weights}, x,
                    [&](int first, int count, Simd *chunk) {
                      const std::size_t start = space.offset(first);
                      for (std::size_t i = start; i < start + space.offset(count); ++i)
                        r[i] = x[i] - known[i];
                      system.complete(first, count, &r[start], chunk, chunk);
                      for (std::size_t i = 0; i < space.offset(count); ++i)
                        r[start + i] = -chunk[i];
                    });
  };
  try {
    statistics.iterations += symmetric_diffusion || is_assembled
                                 ? krylov.gmres(task, u)
                                 : krylov.conjugate_gradients(task, u);
  } catch (const NotConverged &) {
    if (!resort)
      throw;
    statistics.iterations += task.most_iterations;
    // Up to this many operations an unknown, some solves pay for a factorization.
    constexpr double affordable = 1e6;
    const bool can_be_direct = SparseFactors::fits_in_memory(space.mesh, space.n);
    if (can_be_direct && SparseFactors::operations(space.mesh, space.n) <
                             affordable * static_cast<double>(space.n_global_dofs()))
      resort = PreconditionerKind::direct;
    symmetric_scheme.preconditioner = *resort;
    if (*std::exchange(resort, {}) == PreconditionerKind::block_ilu && can_be_direct)
      resort = PreconditionerKind::direct;
    preconditioner.reset();
    return iterate(stage, factor, known, u, reduction);
  }
  ++statistics.solves;
}

std::vector<double> ImplicitSolver::outflow(Stage<double> stage, Vector<double> &u) {
  std::vector<double> rates(discretization.problem.n_patches() + 1);
  stage.budget = rates.data();
  if (rates.size() > 1 || source)
    diffusion.measure(stage, u);
  rates.back() = -rates.back();
  return rates;
}

/// Adds a multiple of w = cell_magnitudes(u) that cancels the sum of the residual. Over a long step
/// a small error makes a large flux, so a defect beyond the tolerance also counts the flux of w.
double ImplicitSolver::conserve(const Stage<double> &stage, double factor,
                                const Vector<double> &known, Vector<double> &u) {
  const auto total = [](const std::vector<double> &rates) {
    return std::accumulate(rates.begin(), rates.end(), 0.);
  };
  std::vector<double> rates = outflow(stage, u);
  Simd gain{};
  Simd weight{};
  magnitudes.assign(space.layout.n_batches, Simd{});
  for (int batch = 0; batch < space.layout.n_batches; ++batch) {
    const Simd *modes = &u[space.offset(batch)];
    gain += mass->integral(batch, modes) - mass->integral(batch, &known[space.offset(batch)]);
    for (int i = 0; i < space.n; ++i)
      magnitudes[batch] += magnitude(modes[i]);
    weight += mass->diagonal(batch, 0) * magnitudes[batch];
  }
  std::array<double, 2> sums{sum_of_lanes(gain) + factor * total(rates), sum_of_lanes(weight)};
  space.mesh.comm.sum(sums.data(), 2);
  const auto [defect, size] = sums;

  double multiple = size > 0 ? -defect / size : 0;
  if (std::abs(multiple) > tolerance) {
    Vector<double> w = cell_magnitudes(space, u);
    const std::vector<double> of_w = outflow({stage.time, nullptr, nullptr, {}, stage.weights}, w);
    if (const double leak = space.mesh.comm.sum(factor * total(of_w)); leak > 0) {
      multiple = -defect / (size + leak);
      for (std::size_t patch = 0; patch < rates.size(); ++patch)
        rates[patch] += multiple * of_w[patch];
    }
  }
  rates.back() = -rates.back();
  for (std::size_t patch = 0; patch < rates.size(); ++patch)
    stage.budget[patch] += rates[patch];
  for (int batch = 0; batch < space.layout.n_batches; ++batch)
    u[space.offset(batch)] += multiple * magnitudes[batch];
  return multiple * size;
}

Spectrum diffusion_spectrum(const Discretization<double> &discretization, double time,
                            int n_iterations) {
  const Space<double> &space = discretization.space;
  Scheme scheme = discretization.scheme;
  scheme.engine = Engine::vectorized;
  Operator<double> diffusion =
      make_operator<double>({space, discretization.problem, scheme}, diffusion_part);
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
