#include <plume/time/species_stepper.h>
#include <plume/time/steady_state.h>

#include <algorithm>

namespace plume {

SpeciesStepper::SpeciesStepper(std::vector<std::unique_ptr<Method<double>>> methods)
    : coupling([&] {
        for (std::unique_ptr<Method<double>> &method : methods) {
          species.push_back(dynamic_cast<Stepper &>(*method).discretization);
          steppers.emplace_back(dynamic_cast<Stepper *>(method.release()));
        }
        return species;
      }()) {}

void SpeciesStepper::look_at(const State<double> &state) {
  const std::pair now(state.step, state.time.hi);
  if (coupling.is_empty() || std::exchange(seen, now) == now)
    return;
  const double time = state.time.hi + switch_margin(state.time.hi);
  const Space<double> &space = first().space;
  Vectors u(steppers.size());
  Unknowns unknowns;
  for (std::size_t i = 0; i < u.size(); ++i) {
    u[i] = of_species(state, i).u();
    space.update_ghosts(u[i]);
    unknowns.push_back(&u[i]);
  }
  if (coupling.reactions) {
    coupling.reactions->linearize(time, unknowns);
    coupled_rates = coupling.reactions->rates();
  }
  for (int i = 0; i < static_cast<int>(u.size()) && !first().tableau.is_implicit(); ++i) {
    // The diffusivity may grow within a step.
    constexpr double margin = 1.1;
    Stepper &stepper = *steppers[i];
    coupling.update(i, time, unknowns, stepper.boundaries.data_at(time));
    stepper.coupled_rate = coupled_rates.decay +
                           (coupling.sides[i] ? space.mesh.comm.max(coupling.sides[i]->rate()) : 0);
    if (coupling.diffusivities[i])
      stepper.coupled_rate +=
          (margin * space.mesh.comm.max(coupling.diffusivities[i]->extremes.high) - 1) *
          stepper.control().diffusion_rate(time);
  }
}

/// As for the source of one species.
bool SpeciesStepper::is_stiff(double step) {
  return first().tableau.is_implicit() &&
         (coupling.has_nonlinear_diffusion ||
          step * coupled_rates.decay > (first().settings.is_controlled ? 0.7 : 2));
}

bool SpeciesStepper::may_take_convection() const {
  return !first().settings.keeps_convection_explicit &&
         std::none_of(steppers.begin(), steppers.end(),
                      [](const auto &stepper) { return stepper->settings.captures_shocks; });
}

double SpeciesStepper::stable_step(const State<double> &state) {
  look_at(state);
  double step = HUGE_VAL;
  for (std::size_t i = 0; i < steppers.size(); ++i)
    step = std::min(step, steppers[i]->stable_step(of_species(state, i)));
  return is_stiff(step) && may_take_convection() ? HUGE_VAL : step;
}

double SpeciesStepper::automatic_step(const State<double> &state, double horizon) {
  look_at(state);
  double step = HUGE_VAL;
  for (std::size_t i = 0; i < steppers.size(); ++i)
    step = std::min(step, steppers[i]->automatic_step(of_species(state, i), horizon));
  return std::min(is_stiff(step) && may_take_convection() ? HUGE_VAL : step,
                  growth_step(first().settings, reaction_rates(state).growth));
}

ReactionRates SpeciesStepper::reaction_rates(const State<double> &state) {
  look_at(state);
  ReactionRates rates = coupled_rates;
  rates.least_decay = HUGE_VAL;
  for (std::size_t i = 0; i < steppers.size(); ++i) {
    const ReactionRates own = steppers[i]->reaction_rates(of_species(state, i));
    rates.decay = std::max(rates.decay, own.decay);
    rates.least_decay = std::min(rates.least_decay, own.least_decay);
    rates.growth = std::max(rates.growth, own.growth);
  }
  return rates;
}

double SpeciesStepper::crossing_rate(const State<double> &state) {
  double rate = 0;
  for (std::size_t i = 0; i < steppers.size(); ++i)
    rate = std::max(rate, steppers[i]->crossing_rate(of_species(state, i)));
  return rate;
}

bool SpeciesStepper::can_pass_stability(const State<double> &state) {
  bool can = true;
  for (std::size_t i = 0; i < steppers.size(); ++i)
    can = can && steppers[i]->can_pass_stability(of_species(state, i));
  return can;
}

WholeSolver &SpeciesStepper::solver_for(bool has_convection) {
  std::unique_ptr<WholeSolver> &chosen = solvers[has_convection ? 1 : 0];
  Splitting<double> terms = first().terms;
  if (!has_convection)
    terms.explicit_terms.clear();
  if (!chosen)
    chosen = std::make_unique<WholeSolver>(species, terms, first().settings.tolerance,
                                           first().statistics);
  return *chosen;
}

void SpeciesStepper::begin_stages(int stage) {
  const bool updates = coupling.has_nonlinear_diffusion && !first().is_all_implicit;
  Unknowns unknowns;
  for (const auto &stepper : steppers) {
    if (updates)
      stepper->space.update_ghosts(*stepper->pass.last);
    unknowns.push_back(stepper->pass.last);
  }
  for (int i = 0; i < static_cast<int>(steppers.size()); ++i) {
    Stepper &stepper = *steppers[i];
    if (updates && coupling.sides[i]) {
      const Stage<double> before = stepper.stage_at(stage - 1);
      coupling.update(i, before.time, unknowns, *before.data());
      stepper.boundaries.couple(stage - 1, coupling.sides[i]->data);
    }
    stepper.begin_stage(
        stage,
        {0, nullptr, nullptr, {}, coupling.weights(i), coupling.reactions ? &unknowns : nullptr});
  }
}

void SpeciesStepper::solve_together(int stage) {
  Vectors known;
  Vectors u;
  std::vector<double> accuracies;
  std::vector<double *> budgets;
  double factor = 0;
  for (const auto &stepper : steppers) {
    factor = stepper->begin_solve(stage);
    const Stage<double> now = stepper->stage_at(stage);
    solver->whole[static_cast<int>(u.size())].set_stage(now.time, now.data());
    known.push_back(*stepper->pass.known);
    u.push_back(*stepper->pass.last);
    accuracies.push_back(std::max(stepper->newton_accuracy, 1e-300));
    budgets.push_back(now.budget);
  }
  solver->solve(1 / factor, known, u, accuracies);
  const std::vector<double> added = solver->conserve(1 / factor, known, u, budgets);
  for (std::size_t i = 0; i < u.size(); ++i) {
    steppers[i]->pass.last->swap(u[i]);
    steppers[i]->end_solve(stage, added[i]);
  }
}

void SpeciesStepper::run_pass(State<double> &state, double step, bool limits_stages,
                              bool wants_error) {
  for (std::size_t i = 0; i < steppers.size(); ++i)
    steppers[i]->begin_pass(of_species(state, i), step, limits_stages, wants_error);
  for (int stage = 1; stage < first().tableau.n_stages(); ++stage) {
    begin_stages(stage);
    if (solver != nullptr && first().has_solve(stage))
      solve_together(stage);
    for (const auto &stepper : steppers) {
      if (solver == nullptr && stepper->has_solve(stage))
        stepper->solve_stage(stage);
      stepper->end_stage(stage);
    }
  }
}

std::string SpeciesStepper::warning() const {
  // An undershoot at a front stays above this share of the largest diffusivity.
  constexpr double large_share = 0.3;
  const Communicator &comm = first().space.mesh.comm;
  for (const auto &factor : (solver != nullptr ? solver->whole.coupling : coupling).diffusivities)
    if (factor && comm.max(-factor->extremes.low) > large_share * comm.max(factor->extremes.high))
      return "Problem/Diffusivity is negative for some of the values that the solution has. Plume "
             "takes it as zero there";
  return "";
}

StepResult<double> SpeciesStepper::advance(State<double> &state, double step,
                                           const StepRequest &request) {
  if (coupling.is_empty()) {
    StepResult<double> result = first().advance(state, step, request);
    for (std::size_t i = 1; i < steppers.size(); ++i)
      result.others.push_back(
          steppers[i]->advance(of_species(state, i), step, of_species(request, i)));
    return result;
  }
  look_at(state);
  const bool is_coupled = is_stiff(step) || request.has_implicit_convection;
  const bool is_all_implicit =
      request.has_implicit_convection || (is_coupled && may_take_convection());
  solver = is_coupled ? &solver_for(is_all_implicit) : nullptr;
  bool needs_trial = false;
  for (int i = 0; i < static_cast<int>(steppers.size()); ++i) {
    State<double> &own = of_species(state, i);
    const StepRequest &asked = of_species(request, i);
    steppers[i]->begin_step(
        own, step, {request.wants_error, asked.negligible_error, is_all_implicit, asked.tolerance},
        is_coupled);
    needs_trial = steppers[i]->needs_trial_pass() || needs_trial;
    if (is_coupled)
      solver->whole[i].freeze_inflow(own.u(), own.range);
  }
  if (needs_trial)
    run_pass(state, step, false, false);
  run_pass(state, step, false, request.wants_error);
  const bool has_error = first().pass.wants_error;
  if (std::any_of(steppers.begin(), steppers.end(),
                  [](const auto &stepper) { return stepper->needs_limited_pass(); }))
    run_pass(state, step, true, false);
  for (const auto &stepper : steppers)
    stepper->pass.result.error = has_error ? &stepper->error : nullptr;
  StepResult<double> result = first().end_step();
  for (std::size_t i = 1; i < steppers.size(); ++i)
    result.others.push_back(steppers[i]->end_step());
  result.warning = warning();
  return result;
}

StepResult<double> SpeciesStepper::find_steady_state(State<double> &state) {
  if (coupling.is_empty()) {
    StepResult<double> result = first().find_steady_state(state);
    for (std::size_t i = 1; i < steppers.size(); ++i)
      result.others.push_back(steppers[i]->find_steady_state(of_species(state, i)));
    return result;
  }
  Vectors u(steppers.size());
  for (std::size_t i = 0; i < u.size(); ++i)
    u[i] = of_species(state, i).u();
  solver = &solver_for(true);
  StepResult<double> result = plume::find_steady_state(*solver, state.time.hi, u);
  for (std::size_t i = 0; i < u.size(); ++i) {
    of_species(result, i).excess = steppers[i]->limiter ? steppers[i]->limiter->apply(u[i]) : 0;
    of_species(state, i).u().swap(u[i]);
  }
  result.warning = result.warning.empty() ? warning() : result.warning;
  return result;
}

bool SpeciesStepper::filter_error() {
  if (solver == nullptr) {
    bool has_filtered = false;
    for (const auto &stepper : steppers)
      has_filtered = stepper->filter_error() || has_filtered;
    return has_filtered;
  }
  Vectors errors;
  for (const auto &stepper : steppers)
    errors.push_back(stepper->error);
  solver->filter(1 / first().last_factor, errors);
  for (std::size_t i = 0; i < errors.size(); ++i)
    steppers[i]->error.swap(errors[i]);
  return true;
}

void SpeciesStepper::forget() {
  for (const auto &stepper : steppers)
    stepper->forget();
}

void SpeciesStepper::restart(State<double> &state) {
  seen.reset();
  for (std::size_t i = 0; i < steppers.size(); ++i)
    steppers[i]->restart(of_species(state, i));
}

void SpeciesStepper::note_new_mesh(State<double> &state) {
  for (std::size_t i = 0; i < steppers.size(); ++i)
    steppers[i]->note_new_mesh(of_species(state, i));
}

} // namespace plume
