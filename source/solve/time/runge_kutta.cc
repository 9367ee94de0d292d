#include <plume/fem/numerical_flux.h>
#include <plume/solve/implicit/stage_solver.h>
#include <plume/solve/policy.h>
#include <plume/solve/source_meter.h>
#include <plume/solve/time/field_stages.h>
#include <plume/solve/time/runge_kutta.h>

#include <algorithm>

namespace plume {
namespace {

template <class Number>
class RungeKutta : public Method<Number> {
  static constexpr bool can_solve = std::is_same_v<Number, double>;

  auto waves_of(int i, const State<Number> &state, double time) {
    return fields[i].control().waves.at(time, fields[i].wave_range(state.time, state.blocks[i]));
  }

public:
  RungeKutta(const MethodInput<Number> &input, RungeKuttaScheme<Number> given)
      : scheme(std::move(given)), settings(*input.settings[0]), statistics(input.statistics),
        observer(input.observer), system(input.fields, scheme.terms), sources(system),
        space(input.fields[0].space) {
    for (int i = 0; i < system.size(); ++i)
      fields.emplace_back(system, i, *input.settings[i], statistics);
    if constexpr (can_solve)
      solver.emplace(system, settings.tolerance, !settings.is_controlled, statistics);
    if (!has_explicit_limit())
      scheme.explicit_tableau.reset();
  }

  double stable_step(const State<Number> &state) override {
    return longest_step(scheme.tableau, state, HUGE_VAL, true);
  }

  double automatic_step(const State<Number> &state, double horizon) override {
    const double step = longest_step(scheme.tableau, state, horizon, false);
    const double worthwhile = policy::worthwhile_explicit_step(step);
    // The explicit limit takes some tens of applications to find.
    const bool may_pay =
        scheme.explicit_tableau && std::all_of(fields.begin(), fields.end(), [&](auto &field) {
          return field.control().may_be_stable_explicitly(worthwhile);
        });
    const double explicit_step =
        may_pay ? longest_step(*scheme.explicit_tableau, state, horizon, false) : 0;
    longest_explicit = explicit_step > worthwhile ? explicit_step : 0;
    return longest_explicit > 0 ? longest_explicit : step;
  }

  StepLadder ladder() const override {
    return {scheme.tableau.is_implicit() && longest_explicit == 0 ? 3 : 8};
  }

  ReactionRates reaction_rates(const State<Number> &state) override {
    return sources.of_all(just_after(state), solutions(state));
  }

  double crossing_rate(const State<Number> &state) override {
    double rate = 0;
    for (int i = 0; i < system.size(); ++i)
      rate = std::max(rate, waves_of(i, state, state.time.hi).of_face);
    return rate;
  }

  bool can_pass_stability(const State<Number> &state) override {
    for (int i = 0; i < system.size(); ++i)
      if (fields[i].may_have_shocks(state.blocks[i]))
        return false;
    return true;
  }

  StepResult<Number> advance(State<Number> &state, Number step,
                             const StepRequest &request) override {
    PLUME_ASSERT(state.blocks.size() >= fields.size() && request.blocks.size() >= fields.size());
    // The last step may be stretched by round-off.
    const bool is_cheaper = !request.has_implicit_convection && step < 1.001 * longest_explicit;
    statistics.explicit_steps += is_cheaper ? 1 : 0;
    tableau = is_cheaper ? &*scheme.explicit_tableau : &scheme.tableau;
    const bool wants_error = request.wants_error && tableau->embedded;
    if (settings.is_controlled)
      sources.note_values(just_after(state), solutions(state));
    if (begin_step(state, step, request))
      run_pass(step, request, false, false);
    run_pass(step, request, false, wants_error);
    // Limiting the inner stages costs accuracy at smooth extrema, so it waits until a mean strays.
    if (!tableau->is_implicit() && std::any_of(fields.begin(), fields.end(), [](const auto &field) {
          return field.has_strayed();
        }))
      run_pass(step, request, true, false);
    for (FieldStages<Number> &field : fields) {
      field.result.error = wants_error ? &field.error : nullptr;
      field.end_step();
    }
    if (settings.is_controlled && sources.has_passed_pole(just_after(state), solutions(state)))
      throw NotFinite();
    return results();
  }

  StepResult<Number> find_steady_state(State<Number> &state) override {
    std::string warning;
    if constexpr (can_solve) {
      std::vector<StageField> steady;
      for (int i = 0; i < system.size(); ++i) {
        fields[i].result = {std::vector<double>(system.fields[i].problem.n_outflows() + 1)};
        steady.push_back({all_parts,
                          {state.time.hi, &fields[i].boundaries.at(state.time.hi),
                           fields[i].result.budget.data()},
                          nullptr,
                          &state.blocks[i].u()});
      }
      warning = plume::find_steady_state(*solver, steady,
                                         settings.has_automatic_tolerance &&
                                             policy::loosens_solves(space.n_global_dofs()));
      for (int i = 0; i < system.size(); ++i)
        fields[i].limit_to_bounds(state.blocks[i].u());
      complete(state, false);
    }
    StepResult<Number> result = results();
    result.warning = warning.empty() ? result.warning : warning;
    return result;
  }

  std::vector<Number> rates_at(State<Number> &state, double time, std::size_t species) override {
    const int i = static_cast<int>(species);
    std::vector<Number> budget(system.fields[i].problem.n_outflows() + 1);
    for (int j = 0; j < system.size() && reads_ghosts; ++j)
      space.update_ghosts(state.blocks[j].u());
    const std::vector<const Vector<Number> *> all = solutions(state);
    Stage<Number> stage{time, sides_at(time)[i], budget.data(), {}, nullptr, &all, &sides};
    if (system.fields[i].scheme.flux->has_global_speed)
      stage.speeds = waves_of(i, state, time).speeds;
    system.residual(i, all_parts & ~source_part).measure(stage, state.blocks[i].u());
    return budget;
  }

  bool filter_error() override {
    if constexpr (can_solve) {
      std::vector<Vector<double> *> errors;
      for (FieldStages<double> &field : fields)
        errors.push_back(&field.error);
      return solver->filter(errors, tableau->is_implicit() ? StageSolver::Purpose::stage
                                                           : StageSolver::Purpose::recovery);
    }
    return false;
  }

  void forget() override {
    for (FieldStages<Number> &field : fields)
      field.forget();
  }

  void restart(State<Number> &state) override {
    for (int i = 0; i < system.size(); ++i)
      FieldStages<Number>::restart(state.blocks[i]);
  }

  void complete([[maybe_unused]] State<Number> &state, [[maybe_unused]] bool settles) override {
    if constexpr (can_solve)
      if (system.needs_recovery)
        complete_state(system, settles ? &*solver : nullptr, sides_at(just_after(state)),
                       just_after(state), state);
  }

private:
  const std::vector<const BoundaryValues<Number> *> &sides_at(double time) {
    sides.clear();
    for (FieldStages<Number> &field : fields)
      sides.push_back(&field.boundaries.at(time));
    return sides;
  }

  /// What the terms of one field need of the others at their latest stage.
  Stage<Number> all_fields_at(int stage) {
    values.clear();
    sides.clear();
    for (FieldStages<Number> &field : fields) {
      if (reads_ghosts)
        space.update_ghosts(field.values());
      values.push_back(&field.values());
      sides.push_back(&field.boundaries[stage]);
    }
    return {0., nullptr, nullptr, {}, nullptr, &values, &sides};
  }

  /// A state may have a further block, which another method moves.
  std::vector<const Vector<Number> *> solutions(const State<Number> &state) const {
    std::vector<const Vector<Number> *> all = solutions_of(state);
    all.resize(system.size());
    return all;
  }

  /// It is known for symmetric diffusion, and a nonlinear source may turn stiff within a step.
  bool has_explicit_limit() const {
    return settings.may_be_explicit && scheme.explicit_tableau &&
           scheme.explicit_tableau->order == scheme.tableau.order &&
           settings.stage_boundary == StageBoundary::reference &&
           system.any_term(convection_part, [](const auto &) { return true; }) &&
           !system.any_term(
               ~unsigned{convection_part},
               [](const auto &traits) { return !traits.is_linear || !traits.is_symmetric; }) &&
           !sources.slopes_change() && !system.needs_newton();
  }

  /// Whether Newton's method must solve each stage for all fields and their sources.
  bool needs_newton(const State<Number> &state, double step) {
    return system.needs_newton() ||
           policy::is_source_stiff(step *
                                       sources.coupled(just_after(state), solutions(state)).decay,
                                   settings.is_controlled);
  }

  /// Such a solve costs no more with convection in it.
  bool may_take_convection() const {
    return settings.convection != ConvectionSteps::always_explicit &&
           std::none_of(fields.begin(), fields.end(),
                        [](const auto &field) { return field.settings.captures_shocks; });
  }

  /// What the nonlinear parts of field i add to the fastest rate of an explicit step.
  double nonlinear_rate(int i, const State<Number> &state) {
    if (!system.needs_newton() &&
        !system.any_term(all_parts, [](const auto &traits) { return !traits.has_known_rate; }))
      return 0;
    std::vector<Vector<Number>> u;
    std::vector<const Vector<Number> *> all(system.size());
    for (const Vector<Number> *part : solutions(state))
      space.update_ghosts(u.emplace_back(*part));
    std::transform(u.begin(), u.end(), all.begin(),
                   [](const Vector<Number> &part) { return &part; });
    const double time = just_after(state);
    double rate = 0;
    for (Term<Number> *term : system.terms(i, all_parts)) {
      const auto bound =
          term->rate_bound({time, sides_at(time)[i], nullptr, {}, nullptr, &all, &sides}, u[i]);
      rate += space.mesh.comm.max(bound.own) + (space.mesh.comm.max(bound.of_diffusion) - 1) *
                                                   fields[i].control().diffusion_rate(time);
    }
    return rate;
  }

  /// Growth bounds either the step's stability, or its accuracy.
  double longest_step(const Tableau &stages, const State<Number> &state, double horizon,
                      bool is_for_stability) {
    const ReactionRates rates = reaction_rates(state);
    const double of_source = std::max(rates.decay, is_for_stability ? rates.growth : 0);
    double step = HUGE_VAL;
    for (int i = 0; i < system.size(); ++i)
      step =
          system.is_potential(i)
              ? step
              : std::min(step, fields[i].control().stable_step(
                                   stages, state.time.hi,
                                   fields[i].wave_range(state.time, state.blocks[i]),
                                   stages.is_implicit() ? 0 : of_source + nonlinear_rate(i, state),
                                   horizon));
    if (stages.is_implicit() && may_take_convection() && needs_newton(state, step))
      step = HUGE_VAL;
    return is_for_stability ? step : std::min(step, growth_step(settings, rates.growth));
  }

  /// Chooses the implicit terms. Returns whether a trial pass must come first.
  bool begin_step(State<Number> &state, Number step, const StepRequest &request) {
    const auto length = static_cast<double>(step);
    const bool by_newton = tableau->is_implicit() && needs_newton(state, length);
    const bool is_all_implicit =
        request.has_implicit_convection || (by_newton && may_take_convection());
    bool needs_trial = false;
    for (int i = 0; i < system.size(); ++i) {
      BlockState<Number> &own = state.blocks[i];
      unsigned parts = tableau->is_implicit() ? diffusion_part | other_part : 0;
      const auto decay_at = [&](double time) { return system.reactions[i](time, own.u()).decay; };
      if (by_newton ||
          (parts != 0 &&
           policy::is_source_stiff(
               length * std::max(decay_at(just_after(state)),
                                 system.fields[i].problem.source.depends_on(Variable::t)
                                     ? decay_at(time_in_step(settings, (state.time + step).hi,
                                                             state.time, length))
                                     : 0),
               settings.is_controlled)))
        parts |= source_part;
      parts = is_all_implicit || system.is_potential(i) ? all_parts : parts;
      const bool is_solved = by_newton || system.couples(parts) || !system.terms(i, parts).empty();
      fields[i].begin_step(state, own, *tableau, step, is_solved ? parts : 0, !by_newton);
      needs_trial = fields[i].needs_trial_pass() || needs_trial;
    }
    return needs_trial;
  }

  void solve_stage([[maybe_unused]] int stage, [[maybe_unused]] double factor,
                   [[maybe_unused]] const StepRequest &request) {
    if constexpr (can_solve) {
      std::vector<StageField> tasks(system.size());
      int n_passes = 1;
      for (int i = 0; i < system.size(); ++i) {
        FieldStages<double> &field = fields[i];
        if (field.implicit_parts == 0)
          continue;
        // Newton's method starts from the stage before, as an extrapolation might lie beyond a
        // pole.
        field.begin_solve(stage, factor,
                          !system.needs_recovery &&
                              !system.any_term(field.implicit_parts, [](const auto &traits) {
                                return !traits.is_linear;
                              }));
        const BlockRequest &asked = request.blocks[i];
        tasks[i] = {field.implicit_parts,   field.stage_at(stage), field.known, &field.values(),
                    asked.negligible_error, asked.tolerance,       nullptr,     field.latest};
        n_passes = std::max(n_passes, field.sharing_passes);
      }
      for (int pass = 1; pass < n_passes; ++pass) {
        std::vector<StageField> drafts = tasks;
        for (int i = 0; i < system.size(); ++i) {
          drafts[i].stage.budget = nullptr;
          drafts[i].parts = pass < fields[i].sharing_passes ? drafts[i].parts : 0;
        }
        solver->solve(factor, drafts, StageSolver::Purpose::draft);
        for (int i = 0; i < system.size(); ++i)
          if (drafts[i].parts != 0)
            fields[i].boundaries.share_total_flux(stage, drafts[i].stage.time, *drafts[i].u);
      }
      solver->solve(factor, tasks);
      if (observer)
        observer(tableau->implicit_matrix.back()[stage].hi, tasks[0].stage, *tasks[0].u);
      for (int i = 0; i < system.size(); ++i)
        if (tasks[i].parts != 0)
          fields[i].end_solve(stage, factor, tasks[i].added);
    }
  }

  /// For a stage without a solve. A last one that repeats the stage before needs none.
  void recover_stage([[maybe_unused]] int stage, [[maybe_unused]] const StepRequest &request) {
    if constexpr (can_solve) {
      std::vector<StageField> tasks;
      bool repeats = tableau->is_implicit() &&
                     tableau->implicit_matrix[stage] == tableau->implicit_matrix[stage - 1];
      for (int i = 0; i < system.size(); ++i) {
        tasks.push_back({0, fields[i].stage_at(stage), fields[i].latest, &fields[i].values(),
                         request.blocks[i].negligible_error});
        repeats = repeats && system.residual(i, all_parts & ~fields[i].implicit_parts).is_empty();
      }
      if (!repeats)
        recover_values(system, *solver, tasks);
    }
  }

  void limit_stage(int i, int stage, bool masks_error, bool keeps_bounds) {
    FieldStages<Number> &field = fields[i];
    bool has_limited = field.limit_shocks(masks_error);
    has_limited = (keeps_bounds && field.limit_to_bounds(field.values())) || has_limited;
    if constexpr (can_solve)
      if (Storage *storage = system.storage(i); storage != nullptr && has_limited) {
        Stage<double> all = all_fields_at(stage);
        all.time = field.stage_at(stage).time;
        follow_limiter(*storage, all, system.fields[i].space, field.values(), *field.latest);
      }
  }

  void run_pass(Number step, const StepRequest &request, bool limits_stages, bool wants_error) {
    const bool keeps_start = wants_error || tableau->is_implicit() || system.size() > 1;
    for (FieldStages<Number> &field : fields)
      field.begin_pass();
    for (int stage = 1; stage < tableau->n_stages(); ++stage) {
      const Stage<Number> before = all_fields_at(stage - 1);
      for (FieldStages<Number> &field : fields)
        field.add_explicit(stage, before, keeps_start);
      if (const Quad &weight = tableau->implicit_matrix[stage][stage]; weight != 0.)
        solve_stage(stage, static_cast<double>(static_cast<Number>(weight) * step), request);
      else if (system.needs_recovery)
        recover_stage(stage, request);
      const bool is_final = stage + 1 == tableau->n_stages();
      for (int i = 0; i < system.size(); ++i) {
        if (is_final && wants_error)
          fields[i].estimate_error();
        limit_stage(i, stage, is_final && wants_error, is_final || limits_stages);
      }
    }
  }

  StepResult<Number> results() const {
    StepResult<Number> result{{}, tableau->order, 0, system.warning()};
    for (const FieldStages<Number> &field : fields)
      result.blocks.push_back(field.result);
    return result;
  }

  RungeKuttaScheme<Number> scheme;
  /// Those of the first field, which differ from the others' only in the limiters.
  const TimeSettings &settings;
  SolverStatistics &statistics;
  decltype(MethodInput<Number>::observer) observer;
  System<Number> system;
  SourceMeter<Number> sources;
  const Space<Number> &space;
  std::deque<FieldStages<Number>> fields;
  std::optional<StageSolver> solver;
  /// Whether a term reads another field across a face.
  const bool reads_ghosts = system.needs_all_ghosts(all_parts);
  std::vector<const Vector<Number> *> values;
  std::vector<const BoundaryValues<Number> *> sides;
  /// That of the last step.
  const Tableau *tableau = &scheme.tableau;
  /// Zero while the coming step is to take the scheme's own tableau.
  double longest_explicit = 0;
};

} // namespace

template <class Number>
std::unique_ptr<Method<Number>> make_runge_kutta(const MethodInput<Number> &input,
                                                 RungeKuttaScheme<Number> scheme) {
  return std::make_unique<RungeKutta<Number>>(input, std::move(scheme));
}

template decltype(make_runge_kutta<double>) make_runge_kutta<double>;
template decltype(make_runge_kutta<Quad>) make_runge_kutta<Quad>;

} // namespace plume
