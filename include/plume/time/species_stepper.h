#pragma once

#include <plume/time/runge_kutta.h>

namespace plume {

/// Takes the Runge-Kutta stages of several species side by side, or of one whose diffusivity or
/// boundary data depends on u. Each species keeps its own solver while the reactions are slow.
/// Otherwise a WholeSolver takes each implicit stage for all of them together.
class SpeciesStepper : public Method<double> {
public:
  /// Each method must be a RungeKutta.
  explicit SpeciesStepper(std::vector<std::unique_ptr<Method<double>>> methods);

  double stable_step(const State<double> &state) override;
  double automatic_step(const State<double> &state, double horizon) override;
  StepLadder ladder() const override { return first().ladder(); }
  ReactionRates reaction_rates(const State<double> &state) override;
  double crossing_rate(const State<double> &state) override;
  StepResult<double> advance(State<double> &state, double step,
                             const StepRequest &request) override;
  bool can_pass_stability(const State<double> &state) override;
  StepResult<double> find_steady_state(State<double> &state) override;
  bool filter_error() override;
  void forget() override;
  void restart(State<double> &state) override;
  void note_new_mesh(State<double> &state) override;

private:
  using Stepper = RungeKutta<double>;

  Stepper &first() const { return *steppers[0]; }
  /// Brings the coupling to the state, and the steppers' coupled rates.
  void look_at(const State<double> &state);
  bool is_stiff(double step);
  bool may_take_convection() const;
  WholeSolver &solver_for(bool has_convection);
  void run_pass(State<double> &state, double step, bool limits_stages, bool wants_error);
  void begin_stages(int stage);
  void solve_together(int stage);
  std::string warning() const;

  std::vector<std::unique_ptr<Stepper>> steppers;
  std::vector<Discretization<double>> species;
  Coupling coupling;
  /// The step and the time of the state that look_at() saw last.
  std::optional<std::pair<long, double>> seen;
  ReactionRates coupled_rates;
  /// Without convection, and with it.
  std::array<std::unique_ptr<WholeSolver>, 2> solvers;
  /// That of the last step, or null.
  WholeSolver *solver = nullptr;
};

} // namespace plume
