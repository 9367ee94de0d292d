#include <plume/fem/numerical_flux.h>
#include <plume/fem/space/projection.h>
#include <plume/solve/flow/darcy_flux.h>
#include <plume/solve/source_meter.h>
#include <plume/solve/time/block_stages.h>
#include <plume/solve/time/runge_kutta.h>

namespace plume {
namespace {

template <class Number>
class RungeKutta : public Method<Number> {
  static constexpr bool can_solve = std::is_same_v<Number, double>;

public:
  RungeKutta(const MethodInput<Number> &input, RungeKuttaScheme<Number> given)
      : scheme(std::move(given)), settings(*input.settings[0]), statistics(input.statistics),
        meter(input.meter), system(input.fields, scheme.terms, input.flux),
        space(input.fields[0].space), solver(make_solver(input)), sources(system),
        solution(system, solver.get(), input), fields(solution.fields) {
    for (const int direction : input.directions)
      tangents.emplace_back(system, solver.get(), input, &solution, direction);
    if (!has_explicit_limit())
      scheme.explicit_tableau.reset();
  }

  double stable_step(const State<Number> &state) override {
    return longest_step(scheme.tableau, state, HUGE_VAL, true);
  }

  double automatic_step(const State<Number> &state, double horizon) override {
    const double step = longest_step(scheme.tableau, state, horizon, false);
    // The policy compares the schemes of order 3, which have as many stages as solves.
    const double worthwhile = scheme.explicit_tableau
                                  ? policy::worthwhile_explicit_step(step) *
                                        (scheme.explicit_tableau->n_stages() - 1) /
                                        scheme.tableau.n_solves()
                                  : 0;
    // The explicit limit takes some tens of applications to find.
    const bool may_pay =
        scheme.explicit_tableau &&
        std::all_of(fields.begin(), fields.begin() + system.n_species(), [&](auto &field) {
          return field.control().may_be_stable_explicitly(*scheme.explicit_tableau, worthwhile);
        });
    const double explicit_step =
        may_pay ? longest_step(*scheme.explicit_tableau, state, horizon, false) : 0;
    longest_explicit = explicit_step > worthwhile ? explicit_step : 0;
    const double plain = longest_explicit > 0 ? longest_explicit : step;
    longest_plain = HUGE_VAL;
    if (!may_take_long_steps() || (scheme.tableau.is_implicit() && longest_explicit == 0))
      return plain;
    longest_plain = plain;
    const Tableau &usual = longest_explicit > 0 ? *scheme.explicit_tableau : scheme.tableau;
    const double break_even =
        plain * (scheme.long_tableau->n_stages() - 1) / (usual.n_stages() - 1);
    const double longer =
        horizon > break_even ? longest_step(*scheme.long_tableau, state, horizon, false) : 0;
    longest_explicit *= scheme.long_tableau->limits.reach;
    return longer > break_even ? longer : plain;
  }

  StepLadder ladder() const override {
    return {scheme.tableau.is_implicit() && longest_explicit == 0 ? 3 : 8};
  }

  ReactionRates reaction_rates(const State<Number> &state) override {
    load(state);
    return sources.of_all(just_after(state), solutions_of(state));
  }

  double crossing_rate(const State<Number> &state) override {
    load(state);
    double rate = 0;
    for (int i = 0; i < system.n_species(); ++i) {
      const Interval range = fields[i].wave_range(state.time, state.blocks[i]);
      rate = std::max(rate, fields[i].control().waves.at(state.time.hi, range).of_face);
    }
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
    PLUME_ASSERT(state.blocks.size() == fields.size() && state.tangents.size() == tangents.size());
    load(state);
    // The last step may be stretched by round-off.
    const bool is_cheaper = !request.has_implicit_convection && step < 1.001 * longest_explicit;
    statistics.explicit_steps += is_cheaper ? 1 : 0;
    tableau = is_cheaper ? &*scheme.explicit_tableau : &scheme.tableau;
    if (!tableau->is_implicit() && step > 1.001 * longest_plain)
      tableau = &*scheme.long_tableau;
    const bool wants_error = request.wants_error && tableau->embedded;
    if (settings.is_controlled)
      sources.note_values(just_after(state), solutions_of(state));
    for (int n = begin_step(state, step, request) ? n_trials() : 0; n > 0; --n) {
      run_pass(state, step, request, false, false);
      for_all(state, [](BlockStages<Number> &stages, auto & /*own*/) {
        ranges::for_each(stages.fields, std::mem_fn(&FieldStages<Number>::end_trial));
      });
    }
    run_pass(state, step, request, false, wants_error);
    // Limiting the inner stages costs accuracy at smooth extrema, so it waits until a mean strays.
    if (!tableau->is_implicit() &&
        ranges::any_of(fields, [](const auto &field) { return field.has_strayed(); }))
      run_pass(state, step, request, true, false);
    StepResult<Number> result = solution.end_step(state, request, wants_error);
    for (std::size_t k = 0; k < tangents.size(); ++k)
      result.tangents.push_back(tangents[k].end_step(state.tangents[k], request, wants_error));
    if (settings.is_controlled && sources.has_passed_pole(just_after(state), solutions_of(state)))
      throw NotFinite();
    result.warning = system.warning();
    return result;
  }

  StepResult<Number> find_steady_state([[maybe_unused]] State<Number> &state) override {
    StepResult<Number> result;
    if constexpr (can_solve) {
      solver->may_stop_early = settings.has_automatic_tolerance && tangents.empty() &&
                               policy::loosens_solves(space.n_global_dofs()) &&
                               (system.flux == nullptr || system.flux->followed.empty());
      result = solution.find_steady_state(state, state.time.hi);
      result.warning = result.warning.empty() ? system.warning() : result.warning;
      uses_adjoint = is_adjoint_cheaper(state);
      for (std::size_t k = 0; k < tangents.size() && !uses_adjoint; ++k)
        tangents[k].find_steady_state(state.tangents[k], state.time.hi);
    }
    return result;
  }

  std::vector<double> error_shares([[maybe_unused]] State<Number> &state,
                                   [[maybe_unused]] const std::vector<int> &nodes) override {
    std::vector<double> shares;
    if constexpr (can_solve)
      solution.with_adjoint(state, state.time.hi, [&](Newton &newton, Vectors &u) {
        shares = Adjoint(newton, u, *meter).error_shares(nodes);
      });
    return shares;
  }

  void measure([[maybe_unused]] State<Number> &state, [[maybe_unused]] double time) override {
    if constexpr (can_solve) {
      solution.measure(state, time);
      std::map<int, Vectors> adjoints;
      if (uses_adjoint)
        solution.with_adjoint(state, time, [&](Newton &newton, Vectors &u) {
          Adjoint adjoint(newton, u, *meter);
          for (int n = 0; n < int_size(meter->graph.nodes); ++n)
            if (meter->graph.nodes[n].is_measured())
              adjoints[n] = adjoint.solve(n);
        });
      // The first guess of a steady run has no tangents.
      for (std::size_t k = 0; k < tangents.size() && (!settings.is_steady || state.step > 0); ++k)
        uses_adjoint ? tangents[k].measure_by(adjoints, state.tangents[k], time)
                     : tangents[k].measure(state.tangents[k], time);
    }
  }

  Instant<Number> equations_at([[maybe_unused]] const State<Number> &state,
                               [[maybe_unused]] double time) override {
    Instant<Number> instant{system, {}};
    if constexpr (can_solve)
      instant.stages.assign(system.n_species(), solution.load(state, time));
    for (int i = 0; i < int_size(instant.stages); ++i) {
      Stage<Number> &stage = instant.stages[i];
      stage.boundary = (*stage.sides)[i];
      const Interval range = fields[i].wave_range(state.time, state.blocks[i]);
      stage.speeds = fields[i].control().waves.at(time, range).speeds;
    }
    return instant;
  }

  /// A switch that comes later leaves the rates from before it to act for that long.
  void cross_switch([[maybe_unused]] State<Number> &state,
                    [[maybe_unused]] const std::vector<double> &before,
                    [[maybe_unused]] const std::vector<double> &delays) override {
    if constexpr (can_solve)
      for (const double side : {-1, 1}) {
        BlockStates<double> there = state;
        if (side < 0)
          ResultMeter::store(before, there);
        const auto [of_fields, of_numbers] =
            solution.rates(there, state.time.hi + side * switch_margin(state.time.hi));
        for (std::size_t k = 0; k < tangents.size(); ++k) {
          BlockStates<double> &own = state.tangents[k];
          for (int i = 0; i < system.size(); ++i) {
            auto &vectors = own.blocks[i].vectors;
            combine(space, -side * delays[k], of_fields[i], 1,
                    vectors.at(vectors.count(stored_field) != 0 ? stored_field : "u"));
          }
          for (std::size_t n = 0; n < of_numbers.size(); ++n)
            own.records.at(run_records::results)[n] -= side * delays[k] * of_numbers[n];
        }
      }
    complete(state, true);
  }

  bool filter_error() override {
    bool has_filtered = false;
    if constexpr (can_solve)
      for (std::size_t k = 0; k <= tangents.size(); ++k) {
        std::vector<Vector<double> *> errors;
        for (FieldStages<double> &field : (k == 0 ? solution : tangents[k - 1]).fields)
          errors.push_back(&field.error);
        for (int i = 0; i < system.n_species() && system.flux != nullptr && system.flux->stores;
             ++i)
          if (system.fields[i].problem.extra_storage.depends_on(Variable::t))
            discount_water(i, *errors.back(), *errors[i]);
        has_filtered =
            solver->filter(errors, tableau->is_implicit() ? StageSolver::Purpose::stage
                                                          : StageSolver::Purpose::recovery);
      }
    return has_filtered;
  }

  bool diffuse_error() override {
    if constexpr (can_solve) {
      std::vector<Vector<double> *> errors;
      for (FieldStages<double> &field : fields)
        errors.push_back(&field.error);
      return tableau->is_implicit() && solver->diffuse(errors);
    }
    return false;
  }

  bool prefers_few_sizes() const override {
    return settings.has_slack && scheme.tableau.is_implicit() && longest_explicit == 0 &&
           system.any_term(diffusion_part, [](const auto &) { return true; }) &&
           !system.needs_newton() &&
           !system.any_term(diffusion_part | other_part,
                            [](const auto &traits) { return traits.is_timed; }) &&
           policy::prefers_few_sizes(space.mesh.dim, space.mesh.cartesian,
                                     static_cast<double>(space.n_global_dofs()));
  }

  bool take_bounds(int field) override {
    fields[field].take_bounds();
    return true;
  }

  void forget() override {
    for (std::size_t k = 0; k <= tangents.size(); ++k)
      for (FieldStages<Number> &field : (k == 0 ? solution : tangents[k - 1]).fields)
        field.forget();
  }

  void restart(State<Number> &state) override {
    for_all(state, [](auto & /*stages*/, BlockStates<Number> &own) {
      ranges::for_each(own.blocks, FieldStages<Number>::restart);
    });
  }

  void complete([[maybe_unused]] State<Number> &state, [[maybe_unused]] bool settles) override {
    if constexpr (can_solve)
      for_all(state, [&](auto &stages, auto &own) {
        if (settles && state.step == 0 && system.fields.back().problem.starts_steady &&
            system.flux->stores)
          stages.find_steady_head(own, state.time.hi);
        if (settles || &stages == &solution)
          stages.complete(own, just_after(state), settles);
      });
  }

private:
  /// A flow that nothing changes is solved here, once, before the species' terms keep its flux.
  std::unique_ptr<StageSolver> make_solver([[maybe_unused]] const MethodInput<Number> &input) {
    std::unique_ptr<StageSolver> made;
    if constexpr (can_solve) {
      made = std::make_unique<StageSolver>(system, settings.tolerance, !settings.is_controlled,
                                           statistics, meter);
      made->has_tangents = !input.directions.empty();
      made->has_slack =
          settings.has_slack && settings.has_automatic_tolerance && !made->has_tangents;
      if (meter != nullptr)
        meter->system = &system;
      if (system.flux != nullptr && !system.flux->varies) {
        const Discretization<double> &head = system.fields.back();
        Vector<double> guess = project(head.space, head.problem.initial_value, settings.start);
        StageBoundaries<double> sides(head, settings);
        std::vector<StageField> tasks(system.size(), {0, {settings.start}});
        tasks.back() = {all_parts, {settings.start, &sides.at(settings.start)}, nullptr, &guess};
        made->solve(1, tasks, StageSolver::Purpose::instant);
      }
      if (system.flux != nullptr)
        system.build_species();
    }
    return made;
  }

  /// An error of the water content moves what a species stores by u times as much, but not u
  /// itself.
  void discount_water(int i, Vector<Number> of_water, Vector<Number> &error) {
    system.fields.back().space.mass.apply(0, space.layout.n_batches, of_water.data());
    system.fields[i].space.mass.solve(0, space.layout.n_batches, of_water.data());
    if (const auto &stored = system.fields[i].problem.traits.stored_with_water)
      for (int cell = 0; cell < space.mesh.n_owned; ++cell)
        for (int k = 0; k < space.n; ++k)
          space.entry(of_water, cell, k) *= (*stored)[cell];
    for (std::size_t k = 0; k < space.n_owned_packs(); ++k)
      error[k] -= fields[i].values()[k - k % space.n] * of_water[k];
  }

  /// It takes a solve for each result, in place of one for each constant.
  bool is_adjoint_cheaper(const State<double> &state) {
    if (tangents.empty())
      return false;
    const ResultGraph &graph = meter->graph;
    bool is_cheaper = ranges::count_if(graph.nodes, std::mem_fn(&ResultNode::is_measured)) <
                          static_cast<long>(tangents.size()) &&
                      graph.acting.empty() && graph.passive.empty() && !graph.are_nested &&
                      graph.have_adjoints &&
                      (system.flux == nullptr ||
                       (graph.read_only_head && !system.flux->varies && !system.flux->is_closed));
    if (is_cheaper)
      solution.with_adjoint(state, state.time.hi, [&](Newton &newton, Vectors & /*u*/) {
        is_cheaper = Adjoint::is_affordable(newton.equations);
      });
    return is_cheaper;
  }

  /// For the solution, and then for each tangent.
  template <class Work>
  void for_all(State<Number> &state, const Work &work) {
    work(solution, static_cast<BlockStates<Number> &>(state));
    for (std::size_t k = 0; k < tangents.size(); ++k)
      work(tangents[k], state.tangents[k]);
  }

  void load([[maybe_unused]] const State<Number> &state) {
    if constexpr (can_solve)
      if (meter != nullptr || system.flux != nullptr)
        solution.load(state, settings.lands_on_switches ? just_after(state) : state.time.hi);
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
           !sources.slopes_change() && !system.needs_newton() &&
           (system.flux == nullptr || !system.flux->stores) &&
           (meter == nullptr ||
            (meter->graph.acting.empty() && !meter->graph.has(ResultNode::Kind::scalar)));
  }

  /// Limiters and shocks need an SSP scheme, and the reach holds for the spectra of upwind fluxes.
  bool may_take_long_steps() const {
    return can_solve && settings.may_take_long_steps && scheme.long_tableau &&
           ranges::all_of(system.fields,
                          [](const auto &field) {
                            return field.scheme.flux->is_upwind &&
                                   !field.problem.flux.is_nonlinear();
                          }) &&
           ranges::none_of(fields, [](const auto &field) {
             return field.settings.bounds || field.settings.captures_shocks;
           });
  }

  /// Whether Newton's method must solve each stage for all fields and their sources.
  bool needs_newton(const State<Number> &state, double step) {
    return system.needs_newton() ||
           policy::is_source_stiff(
               step * sources.coupled(just_after(state), solutions_of(state)).decay,
               settings.is_controlled);
  }

  /// Such a solve costs no more with convection in it.
  bool may_take_convection() const {
    return settings.convection != ConvectionSteps::always_explicit &&
           ranges::none_of(fields,
                           [](const auto &field) { return field.settings.captures_shocks; });
  }

  /// What the nonlinear parts of field i add to the fastest rate of an explicit step.
  double nonlinear_rate(int i, const State<Number> &state) {
    if (!system.needs_newton() &&
        !system.any_term(all_parts, [](const auto &traits) { return !traits.has_known_rate; }))
      return 0;
    double rate = 0;
    if constexpr (can_solve) {
      const double time = just_after(state);
      Stage<double> stage = solution.load(state, time);
      stage.boundary = (*stage.sides)[i];
      Vector<double> u = state.blocks[i].u();
      space.update_ghosts(u);
      for (Term<double> *term : system.terms(i, all_parts)) {
        const auto bound = term->rate_bound(stage, u);
        rate += space.mesh.comm.max(bound.own) + (space.mesh.comm.max(bound.of_diffusion) - 1) *
                                                     fields[i].control().diffusion_rate(time);
      }
    }
    return rate;
  }

  /// Growth bounds either the step's stability, or its accuracy.
  double longest_step(const Tableau &stages, const State<Number> &state, double horizon,
                      bool is_for_stability) {
    const ReactionRates rates = reaction_rates(state);
    const double of_source = std::max(rates.decay, is_for_stability ? rates.growth : 0);
    double step = HUGE_VAL;
    for (int i = 0; i < system.n_species(); ++i)
      if (!system.is_potential(i)) {
        const double rate = stages.is_implicit() ? 0 : of_source + nonlinear_rate(i, state);
        const Interval range = fields[i].wave_range(state.time, state.blocks[i]);
        step = std::min(
            step, fields[i].control().stable_step(stages, state.time.hi, range, rate, horizon));
      }
    if (stages.is_implicit() && may_take_convection() && needs_newton(state, step))
      step = HUGE_VAL;
    return is_for_stability ? step : std::min(step, growth_step(settings, rates.growth));
  }

  /// Each gains half an order at the boundary. An automatic step has its error under control.
  int n_trials() const {
    return settings.is_controlled
               ? 1
               : 2 * std::min(tableau->order, Tableau::highest_followed_order) - 5;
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
      const auto decay_at = [&](double time) {
        return system.reactions.at(i)(time, own.u()).decay;
      };
      // A source may be stiff through the numbers that it names, as under a thermostat.
      if (by_newton ||
          (parts != 0 && meter != nullptr &&
           !meter->graph.named_by({system.fields[i].problem.source}).empty()) ||
          (parts != 0 &&
           policy::is_source_stiff(
               length * std::max(decay_at(just_after(state)),
                                 system.fields[i].problem.source.depends_on(Variable::t)
                                     ? decay_at(time_in_step(settings, (state.time + step).hi,
                                                             state.time, length))
                                     : 0),
               settings.is_controlled)))
        parts |= source_part;
      parts =
          is_all_implicit || system.is_potential(i) || i == system.n_species() ? all_parts : parts;
      const bool is_solved = by_newton || system.couples(parts) || !system.terms(i, parts).empty();
      for_all(state, [&](BlockStages<Number> &stages, BlockStates<Number> &blocks) {
        needs_trial |= stages.fields[i].begin_step(state, blocks.blocks[i], *tableau, step,
                                                   is_solved ? parts : 0, !by_newton);
      });
    }
    return needs_trial;
  }

  void limit_stage(int i, int stage, bool masks_error, bool keeps_bounds) {
    FieldStages<Number> &field = fields[i];
    bool has_limited = field.limit_shocks(masks_error);
    has_limited = (keeps_bounds && field.limit_to_bounds(field.values())) || has_limited;
    if constexpr (can_solve)
      if (Storage *storage = system.storage(i); storage != nullptr && has_limited)
        follow_limiter(*storage, solution.at(stage), system.fields[i].space, field.values(),
                       *field.latest);
  }

  void run_pass(State<Number> &state, Number step, const StepRequest &request, bool limits_stages,
                bool wants_error) {
    const bool keeps_start = wants_error || tableau->is_implicit() || system.size() > 1;
    for_all(state, [&](auto &stages, auto &own) { stages.begin_pass(own, *tableau, step); });
    for (int stage = 1; stage < tableau->n_stages(); ++stage) {
      if (!tangents.empty())
        solution.at(stage - 1);
      for (BlockStages<Number> &tangent : tangents)
        tangent.add_explicit(stage, true);
      solution.add_explicit(stage, keeps_start);
      const bool is_final = stage + 1 == tableau->n_stages();
      for_all(state, [&](BlockStages<Number> &stages, auto & /*own*/) {
        stages.finish_stage(stage, request);
        if (!tangents.empty())
          solution.at(stage);
        for (int i = 0; i < system.size() && is_final && wants_error; ++i)
          stages.fields[i].estimate_error();
      });
      for (int i = 0; i < system.size(); ++i)
        limit_stage(i, stage, is_final && wants_error, is_final || limits_stages);
    }
  }

  RungeKuttaScheme<Number> scheme;
  /// Those of the first field, for what all fields share.
  const TimeSettings &settings;
  SolverStatistics &statistics;
  ResultMeter *const meter;
  System<Number> system;
  const Space<Number> &space;
  const std::unique_ptr<StageSolver> solver;
  SourceMeter<Number> sources;
  BlockStages<Number> solution;
  std::deque<BlockStages<Number>> tangents;
  /// Those of the solution.
  std::deque<FieldStages<Number>> &fields;

  bool uses_adjoint = false;
  /// That of the last step.
  const Tableau *tableau = &scheme.tableau;
  /// Zero while the coming step is to take the scheme's own tableau.
  double longest_explicit = 0;
  /// An explicit step beyond this takes the long tableau.
  double longest_plain = HUGE_VAL;
};

} // namespace

template <class Number>
std::unique_ptr<Method<Number>> make_runge_kutta(const MethodInput<Number> &input,
                                                 RungeKuttaScheme<Number> scheme) {
  if (const auto &given = input.settings[0]->tableau)
    scheme = {scheme.terms, *given};
  return std::make_unique<RungeKutta<Number>>(input, std::move(scheme));
}

template decltype(make_runge_kutta<double>) make_runge_kutta<double>;
template decltype(make_runge_kutta<Quad>) make_runge_kutta<Quad>;

} // namespace plume
