#include <plume/fem/space/space_error.h>
#include <plume/solve/implicit/stage_solver.h>
#include <plume/solve/time/wave_speeds.h>

namespace plume {
namespace {

/// For one group of fields.
class SteadyState {
public:
  SteadyState(Newton &group, Vectors &guess)
      : newton(group), equations(newton.equations), space(equations.space),
        problem(equations.field(0).problem), time(equations.stages[0].time), u(guess),
        zero(space.make_vector()), known(u.size(), &zero) {}

  std::string find(bool may_stop_early) {
    Vectors smooth(u.size(), zero);
    const bool freezes = freeze_at(smooth);
    if (problem.is_head && !equations.is_linear && newton.border == nullptr &&
        has_holding_side(problem) && !problem.any_side(&BoundaryCondition::holds_value))
      reach_an_outlet();
    const double mass = space.integral(u[0]);
    const bool keeps_mass = u.size() == 1 && newton.border == nullptr &&
                            problem.added_terms.empty() && !problem.has_coupled_terms() &&
                            check_structure();
    Newton::PseudoTime how{0, keeps_mass};
    for (int i = 0; i < equations.size() && u.size() > 1 && newton.border == nullptr; ++i)
      how.may_be_singular = how.may_be_singular || !has_holding_side(equations.field(i).problem);
    if (keeps_mass)
      how.settle = [&](Vectors &v) {
        combine(space, (mass - space.integral(v[0])) / space.total_capacity,
                constant_function(space), 1, v[0]);
      };
    bool has_stopped_early = false;
    newton.is_enough = nullptr;
    if (may_stop_early && !how.may_be_singular)
      newton.is_enough = [&](Vector<double> &x, const Vector<double> &r,
                             const Vector<double> &error) {
        return has_stopped_early = is_accurate(x, r, error);
      };
    solve(how);
    newton.is_enough = nullptr;
    if (has_stopped_early)
      correct_by_constant();
    if (freezes && freeze_at(u))
      solve(how);
    for (int i = 0; i < equations.size(); ++i)
      equations.measure(i, u, equations.stages[i].budget);
    if (keeps_mass)
      return "no side and no decay holds u, so there are many steady states. This is the one with "
             "the mass of Problem/Initial value";
    if (u.size() == 1 && !problem.has_diffusion() && equations.is_linear && has_trapped_fluid())
      return "without diffusion, closed streamlines have many steady states, and this is only one "
             "of them. Give a diffusivity, or follow the run in time";
    return "";
  }

private:
  Interval range_of_means(const Vector<double> &v) const {
    Interval range{HUGE_VAL, -HUGE_VAL};
    for (int cell = 0; cell < space.mesh.n_owned; ++cell)
      range = hull(range, {space.coefficient(v, cell, 0), space.coefficient(v, cell, 0)});
    return {space.mesh.comm.min(range.low), space.mesh.comm.max(range.high)};
  }

  /// Whether the solver's error is lost in that of the mesh, in u and in the fluxes. No flux can
  /// err by more than the sum of the cells' imbalances.
  bool is_accurate(Vector<double> &x, const Vector<double> &residual, const Vector<double> &error) {
    // The preconditioned residual may fall short of the error tenfold.
    constexpr double share_of_error = 0.01;
    constexpr double share_of_flux = 1e-3;
    const double range = range_of_means(x).width();
    if (!(std::sqrt(square_norm(space, space.plain_mass, error) / space.volume) <
          share_of_error * range * error_in_space(space, x, range)))
      return false;
    std::vector<double> budget(problem.n_outflows() + 1);
    equations.measure(0, u, budget.data());
    space.mesh.comm.sum(budget.data(), int_size(budget));
    // The sides' net fluxes may all vanish.
    const double size = norm(space.mesh.coarse->upper - space.mesh.coarse->lower);
    double flux =
        range * space.volume / (size * size) *
        space.mesh.comm.min(CellDiffusivities(space.mesh, problem.diffusivity, time).least());
    for (const double rate : budget)
      flux = std::max(flux, std::abs(rate));
    return cell_totals(space, residual)[1] < share_of_flux * flux;
  }

  /// The best correction by a constant leaves a residual whose sum is zero.
  void correct_by_constant() {
    Vectors residual;
    equations.find_residual(known, u, residual);
    const double net = cell_totals(space, residual[0])[0];
    combine(space, net / totals_for_constant()[0], Vectors{constant_function(space)}, 1, u);
  }

  /// Below all drains, rivers and seepage faces, the level of the head changes no flow, and
  /// Newton's method has no way to go. So this moves such a head by the constant that balances the
  /// water.
  void reach_an_outlet() {
    constexpr double round_off = 1e-10;
    constexpr int n_halvings = 60;
    const auto totals_at = [&](double shift) {
      Vectors moved = u;
      combine(space, shift, constant_function(space), 1, moved[0]);
      Vectors residual;
      equations.find_residual(known, moved, residual);
      return cell_totals(space, residual[0]);
    };
    const double size =
        largest_deviation(space, u[0]) + norm(space.mesh.coarse->upper - space.mesh.coarse->lower);
    const auto [net, gross] = totals_at(0);
    double far = std::copysign(1e-7 * size, net);
    if (net == 0 || std::abs(totals_at(far)[0] - net) > round_off * gross)
      return;
    for (; totals_at(far)[0] / net > 0; far *= 4)
      if (std::abs(far) > 1e4 * size)
        throw run_error("Flow: there is no steady head. At any level of it, the sources and the "
                        "sides together {} water. Give a Head, or a storage",
                        net > 0 ? "add" : "take");
    double near = 0;
    for (int i = 0; i < n_halvings && std::abs(far - near) > 1e-9 * size; ++i)
      (totals_at((near + far) / 2)[0] / net > 0 ? near : far) = (near + far) / 2;
    combine(space, far, constant_function(space), 1, u[0]);
  }

  /// The cell_totals() of the Jacobian times the function 1.
  std::array<double, 2> totals_for_constant() {
    Vectors ones{constant_function(space)};
    Vectors product = ones;
    equations.apply(ones, product);
    return cell_totals(space, product[0]);
  }

  /// Returns whether that matters to a term.
  bool freeze_at(Vectors &v) {
    bool matters = false;
    for (int i = 0; i < equations.size(); ++i)
      for (Term<double> *term : equations.terms(i)) {
        term->begin_step(v[i], range_of_means(v[i]), {}, true);
        matters = matters || term->traits.freezes;
      }
    return matters;
  }

  /// At which the flow crosses the domain, or diffusion mixes it; or else 1.
  double natural_rate() {
    const Mesh &mesh = space.mesh;
    const double size = norm(mesh.coarse->upper - mesh.coarse->lower);
    double rate = 0;
    for (int i = 0; i < equations.size(); ++i) {
      const Problem scaled = equations.field(i).problem.per_capacity();
      WaveSpeeds waves(mesh, space.element, space.layout, scaled, equations.field(i).scheme, 1);
      const double flow = norm(waves.at(time, range_of_means(u[i])).speeds) / size;
      const double mixing =
          mesh.comm.max(CellDiffusivities(mesh, scaled.diffusivity, time).largest()) /
          (size * size);
      const ReactionRates rates = equations.reaction(i)(time, u[i]);
      rate = std::max(rate, flow + mixing + rates.decay + rates.growth);
    }
    return rate > 0 ? rate : 1;
  }

  /// Returns the cell_totals() of the one field's residual.
  std::array<double, 2> evaluate(Vector<double> v, double *budget) {
    Vectors state{std::move(v)};
    Vectors residual;
    equations.find_residual(known, state, residual);
    equations.measure(0, state, budget);
    return cell_totals(space, residual[0]);
  }

  /// Returns whether the mass of the one field is the same for all time.
  bool check_structure() {
    if (problem.source.depends_on(Variable::u) || has_holding_side(problem))
      return false;
    constexpr double round_off = 1e-9;
    // Without their data the sides pass no mass, whatever u is, if they pass none for a rough one.
    std::vector<double> budget(problem.n_outflows() + 1);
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
      // On flat cells, diffusion stirs far more than an open side lets in.
      const bool is_open = ranges::any_of(problem.boundaries, [](const BoundaryCondition &side) {
        return side.inflow_value.has_value();
      });
      if (!problem.any_side(&BoundaryCondition::holds_total_flux) && !problem.flux.is_nonlinear() &&
          is_constant_steady((is_open ? leak : stirred) / (1 + largest_deviation(space, u[0]))))
        throw RunError("there is no single steady state: the flow passes only Neumann sides, so "
                       "any constant can be added to u. "
                       "Give a Dirichlet value or a total flux where the flow enters");
      return false;
    }
    // Quadrature leaves a source whose exact integral vanishes with a little.
    constexpr double least_imbalance = 1e-4;
    const auto [net, gross] = evaluate(zero, budget.data());
    if (std::abs(net) > least_imbalance * std::max(gross, turnover))
      throw run_error("there is no steady state: the source and the sides add mass at the rate "
                      "{:.4g}, and no Dirichlet or Robin side and no decay takes it away",
                      net);
    return true;
  }

  bool is_constant_steady(double typical) {
    equations.linearize(u);
    // On straight cells, a flow without divergence has a little.
    return totals_for_constant()[1] < 1e-6 * typical;
  }

  /// The fluid's age is the steady state under a source of 1.
  bool has_trapped_fluid() {
    constexpr double most_crossings = 1000;
    Vectors age{constant_function(space)};
    newton.solve_for_mass(age, 1e-3);
    return !problem.has_own_reaction() &&
           largest_deviation(space, age[0]) * natural_rate() > most_crossings;
  }

  void solve(Newton::PseudoTime how) {
    if (!how.may_be_singular && newton.try_solve(known, u))
      return;
    if (!how.may_be_singular && equations.is_linear && newton.border == nullptr)
      throw RunError(
          problem.in_own_words("the steady state could not be found: " + newton.failure) +
          (problem.has_convection()
               ? ". There may be many, as on closed streamlines with little or no diffusion"
               : ""));
    const std::string first_failure = newton.failure;
    how.natural_inertia = natural_rate();
    if (!newton.follow_pseudo_time(known, u, how))
      throw RunError(problem.in_own_words(
          fmt::format("no steady state was found, by Newton's method or by steps in pseudo-time, "
                      "which reached |u| = {:.3g}. {}There may be none, as where a source outgrows "
                      "the losses. Try another Problem/Initial value, or follow the run in time",
                      largest_deviation(space, u[0]),
                      first_failure.empty() ? "" : "At first, " + first_failure + ". ")));
  }

  Newton &newton;
  StageEquations &equations;
  /// Those of the first field.
  const Space<double> &space;
  const Problem &problem;
  double time;
  Vectors &u;
  const Vector<double> zero;
  const Fields known;
};

} // namespace

std::string find_steady_state(Newton &newton, Vectors &u, bool may_stop_early) {
  return SteadyState(newton, u).find(may_stop_early);
}

} // namespace plume
