#include <plume/base/text.h>
#include <plume/solve/implicit/newton.h>

namespace plume {

namespace {

/// The root mean square, as if the cells were affine.
double rough_size(const Space<double> &space, const Mass<double> &mass, const Vector<double> &v) {
  Simd sum{};
  for (int batch = 0; batch < space.layout.n_batches; ++batch)
    for (std::size_t k = space.offset(batch); k < space.offset(batch + 1); ++k)
      sum += mass.volume(batch) * v[k] * v[k];
  return std::sqrt(space.mesh.comm.sum(sum_of_lanes(sum)) /
                   (&mass == &space.mass ? space.total_capacity : space.volume));
}

/// The cell where v is largest or not finite, in words. Returns that size too.
std::pair<double, std::string> worst_cell(const Space<double> &space, const Vector<double> &v,
                                          const Vector<double> &u) {
  Extreme worst;
  double value = -HUGE_VAL;
  for (int cell = 0; cell < space.mesh.n_owned; ++cell) {
    double size = 0;
    for (int i = 0; i < space.n; ++i)
      size += std::abs(space.coefficient(v, cell, i)) / space.mesh.volumes[cell];
    if (size = std::isfinite(size) ? size : HUGE_VAL; size > worst.value) {
      worst = {size, space.mesh.centre(cell)};
      value = space.coefficient(u, cell, 0);
    }
  }
  const Extreme of_all = worst.over(space.mesh.comm);
  return {of_all.value,
          fmt::format("near {}, where u is about {:.4g}", point_text(of_all.place, space.mesh.dim),
                      space.mesh.comm.max(worst.place == of_all.place ? value : -HUGE_VAL))};
}

/// Names a formula that is not finite at u, with the place and the value. If all are finite, it
/// names the nonlinear ones, and the place of the largest residual. Collective.
std::string blame(StageEquations &equations, const Vectors &u, const Vectors &residual) {
  const Space<double> &space = equations.space;
  std::set<std::string> nonlinear;
  std::pair<double, std::string> largest{-1, ""};
  for (int i = 0; i < equations.size(); ++i) {
    const Problem &problem = equations.field(i).problem;
    const std::string of_field =
        equations.system.n_species() > 1 && !problem.is_head ? " of " + problem.name : "";
    for (Term<double> *term : equations.terms(i)) {
      Vector<double> own = space.make_vector();
      add_values(term->residual(), space, equations.stage_at(i, u), u[i], own);
      if (const auto [size, place] = worst_cell(space, own, u[i]); size == HUGE_VAL)
        return problem.in_own_words(
            fmt::format("{}{} yields NaN or infinity {}", term->traits.key, of_field, place));
      if (!term->traits.is_linear)
        nonlinear.insert(problem.in_own_words(term->traits.key) + of_field);
    }
    auto own = worst_cell(space, residual[i], u[i]);
    own.first /= std::max(largest_deviation(space, u[i]), 1e-300);
    largest = std::max(largest, {own.first, problem.in_own_words(own.second)});
  }
  return "the residual is largest " + largest.second +
         (nonlinear.empty() ? ""
                            : ". Look at " + joined({nonlinear.begin(), nonlinear.end()}, " and "));
}

} // namespace

Newton::Newton(System<double> &system, StageEquations::Members members,
               SolverStatistics &statistics)
    : equations(system, std::move(members)), linear(equations, statistics),
      negligible(equations.size()), space(equations.space), sizes(equations.size()) {}

std::vector<double> Newton::find_residual(const Fields &known, Vectors &u) {
  if (border != nullptr)
    border->evaluate(u);
  equations.find_residual(known, u, residual);
  std::vector<double> norms(u.size());
  for (int i = 0; i < equations.size() && (!equations.is_linear || border != nullptr); ++i) {
    Vector<double> &scaled = scratch = residual[i];
    equations.masses[i]->solve(0, space.layout.n_batches, scaled.data());
    norms[i] = std::sqrt(dot(space, scaled, residual[i]) / equations.field(i).space.total_capacity);
  }
  if (border != nullptr && !std::isfinite(ranges::accumulate(border->residual, 0.)))
    norms[0] = NAN;
  return norms;
}

void Newton::linearize(const Vectors &u, const std::vector<double> &least_sizes) {
  equations.linearize(u);
  if (border != nullptr)
    border->linearize(u);
  for (int i = 0; i < equations.size(); ++i)
    sizes[i] =
        std::max(least_sizes[i],
                 rough_size(space, equations.is_diffusion ? space.mass : space.plain_mass, u[i]));
  linear.is_definite =
      !equations.is_diffusion || equations.terms(0, source_part).empty() ||
      equations.factor * equations.reaction(0)(equations.stages[0].time, u[0]).growth <=
          equations.inertia_of(0) / 2;
}

bool Newton::search_line(const Fields &known, Vectors &u, const std::vector<double> &units,
                         bool is_trusted) {
  constexpr double least_damping = 1. / 300;
  // A product that nothing has made yet has no residual and no size. It must not hold the others
  // back.
  const auto measure = [&](const std::vector<double> &norms) {
    double length = 0;
    for (std::size_t i = 0; i < norms.size(); ++i)
      if (equations.is_linear || residual_norms[i] > 0 || !std::isfinite(norms[i]))
        length = std::hypot(length, norms[i] / units[i]);
    return length;
  };
  // The fields' equations may differ in scale by far. The change that a residual asks for does not.
  const Border::Values first_numbers = border != nullptr ? border->values : Border::Values();
  const Border::Values first_misfits = border != nullptr ? border->residual : Border::Values();
  const auto asked_change = [&](const Vectors &r, bool is_first) {
    Vectors x = linear.approximate_solution(r);
    double of_numbers = 0;
    if (border != nullptr)
      of_numbers = border->length_of(border->lift(x, is_first ? first_misfits : border->residual),
                                     first_numbers);
    std::vector<double> norms;
    for (const Vector<double> &part : x)
      norms.push_back(
          std::sqrt(dot(space, part, part) / static_cast<double>(space.mesh.n_global_cells)));
    return std::hypot(measure(norms), of_numbers);
  };
  start = u;
  first_residual = residual;
  std::optional<double> first_change;
  const double longest = border != nullptr ? border->longest_share() : 1;
  const auto passes_pole = [&] {
    for (int i = 0; i < equations.size(); ++i)
      if (ReactionMeter<double> &meter = equations.reaction(i); meter.may_have_pole()) {
        const double time = equations.stages[i].time;
        if (meter.passes_pole(time, meter(time, start[i]).values, meter(time, u[i]).values))
          return true;
      }
    return false;
  };
  for (double damping = longest; damping >= least_damping * longest; damping /= 2) {
    if (border != nullptr)
      border->move(first_numbers, damping);
    u = start;
    combine(space, damping, change, 1, u);
    if (passes_pole())
      continue;
    std::vector<double> next = find_residual(known, u);
    const double enough = 1 - 0.1 * damping;
    if (std::isfinite(measure(next)) &&
        (is_trusted || longest < 1 ||
         (border == nullptr && measure(next) <= enough * measure(residual_norms)) ||
         asked_change(residual, false) <=
             enough * (first_change ? *first_change
                                    : first_change.emplace(asked_change(first_residual, true))))) {
      residual_norms = std::move(next);
      return damping == 1;
    }
  }
  u = start;
  fail("found no way to lower the residual", known, u);
}

bool Newton::shorten_change(const Vectors &u) {
  bool has_shortened = false;
  for (int i = 0; i < equations.size() && equations.inertia > 0; ++i)
    if (Storage *storage = equations.storage(i))
      has_shortened =
          space.mesh.comm.any(storage->shorten(equations.stage_at(i, u), u[i], change[i])) ||
          has_shortened;
  return has_shortened;
}

void Newton::fail(const std::string &symptom, const Fields &known, Vectors &u) {
  equations.find_residual(known, u, residual);
  throw NotConverged("Newton's method " + symptom + ": " +
                     (border != nullptr && (equations.is_linear || !border->is_met(false))
                          ? border->blame()
                          : blame(equations, u, residual)));
}

void Newton::linearize(Vectors &u, const Fields &known) {
  equations.find_residual(known, u, residual);
  equations.linearize(u);
}

void Newton::finish(Vectors &u) {
  combine(space, 1, change, 1, u);
  if (border != nullptr) {
    border->move(border->values, 1);
    border->publish();
  }
}

void Newton::solve_tangent(const Fields &known, Vectors &u) {
  // No derivative needs more digits than these.
  constexpr double least_tolerance = 1e-9;
  // As for the solution, a steady solve without the multilevel cycle is done twice.
  for (int pass = equations.inertia_of(0) == 1 || linear.has_cycle() ? 1 : 2; pass > 0; --pass) {
    std::vector<double> own_sizes;
    for (const Vector<double> &part : u)
      own_sizes.push_back(rough_size(space, space.plain_mass, part));
    find_residual(known, u);
    if (border != nullptr)
      border->linearize(u);
    change.assign(u.size(), space.make_vector());
    linear.solve({std::max(tolerance, least_tolerance), 1, 0, 0, 1e-2}, own_sizes, residual, change,
                 border);
    finish(u);
  }
  if (border != nullptr)
    border->evaluate(u);
}

auto Newton::measure_change(const Vectors &u, std::vector<double> &least_units,
                            std::vector<double> &units) -> ChangeSize {
  // A field that vanishes is measured against this share of what it was.
  constexpr double memory = 1e-6;
  ChangeSize found;
  for (int i = 0; i < equations.size(); ++i) {
    Vector<double> &next = scratch = u[i];
    combine(space, 1, change[i], 1, next);
    least_units[i] = std::max(least_units[i], memory * sizes[i]);
    units[i] = std::max({largest_deviation(space, next), least_units[i], 1e-300});
    double size = largest_deviation(space, change[i]);
    // Within a latent heat, a tiny change of u stores much.
    if (Storage *storage = equations.storage(i); storage != nullptr && equations.inertia > 0)
      size = std::max(size, 0.1 * largest_deviation(space, storage->stored_change(change[i])));
    found.share = std::max(found.share, size / units[i]);
    found.excess =
        std::max(found.excess, size / std::max(negligible[i], 100 * tolerance * units[i]));
  }
  return found;
}

void Newton::solve(const Fields &known, Vectors &u) {
  if (equations.stages[0].variation != nullptr)
    return solve_tangent(known, u);
  constexpr int most_iterations = 40;
  // A change of u this small, that no longer falls, is round-off.
  constexpr double stagnation = 1e-7;
  const double enough_if_linear = is_draft ? 1e-6 : 0;
  // A small run keeps its digits: the correction of the mass would spread what it left everywhere.
  const bool is_loose = has_slack && is_tolerance_harmless;
  constexpr double share_left_if_tight = 0.01;
  const double enough_if_not = is_loose ? 1e-3 : 1e-5;
  const Goal goal{tolerance, 1, equations.is_linear ? enough_if_linear : enough_if_not, 0,
                  is_tolerance_harmless ? 1 : 1e-2};
  residual_norms = find_residual(known, u);
  if (!std::isfinite(ranges::accumulate(residual_norms, 0.)))
    fail("cannot start", known, u);
  // What is stored at u = 0 leaves its round-off in a u that stays there.
  constexpr double share_of_stored = 1e-5;
  std::vector<double> least_units = negligible;
  for (int i = 0; i < equations.size() && equations.inertia > 0; ++i)
    if (equations.storage(i) != nullptr)
      least_units[i] =
          std::max(least_units[i], share_of_stored * largest_deviation(space, *known[i]));
  // A stage's matrix is well conditioned, and so is any under the multilevel cycle. The solution of
  // another steady one is checked.
  if (equations.is_linear && equations.size() == 1 && border == nullptr) {
    linearize(u, std::vector<double>{0});
    if (equations.inertia_of(0) == 1 || linear.has_cycle()) {
      Goal own = goal;
      own.is_enough = is_enough;
      linear.solve(own, sizes, residual, u);
      if (equations.inertia_of(0) == 1 || linear.has_cycle())
        return;
      residual_norms = find_residual(known, u);
    }
  }

  double last_share = HUGE_VAL;
  // It is zero unless the last change was taken whole.
  double last_excess = 0;
  std::vector<double> units(u.size());
  change.resize(u.size(), u[0]);
  for (int iteration = 0; iteration < most_iterations; ++iteration) {
    linearize(u, least_units);
    for (Vector<double> &part : change)
      ranges::fill(part, Simd{});
    linear.solve(goal, sizes, first_residual = residual, change, border);
    const auto [share, excess] = measure_change(u, least_units, units);
    // Changes that fall at the rate r leave r / (1 - r) of the last (Hairer and Wanner 1996).
    const bool is_next_small =
        has_slack &&
        excess * excess < (is_loose ? 1 : share_left_if_tight) * (last_excess - excess) &&
        2 * excess < last_excess;
    if ((excess <= 1 || is_next_small || (share <= stagnation && share > last_share / 2)) &&
        (border == nullptr || border->is_met(false)))
      return finish(u);
    last_share = share;
    const bool is_nearly_linear = border != nullptr && equations.is_linear;
    const bool is_shortened = shorten_change(u);
    const bool is_trusted =
        is_shortened ||
        (share <= 100 * stagnation && (border == nullptr || border->is_met(false))) ||
        (is_nearly_linear && iteration == 0);
    last_excess = search_line(known, u, units, is_trusted) && !is_shortened ? excess : 0;
    // What is left then is the product of two small changes, which needs no further solve.
    if (is_nearly_linear && equations.inertia_of(0) == 1) {
      change = linear.approximate_solution(residual);
      border->change = border->lift(change, border->residual);
      if (measure_change(u, least_units, units).excess <= 1 && border->is_met(false))
        return finish(u);
    }
    // Far from the solution, the derivative changes from one iterate to the next.
    if (!equations.is_linear && !equations.is_diffusion && share > 0.2)
      linear.outdate();
  }
  fail("did not converge", known, u);
}

/// A guess beyond a pole, or one from which the method fails, gives way to the plain one.
void Newton::solve_stage(const Fields &known, Vectors &u) {
  const double time = equations.stages[0].time;
  // A step that was rejected may have found another root, to which its stages would lead back.
  if (time < path[1].time)
    path[0].u = path[1].u = {};
  bool may_extrapolate = !equations.is_linear && border == nullptr &&
                         path[0].time != path[1].time && !path[0].u.empty();
  for (int i = 0; i < equations.size(); ++i)
    may_extrapolate = may_extrapolate && !equations.reaction(i).may_have_pole();
  plain_guess = u;
  if (may_extrapolate) {
    const double share = (time - path[1].time) / (path[1].time - path[0].time);
    foretold = path[0].u;
    combine(space, 1 + share, path[1].u, -share, foretold);
    if (has_foretold)
      u = foretold;
  }
  if (!may_extrapolate || !has_foretold || !try_solve(known, u))
    solve(known, u = plain_guess);
  has_foretold = may_extrapolate;
  for (int i = 0; i < equations.size() && may_extrapolate; ++i) {
    combine(space, 1, u[i], -1, foretold[i]);
    combine(space, 1, u[i], -1, plain_guess[i]);
    has_foretold = has_foretold && largest_deviation(space, foretold[i]) <=
                                       largest_deviation(space, plain_guess[i]) / 2 + negligible[i];
  }
  path[0].time = time;
  path[0].u = u;
  std::swap(path[0], path[1]);
}

bool Newton::try_solve(const Fields &known, Vectors &u) {
  const Vectors guess = u;
  const Border::Values numbers = border != nullptr ? border->values : Border::Values();
  try {
    solve(known, u);
    return true;
  } catch (const RunError &error) {
    failure = error.what();
    u = guess;
    if (border != nullptr)
      border->values = numbers;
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
    Vectors anchor(u.size());
    Fields anchors;
    for (int i = 0; i < equations.size(); ++i) {
      anchor[i] = equations.stored(i, u);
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
    if (equations.inertia_of(i) < equations.inertia)
      residual[i] = v[i];
  }
  linear.solve({tolerance, 0, reduction}, sizes, residual, v);
}

} // namespace plume
