#include <plume/time/stiffness_switch.h>

namespace plume {
namespace {

/// Even with solves of one iteration, an IMEX step costs more than this many explicit ones.
constexpr double least_cost_ratio = 3;

Splitting<double> all_explicit(Splitting<double> splitting) {
  splitting.explicit_terms.push_back(std::exchange(splitting.implicit_term, nullptr));
  return splitting;
}

class StiffnessSwitch : public Method<double> {
public:
  StiffnessSwitch(const Discretization<double> &what, const Splitting<double> &splitting,
                  Tableau imex, Tableau fully_explicit, const TimeSettings &choices,
                  SolverStatistics &spent)
      : discretization(what), terms(all_explicit(splitting)), tableau(std::move(fully_explicit)),
        settings(choices), statistics(spent),
        implicit_method(what, splitting, std::move(imex), settings, statistics) {
    const Mesh &mesh = what.space.mesh;
    const Problem problem = what.problem.per_capacity();
    const CellDiffusivities diffusivities(mesh, problem.diffusivity, settings.start);
    for (int cell = 0; cell < mesh.n_owned; ++cell)
      for (int d = 0; d < mesh.dim; ++d)
        least_rate = std::max(least_rate, diffusivities.times(cell, AffineMap().axes[d])[d] /
                                              std::pow(mesh.volumes[cell], 2. / mesh.dim));
    least_rate = mesh.comm.max(least_rate) * power(what.space.element.degree + 1, 4) / 2;
  }

  double automatic_step(const State<double> &state, double horizon) override {
    const double imex_step = implicit_method.automatic_step(state, horizon);
    const double worthwhile = imex_step / least_cost_ratio;
    longest_explicit = 0;
    // No explicit scheme of three stages is stable beyond step rate = 2.6.
    if (!(worthwhile * least_rate < 2.6))
      return imex_step;
    if (!explicit_method)
      explicit_method.emplace(discretization, terms, tableau, settings, statistics);
    const double step = explicit_method->automatic_step(state, horizon);
    longest_explicit = step > worthwhile ? step : 0;
    return step > worthwhile ? step : imex_step;
  }

  StepResult<double> advance(State<double> &state, double step,
                             const StepRequest &request) override {
    // The last step may be stretched by round-off.
    const bool is_explicit = !request.has_implicit_convection && step < 1.001 * longest_explicit;
    if (std::exchange(was_explicit, is_explicit) && !is_explicit)
      implicit_method.forget();
    statistics.explicit_steps += is_explicit ? 1 : 0;
    return (is_explicit ? *explicit_method : implicit_method).advance(state, step, request);
  }

  StepLadder ladder() const override {
    return (longest_explicit > 0 ? *explicit_method : implicit_method).ladder();
  }
  bool filter_error() override { return !was_explicit && implicit_method.filter_error(); }

  double stable_step(const State<double> &state) override {
    return implicit_method.stable_step(state);
  }
  ReactionRates reaction_rates(const State<double> &state) override {
    return implicit_method.reaction_rates(state);
  }
  double crossing_rate(const State<double> &state) override {
    return implicit_method.crossing_rate(state);
  }
  bool can_pass_stability(const State<double> &state) override {
    return implicit_method.can_pass_stability(state);
  }
  void forget() override { implicit_method.forget(); }
  void restart(State<double> &state) override { implicit_method.restart(state); }
  void note_new_mesh(State<double> &state) override { implicit_method.note_new_mesh(state); }

private:
  const Discretization<double> discretization;
  const Splitting<double> terms;
  const Tableau tableau;
  const TimeSettings &settings;
  SolverStatistics &statistics;
  RungeKutta<double> implicit_method;
  /// Made once it may pay, since its stable step takes some tens of applications to find.
  std::optional<RungeKutta<double>> explicit_method;
  /// The largest eigenvalue of diffusion is above this.
  double least_rate = 0;
  /// Zero while the coming step is to be implicit.
  double longest_explicit = 0;
  bool was_explicit = false;
};

} // namespace

std::unique_ptr<Method<double>> make_imex_method(const Discretization<double> &discretization,
                                                 const Splitting<double> &splitting, Tableau imex,
                                                 Tableau fully_explicit,
                                                 const TimeSettings &settings,
                                                 SolverStatistics &statistics) {
  const Problem &problem = discretization.problem;
  // The explicit limit is known for a symmetric operator, and a source in u may turn stiff.
  if (settings.may_be_explicit && imex.order == fully_explicit.order &&
      settings.stage_boundary == StageBoundary::reference && problem.has_convection() &&
      discretization.scheme.symmetry() == 1 && !problem.has_own_reaction())
    return std::make_unique<StiffnessSwitch>(discretization, splitting, std::move(imex),
                                             std::move(fully_explicit), settings, statistics);
  return std::make_unique<RungeKutta<double>>(discretization, splitting, std::move(imex), settings,
                                              statistics);
}

} // namespace plume
