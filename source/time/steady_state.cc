#include <plume/time/steady_state.h>

#include <plume/time/wave_speeds.h>

#include <fmt/format.h>

#include <numeric>

namespace plume {
namespace {

class SteadyState {
public:
  SteadyState(const Discretization<double> &what, WholeSolver &newton, double time,
              Vector<double> &guess)
      : discretization(what), space(what.space), problem(what.problem), solver(newton), u(guess) {
    solver.whole.set_stage(time, nullptr);
    Vector<double> smooth = space.make_vector();
    solver.whole.freeze_inflow(smooth, {});
  }

  StepResult<double> find() {
    StepResult<double> result{std::vector<double>(problem.n_patches() + 1)};
    const double mass = space.integral(u);
    const bool keeps_mass = check_structure();
    if (keeps_mass)
      result.warning = "no side and no decay holds u, so there are many steady states. This is the "
                       "one with the mass of Problem/Initial value";
    solve(keeps_mass);
    if (solver.whole.has_natural_inflow() && space.mesh.dim > 1) {
      const auto [low, high] = range_of_means();
      solver.whole.freeze_inflow(u, {low, high});
      solve(keeps_mass);
    }
    if (keeps_mass)
      combine(space, (mass - space.integral(u)) / space.mesh.volume, constant(), 1, u);
    solver.conserve(0, u, u, result.budget.data());
    if (!keeps_mass && !problem.has_diffusion() && solver.whole.is_linear() && has_trapped_fluid())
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

  Range range_of_means() const {
    Range range{HUGE_VAL, -HUGE_VAL};
    for (int cell = 0; cell < space.mesh.n_owned; ++cell)
      range = {std::min(range.low, space.coefficient(u, cell, 0)),
               std::max(range.high, space.coefficient(u, cell, 0))};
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
    WaveSpeeds waves(mesh, space.element, space.layout, problem, discretization.scheme,
                     gauss<double>(mesh.dim - 1, space.element.shape, 1));
    const double flow = norm(waves.at(solver.whole.time, range_of_means()).speeds) / size;
    const double mixing =
        mesh.comm.max(CellDiffusivities(mesh, problem.diffusivity, solver.whole.time).largest()) /
        (size * size);
    ReactionMeter<double> *meter = solver.whole.reaction();
    const ReactionRates rates = meter != nullptr ? (*meter)(solver.whole.time, u) : ReactionRates{};
    const double rate = flow + mixing + rates.decay + rates.growth;
    return rate > 0 ? rate : 1;
  }

  /// Returns whether the mass is the same for all time.
  bool check_structure() {
    const bool is_held =
        problem.source.depends_on(Variable::u) || problem.has_boundary(BoundaryKind::dirichlet) ||
        std::any_of(problem.boundaries.begin(), problem.boundaries.end(),
                    [](const BoundaryCondition &side) { return !side.coefficient.is(0); });
    if (is_held)
      return false;
    constexpr double round_off = 1e-9;
    // Without their data the sides pass no mass, whatever u is, if they pass none for a rough one.
    std::vector<double> budget(problem.n_patches() + 1);
    std::vector<double> other_budget = budget;
    Vector<double> residual;
    Vector<double> rough = random_vector(space, 1);
    combine(space, 1, u, 1 + largest_deviation(space, u), rough);
    solver.whole.evaluate(rough, residual, other_budget.data());
    const double stirred = totals(residual)[1];
    solver.whole.evaluate(u, residual, budget.data());
    double leak = 0;
    double turnover = 0;
    for (std::size_t i = 0; i < budget.size(); ++i) {
      leak += std::abs(space.mesh.comm.sum(budget[i] - other_budget[i]));
      turnover += std::abs(space.mesh.comm.sum(budget[i]));
    }
    if (leak > 1e-3 * round_off * stirred) {
      if (!problem.has_boundary(BoundaryKind::total_flux) && !problem.flux.is_nonlinear() &&
          is_constant_steady(stirred / (1 + largest_deviation(space, u))))
        throw RunError("there is no single steady state: the flow passes only Neumann sides, so "
                       "any constant can be added to u. "
                       "Give a Dirichlet value or a total flux where the flow enters");
      return false;
    }
    Vector<double> zero = space.make_vector();
    solver.whole.evaluate(zero, residual);
    // Quadrature leaves a source whose exact integral vanishes with a little.
    constexpr double least_imbalance = 1e-4;
    const auto [net, gross] = totals(residual);
    if (std::abs(net) > least_imbalance * std::max(gross, turnover))
      throw RunError(
          fmt::format("there is no steady state: the source and the sides add mass at the rate "
                      "{:.4g}, and no Dirichlet or Robin side and no decay takes it away",
                      net));
    return true;
  }

  bool is_constant_steady(double typical) {
    solver.whole.linearize(u);
    Vector<double> ones = constant();
    Vector<double> product = ones;
    solver.whole.apply_derivative(ones, product);
    // On straight cells, a flow without divergence has a little.
    return totals(product)[1] < 1e-6 * typical;
  }

  /// The fluid's age is the steady state under a source of 1.
  bool has_trapped_fluid() {
    constexpr double most_crossings = 1000;
    Vector<double> ones = constant();
    space.mass.apply(0, space.layout.n_batches, ones.data());
    Vector<double> age;
    solver.solve_linear(0, ones, age, 1e-3);
    return solver.whole.reaction() == nullptr &&
           largest_deviation(space, age) * natural_rate() > most_crossings;
  }

  bool try_step(double rate) {
    const Vector<double> start = u;
    try {
      solver.solve(rate, start, u, 0);
      return true;
    } catch (const RunError &error) {
      failure = error.what();
      u = start;
      solver.outdate();
      return false;
    }
  }

  /// Where the mass is kept, the matrix of a steady state is singular, so only long steps lead
  /// there.
  void solve(bool keeps_mass) {
    constexpr int most_steps = 150;
    // Of the natural rate.
    constexpr double least_rate = 1e-5;
    constexpr double greatest_rate = 1e8;
    if (!keeps_mass && try_step(0))
      return;
    if (!keeps_mass && solver.whole.is_linear())
      throw RunError("the steady state could not be found: " + failure +
                     ". There may be many, as on closed streamlines with little or no diffusion");
    const double natural = natural_rate();
    double rate = natural * (solver.whole.is_linear() ? least_rate : 1);
    for (int step = 0; step < most_steps && rate < greatest_rate * natural; ++step) {
      Vector<double> change = u;
      if (!try_step(rate)) {
        rate *= 8;
        continue;
      }
      combine(space, 1, u, -1, change);
      if (keeps_mass) {
        const double drift = space.integral(change) / space.mesh.volume;
        combine(space, -drift, constant(), 1, change);
        combine(space, -drift, constant(), 1, u);
      }
      const double share =
          largest_deviation(space, change) / std::max(largest_deviation(space, u), 1e-300);
      if (keeps_mass ? rate <= least_rate * natural && share < 1e-8
                     : share < 0.03 && rate < natural && try_step(0))
        return;
      rate = std::max(rate / 3, least_rate * natural);
    }
    throw RunError(fmt::format(
        "no steady state was found, by Newton's method or by steps in pseudo-time, which reached "
        "|u| = {:.3g}. There may be none, as where a source "
        "outgrows the losses. Try another Problem/Initial value, or follow the run in time",
        largest_deviation(space, u)));
  }

  const Discretization<double> &discretization;
  const Space<double> &space;
  const Problem &problem;
  WholeSolver &solver;
  Vector<double> &u;
  std::string failure;
};

} // namespace

StepResult<double> find_steady_state(const Discretization<double> &discretization,
                                     WholeSolver &solver, double time, Vector<double> &u) {
  return SteadyState(discretization, solver, time, u).find();
}

} // namespace plume
