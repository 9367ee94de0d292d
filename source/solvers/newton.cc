#include <plume/solvers/newton.h>

#include <algorithm>

namespace plume {

Newton::Newton(System<double> &system, int first_field, int n_fields, unsigned parts,
               SolverStatistics &statistics)
    : equations(system, first_field, n_fields, parts), linear(equations, statistics),
      negligible(n_fields), space(equations.space), sizes(n_fields) {}

std::vector<double> Newton::find_residual(const Fields &known, Vectors &u) {
  equations.find_residual(known, u, residual);
  std::vector<double> norms(u.size());
  for (int i = 0; i < equations.size() && !equations.is_linear; ++i) {
    Vector<double> scaled = residual[i];
    equations.masses[i]->solve(0, space.layout.n_batches, scaled.data());
    norms[i] = std::sqrt(dot(space, scaled, residual[i]) / equations.field(i).space.total_capacity);
  }
  return norms;
}

void Newton::linearize(const Vectors &u, const std::vector<double> &least_sizes) {
  equations.linearize(u);
  const bool by_capacity = equations.is_diffusion;
  for (int i = 0; i < equations.size(); ++i)
    sizes[i] =
        std::max(least_sizes[i],
                 std::sqrt(square_norm(space, by_capacity ? space.mass : space.plain_mass, u[i]) /
                           (by_capacity ? space.total_capacity : space.volume)));
  linear.is_definite =
      !equations.is_diffusion || equations.terms(0, source_part).empty() ||
      equations.factor * equations.reaction(0)(equations.stages[0].time, u[0]).growth <
          equations.inertia / 2;
}

void Newton::search_line(const Fields &known, Vectors &u, const std::vector<double> &units,
                         bool is_small) {
  constexpr double least_damping = 1. / 300;
  const auto measure = [&](const std::vector<double> &norms) {
    double length = 0;
    for (std::size_t i = 0; i < norms.size(); ++i)
      length = std::hypot(length, norms[i] / units[i]);
    return length;
  };
  const Vectors start = u;
  const auto passes_pole = [&] {
    for (int i = 0; i < equations.size(); ++i)
      if (ReactionMeter<double> &meter = equations.reaction(i); meter.may_have_pole()) {
        const double time = equations.stages[i].time;
        if (meter.passes_pole(time, meter(time, start[i]).values, meter(time, u[i]).values))
          return true;
      }
    return false;
  };
  for (double damping = 1; damping >= least_damping; damping /= 2) {
    u = start;
    combine(space, damping, change, 1, u);
    if (passes_pole())
      continue;
    if (std::vector<double> next = find_residual(known, u);
        is_small || measure(next) <= (1 - 0.1 * damping) * measure(residual_norms))
      return void(residual_norms = std::move(next));
  }
  throw NotConverged("Newton's method found no way to lower the residual");
}

void Newton::solve(const Fields &known, Vectors &u) {
  constexpr int most_iterations = 40;
  // A change of u this small, that no longer falls, is round-off.
  constexpr double stagnation = 1e-7;
  // A field that vanishes is measured against this share of what it was.
  constexpr double memory = 1e-6;
  const Goal goal{tolerance, 1,
                  !equations.is_linear ? 1e-5
                  : is_draft           ? 1e-6
                                       : 0,
                  0, is_tolerance_harmless ? 1 : 1e-2};
  residual_norms = find_residual(known, u);
  std::vector<double> least_units = negligible;
  // A stage's matrix is well conditioned. A steady one may not be, so its solution is checked.
  if (equations.is_linear && equations.size() == 1 && equations.inertia == 1) {
    linearize(u, {0});
    return linear.solve(goal, sizes, residual, u);
  }
  double last_share = HUGE_VAL;
  std::vector<double> units(u.size());
  for (int iteration = 0; iteration < most_iterations; ++iteration) {
    linearize(u, least_units);
    change.assign(u.size(), space.make_vector());
    linear.solve(goal, sizes, residual, change);
    // The largest change, over the size of its field.
    double share = 0;
    bool is_settled = true;
    for (int i = 0; i < equations.size(); ++i) {
      Vector<double> next = u[i];
      combine(space, 1, change[i], 1, next);
      least_units[i] = std::max(least_units[i], memory * sizes[i]);
      units[i] = std::max({largest_deviation(space, next), least_units[i], 1e-300});
      const double size = largest_deviation(space, change[i]);
      share = std::max(share, size / units[i]);
      is_settled = is_settled && size <= std::max(negligible[i], 100 * tolerance * units[i]);
    }
    if (is_settled || (share <= stagnation && share > last_share / 2))
      return combine(space, 1, change, 1, u);
    last_share = share;
    search_line(known, u, units, share <= 100 * stagnation);
    // Far from the solution, the derivative changes from one iterate to the next.
    if (!equations.is_linear && !equations.is_diffusion && share > 0.2)
      linear.outdate();
  }
  throw NotConverged("Newton's method did not converge");
}

bool Newton::try_solve(const Fields &known, Vectors &u) {
  const Vectors start = u;
  try {
    solve(known, u);
    return true;
  } catch (const RunError &error) {
    failure = error.what();
    u = start;
    linear.outdate();
    return false;
  }
}

bool Newton::follow_pseudo_time(const Fields &known, Vectors &u, const PseudoTime &how) {
  constexpr int most_steps = 150;
  const double natural = how.natural_inertia;
  const double least = 1e-5 * natural;
  const double own = equations.inertia;
  std::vector<double> peaks(u.size(), 1e-290);
  double added = equations.is_linear ? least : natural;
  for (int step = 0; step < most_steps && added < 1e8 * natural; ++step) {
    Vectors before = u;
    Vectors anchor = u;
    Fields anchors;
    for (std::size_t i = 0; i < u.size(); ++i) {
      combine(space, own / (own + added), *known[i], added / (own + added), anchor[i]);
      anchors.push_back(&anchor[i]);
    }
    equations.inertia = own + added;
    const bool has_moved = try_solve(anchors, u);
    equations.inertia = own;
    if (!has_moved) {
      added *= 8;
      continue;
    }
    if (how.settle)
      how.settle(u);
    combine(space, 1, u, -1, before);
    double share = 0;
    for (std::size_t i = 0; i < u.size(); ++i) {
      // A field that is used up is measured against a share of what it was.
      const double size = largest_deviation(space, u[i]);
      peaks[i] = std::max(peaks[i], size);
      share =
          std::max(share, largest_deviation(space, before[i]) / std::max(size, 1e-3 * peaks[i]));
    }
    if (how.may_be_singular ? added <= least && share < 1e-8
                            : share < 0.03 && added < natural && try_solve(known, u))
      return true;
    added = std::max(added / 3, least);
  }
  return false;
}

void Newton::solve_for_mass(Vectors &v, double reduction) {
  for (int i = 0; i < equations.size(); ++i) {
    residual[i] = std::exchange(v[i], space.make_vector());
    equations.masses[i]->apply(0, space.layout.n_batches, residual[i].data());
  }
  linear.solve({tolerance, 0, reduction}, sizes, residual, v);
}

} // namespace plume
