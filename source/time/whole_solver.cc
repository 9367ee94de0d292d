#include <plume/time/whole_solver.h>

#include <numeric>

namespace plume {

WholeSolver::WholeSolver(const Discretization<double> &what, const Splitting<double> &splitting,
                         double relative_tolerance, SolverStatistics &spent)
    : whole(what, splitting), discretization(what), space(what.space),
      tolerance(relative_tolerance), statistics(spent), krylov(space) {
  const PreconditionerKind kind = what.scheme.preconditioner;
  const bool is_free = kind == PreconditionerKind::automatic;
  is_direct = kind == PreconditionerKind::direct ||
              (is_free && AssembledPreconditioner::is_direct_quick(space));
  may_turn_direct = is_free && !is_direct && SparseFactors::fits_in_memory(space.mesh, space.n);
  check_index_range(static_cast<double>(space.mesh.n_global_cells), space.element,
                    is_direct ? PreconditionerKind::direct : PreconditionerKind::block_ilu);
}

void WholeSolver::add_mass(double factor, const Vector<double> &v, Vector<double> &sum) const {
  std::vector<Simd> product(space.n);
  for (int batch = 0; batch < space.layout.n_batches && factor != 0; ++batch) {
    std::copy_n(&v[space.offset(batch)], space.n, product.begin());
    space.mass.apply(batch, 1, product.data());
    for (int i = 0; i < space.n; ++i)
      sum[space.offset(batch) + i] += factor * product[i];
  }
}

void WholeSolver::prepare(double rate) {
  // An assembly costs about this many iterations.
  constexpr int worth_assembling = 40;
  const Timings::Scope scope(statistics.timings, "preconditioner set-up");
  if (!preconditioner || excess_iterations > worth_assembling) {
    preconditioner.reset();
    preconditioner.emplace(
        discretization, Stage<double>{whole.time},
        [&](const Vector<double> &in, Vector<double> &out) { whole.add_transport(in, 1, out); },
        is_direct);
    factorized_rate = -1;
    fresh_iterations = -1;
    excess_iterations = 0;
  }
  if (std::abs(rate - factorized_rate) <= 0.2 * rate)
    return;
  factorized_rate = -1;
  preconditioner->factorize(
      {space.mass, std::vector<Simd>(space.layout.n_batches, splat<Simd>(rate)), 1});
  factorized_rate = rate;
  fresh_iterations = is_direct ? fresh_iterations : -1;
  ++statistics.preconditioners;
}

void WholeSolver::solve_linear(double rate, const Vector<double> &b, Vector<double> &x,
                               double reduction, double scale) {
  prepare(rate);
  const Timings::Scope scope(statistics.timings, "implicit solves");
  const LinearMap system = [&](Vector<double> &in, Vector<double> &out) {
    whole.apply_derivative(in, out);
    combine(space, 0, out, -1, out);
    add_mass(rate, in, out);
  };
  const bool is_new = fresh_iterations < 0;
  // Closed streamlines need a long memory, and small problems can afford one.
  const int restart = static_cast<int>(std::clamp(
      8e7 / static_cast<double>(space.n_global_dofs()) * space.mesh.comm.size(), 40., 200.));
  // About what the direct solver would cost instead, at 300 operations an unknown for an iteration.
  const double worth_direct = SparseFactors::operations(space.mesh, space.n) /
                              (300. * static_cast<double>(space.n_global_dofs()));
  const int most = !is_new           ? 3 * fresh_iterations + 60
                   : may_turn_direct ? static_cast<int>(std::clamp(worth_direct, 150., 1000.))
                   : is_direct       ? 100
                                     : 1500;
  Krylov::Task task{{}, {}, {}, tolerance, scale, reduction, most, restart};
  task.matrix = [&](Vector<double> &in, Vector<double> &out) {
    system(in, out);
    return 0.;
  };
  task.preconditioner = [&](Vector<double> &in, Vector<double> &out) {
    preconditioner->apply(system, in, out);
  };
  task.residual = [&, is_first = true](Vector<double> &in, Vector<double> &out) mutable {
    if (std::exchange(is_first, false))
      return void(out = b);
    system(in, out);
    combine(space, 1, b, -1, out);
  };
  x = space.make_vector();
  try {
    const int iterations = krylov.gmres(task, x);
    statistics.iterations += iterations;
    ++statistics.solves;
    fresh_iterations = is_new ? iterations : fresh_iterations;
    excess_iterations += std::max(0, iterations - fresh_iterations - 1);
  } catch (const RunError &) {
    preconditioner.reset();
    if (is_new && !may_turn_direct)
      throw;
    statistics.iterations += most;
    if (is_new)
      is_direct = std::exchange(may_turn_direct, false);
    solve_linear(rate, b, x, reduction, scale);
  }
}

double WholeSolver::find_residual(double rate, const Vector<double> &known, Vector<double> &u) {
  whole.evaluate(u, residual);
  Vector<double> scratch = u;
  combine(space, -1, known, 1, scratch);
  add_mass(-rate, scratch, residual);
  if (whole.is_linear())
    return 0;
  scratch = residual;
  space.mass.solve(0, space.layout.n_batches, scratch.data());
  return std::sqrt(dot(space, scratch, residual));
}

void WholeSolver::solve(double rate, const Vector<double> &known, Vector<double> &u,
                        double accuracy) {
  constexpr int most_iterations = 40;
  constexpr double least_damping = 1. / 300;
  // A change of u this small, that no longer falls, is round-off.
  constexpr double stagnation = 1e-7;
  const Timings::Scope scope(statistics.timings, "implicit solves");
  ReactionMeter<double> *meter = whole.reaction();
  const bool has_pole = meter != nullptr && meter->may_have_pole();
  double norm = find_residual(rate, known, u);
  double last_change = HUGE_VAL;
  Vector<double> change;
  for (int iteration = 0; iteration < most_iterations; ++iteration) {
    whole.linearize(u);
    const double scale = std::sqrt(square_norm(space, space.mass, u));
    solve_linear(rate, residual, change, whole.is_linear() ? 0 : 1e-5, scale);
    const Vector<double> start = u;
    const Interval values = has_pole ? (*meter)(whole.time, u).values : Interval{};
    combine(space, 1, change, 1, u);
    const double size = largest_deviation(space, change);
    const double size_of_u = largest_deviation(space, u);
    // A stage's matrix is well conditioned. A steady one may not be, so its solution is checked.
    if ((whole.is_linear() && accuracy > 0) ||
        size <= std::max(accuracy, 100 * tolerance * size_of_u) ||
        (size <= stagnation * size_of_u && size > last_change / 2))
      return;
    last_change = size;
    for (double damping = 1;; damping /= 2) {
      if (damping < least_damping)
        throw NotConverged("Newton's method found no way to lower the residual");
      u = start;
      combine(space, damping, change, 1, u);
      if (has_pole && meter->passes_pole(whole.time, values, (*meter)(whole.time, u).values))
        continue;
      if (const double next = find_residual(rate, known, u);
          next <= (1 - 0.1 * damping) * norm || size <= 100 * stagnation * size_of_u) {
        norm = next;
        break;
      }
    }
    // Far from the solution, the derivative changes from one iterate to the next.
    if (!whole.is_linear() && size > 0.2 * size_of_u)
      outdate();
  }
  throw NotConverged("Newton's method did not converge");
}

double WholeSolver::conserve(double rate, const Vector<double> &known, Vector<double> &u,
                             double *budget) {
  std::vector<double> rates(discretization.problem.n_patches() + 1);
  whole.evaluate(u, residual, rates.data());
  std::transform(rates.begin(), rates.end(), budget, budget, std::plus<>());
  const double inflow =
      space.mesh.comm.sum(rates.back() - std::accumulate(rates.begin(), rates.end() - 1, 0.));
  const Vector<double> shares = cell_magnitudes(space, u);
  const double size = space.integral(shares);
  if (rate == 0 || size == 0)
    return 0;
  const double missing = inflow / rate - (space.integral(u) - space.integral(known));
  combine(space, missing / size, shares, 1, u);
  return missing;
}

} // namespace plume
