#include <plume/time/whole_solver.h>

#include <algorithm>
#include <numeric>

namespace plume {

WholeSolver::WholeSolver(const std::vector<Discretization<double>> &what,
                         const Splitting<double> &splitting, double relative_tolerance,
                         SolverStatistics &spent)
    : whole(what, splitting), space(what[0].space), tolerance(relative_tolerance),
      statistics(spent), krylov(space), sizes(what.size()) {
  // A coupled system may need new factors at each of Newton's steps.
  constexpr double most_coupled_operations = 3e7;
  const PreconditionerKind kind = what[0].scheme.preconditioner;
  const bool is_free = kind == PreconditionerKind::automatic;
  const int n = space.n * whole.size();
  const bool is_quick = whole.coupling.is_empty()
                            ? AssembledPreconditioner::is_direct_quick(space)
                            : SparseFactors::operations(space.mesh, n) < most_coupled_operations;
  is_direct = kind == PreconditionerKind::direct || (is_free && is_quick);
  may_turn_direct = is_free && !is_direct && SparseFactors::fits_in_memory(space.mesh, n);
  check_index_range(static_cast<double>(space.mesh.n_global_cells), space.element,
                    is_direct ? PreconditionerKind::direct : PreconditionerKind::block_ilu);
}

void WholeSolver::prepare(double rate) {
  // An assembly costs about this many iterations.
  constexpr int worth_assembling = 40;
  const Timings::Scope scope(statistics.timings, "preconditioner set-up");
  const bool is_same_rate = std::abs(rate - factorized_rate) <= 0.2 * rate;
  // Factors take the coupling as it is now, so the assembled rest must be as new.
  if (!preconditioner || excess_iterations > worth_assembling || !preconditioner->fits() ||
      (!is_same_rate && !whole.coupling.is_empty() && !whole.is_linear())) {
    preconditioner.reset();
    preconditioner.emplace(whole, rate, is_direct);
    fresh_iterations = -1;
    excess_iterations = 0;
  } else if (is_same_rate) {
    return;
  }
  factorized_rate = -1;
  preconditioner->factorize(rate);
  factorized_rate = rate;
  fresh_iterations = is_direct ? fresh_iterations : -1;
  ++statistics.preconditioners;
  statistics.preconditioner_kinds.insert(is_direct ? "direct" : "ILU");
}

void WholeSolver::solve_linear(double rate, const Vectors &b, Vectors &x, double reduction,
                               bool is_change) {
  prepare(rate);
  const Timings::Scope scope(statistics.timings, "implicit solves");
  const auto system = [&](Vectors &in, Vectors &out) {
    whole.apply_derivative(in, out);
    combine(space, 0, out, -1, out);
    for (int i = 0; i < whole.size(); ++i)
      add_mass(space_of(i), rate, in[i], out[i]);
    return 0.;
  };
  const bool is_new = fresh_iterations < 0;
  const double n_unknowns = static_cast<double>(space.n_global_dofs()) * whole.size();
  // Closed streamlines need a long memory, and small problems can afford one.
  const int restart =
      static_cast<int>(std::clamp(8e7 / n_unknowns * space.mesh.comm.size(), 40., 200.));
  // About what the direct solver would cost instead, at 300 operations an unknown for an iteration.
  const double worth_direct =
      SparseFactors::operations(space.mesh, space.n * whole.size()) / (300 * n_unknowns);
  const int most = !is_new           ? 3 * fresh_iterations + 60
                   : may_turn_direct ? static_cast<int>(std::clamp(worth_direct, 150., 1000.))
                   : is_direct       ? 100
                                     : 1500;
  const double largest = *std::max_element(sizes.begin(), sizes.end());
  KrylovTask<Vectors> task{
      system,    {},   {},     tolerance, is_change ? largest * std::sqrt(space.total_capacity) : 0,
      reduction, most, restart};
  for (const double size : sizes)
    task.weights.push_back(size > 0 ? std::pow(std::min(largest / size, 1e40), 2) : 1);
  task.preconditioner = [&](Vectors &in, Vectors &out) { preconditioner->apply(in, out); };
  task.residual = [&, is_first = true](Vectors &in, Vectors &out) mutable {
    if (std::exchange(is_first, false))
      return void(out = b);
    system(in, out);
    combine(space, 1, b, -1, out);
  };
  x.assign(b.size(), space.make_vector());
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
    solve_linear(rate, b, x, reduction, is_change);
  }
}

void WholeSolver::filter(double rate, Vectors &v) {
  Vectors weighted(v.size(), space.make_vector());
  for (int i = 0; i < whole.size(); ++i)
    add_mass(space_of(i), rate, v[i], weighted[i]);
  solve_linear(rate, weighted, v, 1e-2);
}

std::vector<double> WholeSolver::find_residual(double rate, const Vectors &known, Vectors &u) {
  whole.evaluate(u, residual);
  std::vector<double> norms(u.size());
  for (int i = 0; i < whole.size(); ++i) {
    Vector<double> scratch = u[i];
    combine(space, -1, known[i], 1, scratch);
    add_mass(space_of(i), -rate, scratch, residual[i]);
    if (whole.is_linear())
      continue;
    scratch = residual[i];
    space_of(i).mass.solve(0, space.layout.n_batches, scratch.data());
    norms[i] = std::sqrt(dot(space, scratch, residual[i]) / space_of(i).total_capacity);
  }
  return norms;
}

void WholeSolver::search_line(double rate, const Vectors &known, Vectors &u, const Vectors &change,
                              const std::vector<double> &units, bool is_small) {
  constexpr double least_damping = 1. / 300;
  const auto measure = [&](const std::vector<double> &norms) {
    double length = 0;
    for (std::size_t i = 0; i < norms.size(); ++i)
      length = std::hypot(length, norms[i] / units[i]);
    return length;
  };
  const Vectors start = u;
  std::vector<std::pair<int, Interval>> near_poles;
  for (int i = 0; i < whole.size(); ++i)
    if (ReactionMeter<double> *meter = whole[i].reaction();
        meter != nullptr && meter->may_have_pole())
      near_poles.emplace_back(i, (*meter)(whole[i].time, u[i]).values);
  const auto passes_pole = [&](const std::pair<int, Interval> &entry) {
    WholeOperator &part = whole[entry.first];
    return part.reaction()->passes_pole(part.time, entry.second,
                                        (*part.reaction())(part.time, u[entry.first]).values);
  };
  for (double damping = 1; damping >= least_damping; damping /= 2) {
    u = start;
    combine(space, damping, change, 1, u);
    if (std::any_of(near_poles.begin(), near_poles.end(), passes_pole))
      continue;
    if (std::vector<double> next = find_residual(rate, known, u);
        is_small || measure(next) <= (1 - 0.1 * damping) * measure(residual_norms))
      return void(residual_norms = std::move(next));
  }
  throw NotConverged("Newton's method found no way to lower the residual");
}

void WholeSolver::solve(double rate, const Vectors &known, Vectors &u,
                        const std::vector<double> &accuracies) {
  constexpr int most_iterations = 40;
  // A change of u this small, that no longer falls, is round-off.
  constexpr double stagnation = 1e-7;
  // A species that vanishes is measured against this share of what it was.
  constexpr double memory = 1e-6;
  const Timings::Scope scope(statistics.timings, "implicit solves");
  residual_norms = find_residual(rate, known, u);
  double last_share = HUGE_VAL;
  Vectors change;
  std::vector<double> units(u.size(), 1e-300);
  std::vector<double> least_units = accuracies;
  for (int iteration = 0; iteration < most_iterations; ++iteration) {
    whole.linearize(u);
    for (int i = 0; i < whole.size(); ++i) {
      sizes[i] = std::sqrt(square_norm(space, space.plain_mass, u[i]) / space.volume);
      least_units[i] = std::max(least_units[i], memory * sizes[i]);
      sizes[i] = std::max(sizes[i], least_units[i]);
    }
    solve_linear(rate, residual, change, whole.is_linear() ? 0 : 1e-5, true);
    // The largest change, over the size of its species.
    double share = 0;
    bool is_settled = true;
    for (int i = 0; i < whole.size(); ++i) {
      Vector<double> next = u[i];
      combine(space, 1, change[i], 1, next);
      units[i] = std::max({largest_deviation(space, next), least_units[i], 1e-300});
      const double size = largest_deviation(space, change[i]);
      share = std::max(share, size / units[i]);
      is_settled = is_settled && size <= std::max(accuracies[i], 100 * tolerance * units[i]);
    }
    // A stage's matrix is well conditioned. A steady one may not be, so its solution is checked.
    if ((whole.is_linear() && accuracies[0] > 0 && u.size() == 1) || is_settled ||
        (share <= stagnation && share > last_share / 2))
      return combine(space, 1, change, 1, u);
    last_share = share;
    search_line(rate, known, u, change, units, share <= 100 * stagnation);
    // Far from the solution, the derivative changes from one iterate to the next.
    if (!whole.is_linear() && share > 0.2)
      outdate();
  }
  throw NotConverged("Newton's method did not converge");
}

std::vector<double> WholeSolver::find_defects(double rate, const Vectors &known, Vectors &u,
                                              std::vector<std::vector<double>> &rates) {
  rates.assign(u.size(), std::vector<double>(whole.species[0].problem.n_patches() + 1));
  std::vector<double *> budgets(u.size());
  std::transform(rates.begin(), rates.end(), budgets.begin(),
                 [](std::vector<double> &own) { return own.data(); });
  whole.evaluate(u, residual, budgets);
  std::vector<double> defects(u.size());
  for (int i = 0; i < whole.size() && rate > 0; ++i) {
    const double inflow = space.mesh.comm.sum(
        rates[i].back() - std::accumulate(rates[i].begin(), rates[i].end() - 1, 0.));
    defects[i] = inflow / rate - (space_of(i).integral(u[i]) - space_of(i).integral(known[i]));
  }
  return defects;
}

/// A fast reaction turns a tiny error of u into a large defect. So this adds multiples of |u| whose
/// own reactions are counted too, and which are as small as that error. Returns their masses.
std::vector<double>
WholeSolver::cancel_stiff_defects(double rate, const std::vector<double> &defects, Vectors &u) {
  constexpr double largest_multiple = 1e-5;
  const int n = whole.size();
  Vectors shapes;
  std::vector<double> masses(n);
  Matrix<double> response(n, n);
  for (int j = 0; j < n; ++j) {
    shapes.push_back(cell_magnitudes(space, u[j]));
    masses[j] = space_of(j).integral(shapes[j]);
    response(j, j) = masses[j] > 0 ? masses[j] : 1;
    for (int i = 0; i < n; ++i) {
      Vector<double> effect = space.make_vector();
      whole.coupling.add_local(i, j, shapes[j], effect);
      Simd sum{};
      for (std::size_t first = 0; first < space.n_owned_packs(); first += space.n)
        sum += effect[first];
      response(i, j) -= space.mesh.comm.sum(sum_of_lanes(sum)) / rate;
    }
  }
  Matrix<double> wanted(n, 1);
  wanted.entries = defects;
  const std::vector<double> multiples = (response.inverted() * wanted).entries;
  const bool is_sound = std::all_of(multiples.begin(), multiples.end(),
                                    [&](double m) { return std::abs(m) < largest_multiple; });
  for (int j = 0; j < n; ++j) {
    masses[j] *= is_sound ? multiples[j] : 0;
    combine(space, is_sound ? multiples[j] : 0, shapes[j], 1, u[j]);
  }
  return masses;
}

std::vector<double> WholeSolver::conserve(double rate, const Vectors &known, Vectors &u,
                                          const std::vector<double *> &budgets) {
  std::vector<std::vector<double>> rates;
  std::vector<double> added(u.size());
  if (rate > 0 && !whole.coupling.is_empty())
    added = cancel_stiff_defects(rate, find_defects(rate, known, u, rates), u);
  const std::vector<double> defects = find_defects(rate, known, u, rates);
  for (int i = 0; i < whole.size(); ++i) {
    std::transform(rates[i].begin(), rates[i].end(), budgets[i], budgets[i], std::plus<>());
    const Vector<double> shares = cell_magnitudes(space, u[i]);
    if (const double size = space_of(i).integral(shares); size > 0) {
      combine(space, defects[i] / size, shares, 1, u[i]);
      added[i] += defects[i];
    }
  }
  return added;
}

} // namespace plume
