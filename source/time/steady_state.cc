#include <plume/time/steady_state.h>

#include <plume/time/wave_speeds.h>

#include <fmt/format.h>

#include <algorithm>
#include <numeric>

namespace plume {
namespace {

bool has_holding_side(const Problem &problem) {
  return std::any_of(problem.boundaries.begin(), problem.boundaries.end(),
                     [](const BoundaryCondition &side) {
                       return side.kind == BoundaryKind::dirichlet || !side.coefficient.is(0) ||
                              !derivative(side.coupled_data, Variable::u).is(0);
                     });
}

class SteadyState {
public:
  SteadyState(WholeSolver &newton, double now, Vectors &guess)
      : solver(newton), whole(solver.whole), space(whole.species[0].space),
        problem(whole.species[0].problem), time(now), u(guess) {
    Vector<double> smooth = space.make_vector();
    for (int i = 0; i < whole.size(); ++i) {
      whole[i].set_stage(time, nullptr);
      whole[i].freeze_inflow(smooth, {});
    }
  }

  StepResult<double> find() {
    StepResult<double> result{std::vector<double>(problem.n_patches() + 1)};
    result.others.assign(u.size() - 1, StepResult<double>(result));
    const double mass = space.integral(u[0]);
    keeps_mass = u.size() == 1 && check_structure();
    may_be_singular =
        keeps_mass || (u.size() > 1 && std::any_of(whole.species.begin(), whole.species.end(),
                                                   [](const auto &part) {
                                                     return !has_holding_side(part.problem);
                                                   }));
    if (keeps_mass)
      result.warning = "no side and no decay holds u, so there are many steady states. This is the "
                       "one with the mass of Problem/Initial value";
    solve();
    bool has_natural_inflow = false;
    for (int i = 0; i < whole.size(); ++i)
      if (whole[i].has_natural_inflow() && space.mesh.dim > 1) {
        whole[i].freeze_inflow(u[i], range_of_means(i));
        has_natural_inflow = true;
      }
    if (has_natural_inflow)
      solve();
    if (keeps_mass)
      combine(space, (mass - space.integral(u[0])) / space.total_capacity, constant(), 1, u[0]);
    std::vector<double *> budgets(u.size());
    for (int i = 0; i < whole.size(); ++i)
      budgets[i] = of_species(result, i).budget.data();
    solver.conserve(0, u, u, budgets);
    if (u.size() == 1 && !keeps_mass && !problem.has_diffusion() && whole.is_linear() &&
        has_trapped_fluid())
      result.warning = "without diffusion, closed streamlines have many steady states, and this is "
                       "only one of them. Give a diffusivity, or follow the run in time";
    return result;
  }

private:
  Vector<double> constant() const {
    Vector<double> ones = space.make_vector();
    for (int cell = 0; cell < space.mesh.n_owned; ++cell)
      ones[space.offset(space.layout.slot(cell) / lanes)][space.layout.slot(cell) % lanes] = 1;
    return ones;
  }

  Range range_of_means(int species) const {
    Range range{HUGE_VAL, -HUGE_VAL};
    for (int cell = 0; cell < space.mesh.n_owned; ++cell)
      range = {std::min(range.low, space.coefficient(u[species], cell, 0)),
               std::max(range.high, space.coefficient(u[species], cell, 0))};
    return {space.mesh.comm.min(range.low), space.mesh.comm.max(range.high)};
  }

  /// Of a residual's tests with the cells' constants: their sum, and that of their magnitudes.
  std::array<double, 2> totals(const Vector<double> &residual) const {
    std::array<Simd, 2> sums{};
    for (std::size_t first = 0; first < space.n_owned_packs(); first += space.n)
      sums = {sums[0] + residual[first], sums[1] + magnitude(residual[first])};
    return {space.mesh.comm.sum(sum_of_lanes(sums[0])), space.mesh.comm.sum(sum_of_lanes(sums[1]))};
  }

  /// At which the flow crosses the domain, or diffusion mixes it; or else 1.
  double natural_rate() {
    const Mesh &mesh = space.mesh;
    const double size = norm(mesh.coarse->upper - mesh.coarse->lower);
    double rate = 0;
    for (int i = 0; i < whole.size(); ++i) {
      const Problem scaled = whole.species[i].problem.per_capacity();
      WaveSpeeds waves(mesh, space.element, space.layout, scaled, whole.species[i].scheme,
                       gauss<double>(mesh.dim - 1, space.element.shape, 1));
      const double flow = norm(waves.at(time, range_of_means(i)).speeds) / size;
      const double mixing =
          mesh.comm.max(CellDiffusivities(mesh, scaled.diffusivity, time).largest()) /
          (size * size);
      ReactionMeter<double> *meter = whole[i].reaction();
      const ReactionRates rates = meter != nullptr ? (*meter)(time, u[i]) : ReactionRates{};
      rate = std::max(rate, flow + mixing + rates.decay + rates.growth);
    }
    return rate > 0 ? rate : 1;
  }

  /// Returns the totals() of the one species' residual.
  std::array<double, 2> evaluate(Vector<double> v, double *budget = nullptr) {
    Vectors state{std::move(v)};
    Vectors residual;
    whole.evaluate(state, residual, {budget});
    return totals(residual[0]);
  }

  /// Returns whether the mass of the one species is the same for all time.
  bool check_structure() {
    if (problem.source.depends_on(Variable::u) || has_holding_side(problem))
      return false;
    constexpr double round_off = 1e-9;
    // Without their data the sides pass no mass, whatever u is, if they pass none for a rough one.
    std::vector<double> budget(problem.n_patches() + 1);
    std::vector<double> other_budget = budget;
    Vector<double> rough = random_vector(space, 1);
    combine(space, 1, u[0], 1 + largest_deviation(space, u[0]), rough);
    const double stirred = evaluate(rough, other_budget.data())[1];
    evaluate(u[0], budget.data());
    double leak = 0;
    double turnover = 0;
    for (std::size_t i = 0; i < budget.size(); ++i) {
      leak += std::abs(space.mesh.comm.sum(budget[i] - other_budget[i]));
      turnover += std::abs(space.mesh.comm.sum(budget[i]));
    }
    if (leak > 1e-3 * round_off * stirred) {
      if (!problem.has_boundary(BoundaryKind::total_flux) && !problem.flux.is_nonlinear() &&
          is_constant_steady(stirred / (1 + largest_deviation(space, u[0]))))
        throw RunError("there is no single steady state: the flow passes only Neumann sides, so "
                       "any constant can be added to u. "
                       "Give a Dirichlet value or a total flux where the flow enters");
      return false;
    }

    // Quadrature leaves a source whose exact integral vanishes with a little.
    constexpr double least_imbalance = 1e-4;
    const auto [net, gross] = evaluate(space.make_vector());
    if (std::abs(net) > least_imbalance * std::max(gross, turnover))
      throw RunError(
          fmt::format("there is no steady state: the source and the sides add mass at the rate "
                      "{:.4g}, and no Dirichlet or Robin side and no decay takes it away",
                      net));
    return true;
  }

  bool is_constant_steady(double typical) {
    whole.linearize(u);
    Vectors ones{constant()};
    Vectors product = ones;
    whole.apply_derivative(ones, product);
    // On straight cells, a flow without divergence has a little.
    return totals(product[0])[1] < 1e-6 * typical;
  }

  /// The fluid's age is the steady state under a source of 1.
  bool has_trapped_fluid() {
    constexpr double most_crossings = 1000;
    Vector<double> ones = constant();
    space.mass.apply(0, space.layout.n_batches, ones.data());
    Vectors age;
    solver.solve_linear(0, {ones}, age, 1e-3);
    return whole[0].reaction() == nullptr &&
           largest_deviation(space, age[0]) * natural_rate() > most_crossings;
  }

  bool try_step(double rate) {
    const Vectors start = u;
    try {
      solver.solve(rate, start, u, std::vector<double>(u.size()));
      return true;
    } catch (const RunError &error) {
      failure = error.what();
      u = start;
      solver.outdate();
      return false;
    }
  }

  /// Takes any drift of the kept mass out of u. Returns the largest change of a species over its
  /// size.
  double share_of_change(Vectors change) {
    combine(space, 1, u, -1, change);
    if (keeps_mass) {
      const double drift = space.integral(change[0]) / space.total_capacity;
      combine(space, -drift, constant(), 1, change[0]);
      combine(space, -drift, constant(), 1, u[0]);
    }
    double share = 0;
    peaks.resize(u.size(), 1e-290);
    for (std::size_t i = 0; i < u.size(); ++i) {
      // A species that is used up is measured against a share of what it was.
      const double size = largest_deviation(space, u[i]);
      peaks[i] = std::max(peaks[i], size);
      share =
          std::max(share, largest_deviation(space, change[i]) / std::max(size, 1e-3 * peaks[i]));
    }
    return share;
  }

  /// Where a mass is kept, the matrix of a steady state is singular, so only long steps lead there.
  void solve() {
    constexpr int most_steps = 150;
    // Of the natural rate.
    constexpr double least_rate = 1e-5;
    constexpr double greatest_rate = 1e8;
    if (!may_be_singular && try_step(0))
      return;
    if (!may_be_singular && whole.is_linear())
      throw RunError("the steady state could not be found: " + failure +
                     ". There may be many, as on closed streamlines with little or no diffusion");
    const double natural = natural_rate();
    double rate = natural * (whole.is_linear() ? least_rate : 1);
    for (int step = 0; step < most_steps && rate < greatest_rate * natural; ++step) {
      const Vectors before = u;
      if (!try_step(rate)) {
        rate *= 8;
        continue;
      }
      const double share = share_of_change(before);
      if (may_be_singular ? rate <= least_rate * natural && share < 1e-8
                          : share < 0.03 && rate < natural && try_step(0))
        return;
      rate = std::max(rate / 3, least_rate * natural);
    }
    throw RunError(fmt::format(
        "no steady state was found, by Newton's method or by steps in pseudo-time, which reached "
        "|u| = {:.3g}. There may be none, as where a source "
        "outgrows the losses. Try another Problem/Initial value, or follow the run in time",
        largest_deviation(space, u[0])));
  }

  WholeSolver &solver;
  SpeciesOperator &whole;
  /// Those of the first species.
  const Space<double> &space;
  const Problem &problem;
  double time;
  Vectors &u;
  bool keeps_mass = false;
  bool may_be_singular = false;
  std::vector<double> peaks;
  std::string failure;
};

} // namespace

StepResult<double> find_steady_state(WholeSolver &solver, double time, Vectors &u) {
  return SteadyState(solver, time, u).find();
}

} // namespace plume
