#include <plume/solve/flow/darcy_flux.h>
#include <plume/solve/time/block_stages.h>

namespace plume {

template <class Number>
BlockStages<Number>::BlockStages(System<Number> &all, StageSolver *of_stages,
                                 const MethodInput<Number> &input, BlockStages *of_solution,
                                 const std::optional<int> &of_tangent)
    : system(all), solver(of_stages), meter(input.meter), settings(*input.settings[0]),
      base(of_solution), direction(of_tangent),
      shares_ghosts(system.needs_all_ghosts(all_parts) || !input.directions.empty()) {
  for (int i = 0; i < system.size(); ++i) {
    const TimeSettings *own = input.settings[i];
    // A tangent takes the limiters as frozen.
    if (direction) {
      TimeSettings &plain = own_settings.emplace_back(*own);
      plain.bounds.reset();
      plain.captures_shocks = false;
      own = &plain;
    }
    fields.emplace_back(system, i, *own, input.statistics, direction ? &base->fields[i] : nullptr,
                        direction);
  }
  if (direction)
    variation = {*direction, &base->values, &base->sides};
  if (meter != nullptr && !(meter->graph.acting.empty() && meter->graph.passive.empty()))
    scalars.emplace(*meter, direction);
}

template <class Number>
Stage<Number> BlockStages<Number>::all_at(Number time) {
  // Only their ghosts change.
  for (std::size_t i = 0; i < values.size() && shares_ghosts; ++i)
    system.fields[i].space.update_ghosts(const_cast<Vector<Number> &>(*values[i]));
  Stage<Number> stage{time, nullptr, nullptr, {}, nullptr, &values, &sides};
  stage.variation = direction ? &variation : nullptr;
  return stage;
}

template <class Number>
Stage<Number> BlockStages<Number>::at(int stage) {
  values.clear();
  sides.clear();
  for (FieldStages<Number> &field : fields) {
    values.push_back(&field.values());
    sides.push_back(&field.boundaries[stage]);
  }
  if (scalars)
    meter->graph.publish(scalars->values, direction);
  return all_at(fields[0].stage_at(stage).time);
}

template <class Number>
void BlockStages<Number>::begin_pass([[maybe_unused]] const BlockStates<Number> &state,
                                     const Tableau &scheme, Number step) {
  tableau = &scheme;
  length = step;
  for (FieldStages<Number> &field : fields)
    field.begin_pass();
  if constexpr (std::is_same_v<Number, double>) {
    if (meter == nullptr && system.flux == nullptr)
      return;
    const double time = fields[0].stage_at(0).time;
    load(state, time, true);
    if (system.is_potential(system.size() - 1) && system.flux != nullptr)
      fields.back().values() = head;
    for (FieldStages<double> &field : fields)
      field.boundaries.refresh(0);
    if (scalars) {
      scalars->begin_step(state, scheme, step);
      scalars->values = numbers_now;
      scalars->end_stage(0, time);
    }
  }
}

template <class Number>
void BlockStages<Number>::add_explicit(int stage, bool keeps_start) {
  const Stage<Number> before = at(stage - 1);
  for (FieldStages<Number> &field : fields)
    field.add_explicit(stage, before, keeps_start);
}

template <class Number>
StageField BlockStages<Number>::task_at(int i, int stage, const StepRequest &request) {
  FieldStages<double> &field = fields[i];
  const Space<double> &space = system.fields[i].space;
  StageField task{0, field.stage_at(stage), field.without_capacity(field.latest), &field.values(),
                  direction
                      ? 1e-3 * settings.step_tolerance * largest_deviation(space, field.values())
                      : request.blocks[i].negligible_error};
  task.stage.variation = direction ? &variation : nullptr;
  if (has_algebraic_blocks())
    task.refresh_sides = [&field, stage] { field.boundaries.refresh(stage); };
  if (!field.shift.empty() && system.storage(i) == nullptr)
    field.values() = *task.known;
  return task;
}

template <class Number>
void BlockStages<Number>::solve(int stage, double factor, const StageNumbers &numbers,
                                const StepRequest &request) {
  std::vector<StageField> tasks;
  int n_passes = 1;
  for (int i = 0; i < system.size(); ++i) {
    FieldStages<double> &field = fields[i];
    StageField &task = tasks.emplace_back(task_at(i, stage, request));
    if (field.implicit_parts == 0)
      continue;
    // Newton's method starts from the stage before, as an extrapolation might lie beyond a pole.
    field.begin_solve(stage, factor,
                      i == system.n_species()
                          ? !system.fields[i].problem.needs_newton()
                          : !system.needs_recovery &&
                                !system.any_term(field.implicit_parts, [](const auto &traits) {
                                  return !traits.is_linear;
                                }));
    task.parts = field.implicit_parts;
    task.known = field.is_potential ? nullptr : field.without_capacity(field.known);
    task.known_value = field.known_value(stage);
    task.u = &field.values();
    task.stored = field.latest;
    task.harmless_tolerance = i < system.n_species() ? request.blocks[i].tolerance : 0;
    n_passes = std::max(n_passes, field.sharing_passes);
  }
  for (int pass = 1; pass < n_passes; ++pass) {
    std::vector<StageField> drafts = tasks;
    for (int i = 0; i < system.size(); ++i) {
      drafts[i].stage.budget = nullptr;
      drafts[i].parts =
          pass < fields[i].sharing_passes || i == system.n_species() ? drafts[i].parts : 0;
    }
    solver->solve(factor, drafts, StageSolver::Purpose::draft, numbers);
    for (int i = 0; i < system.n_species(); ++i)
      if (drafts[i].parts != 0)
        fields[i].boundaries.share_total_flux(stage, drafts[i].stage.time, *drafts[i].u);
  }
  solver->solve(factor, tasks, StageSolver::Purpose::stage, numbers);
  for (int i = 0; i < system.size(); ++i)
    if (tasks[i].parts != 0)
      fields[i].end_solve(stage, factor, tasks[i].added);
}

/// For a stage without a solve. A last one that repeats the stage before needs none.
template <class Number>
void BlockStages<Number>::recover(int stage, const StageNumbers &numbers,
                                  const StepRequest &request) {
  std::vector<StageField> tasks;
  bool repeats = tableau->is_implicit() &&
                 tableau->implicit_matrix[stage] == tableau->implicit_matrix[stage - 1];
  for (int i = 0; i < system.size(); ++i) {
    tasks.push_back(task_at(i, stage, request));
    repeats = repeats && system.residual(i, all_parts & ~fields[i].implicit_parts).is_empty();
  }
  // A head has no explicit terms, so it keeps the value of its last solve.
  if (system.flux != nullptr)
    tasks.back().known = nullptr;
  if (!repeats && (system.needs_recovery || has_algebraic_blocks()))
    recover_values(system, *solver, tasks, numbers);
}

template <class Number>
void BlockStages<Number>::finish_stage([[maybe_unused]] int stage,
                                       [[maybe_unused]] const StepRequest &request) {
  if constexpr (std::is_same_v<Number, double>) {
    for (int i = 0; i < system.size() && direction; ++i)
      fields[i].follow_capacity(*base->values[i]);
    const StageNumbers numbers = scalars ? scalars->begin_stage(stage) : StageNumbers();
    const Quad &weight = tableau->implicit_matrix[stage][stage];
    weight != 0. ? solve(stage, weight.hi * length, numbers, request)
                 : recover(stage, numbers, request);
    if (scalars)
      scalars->end_stage(stage, fields[0].stage_at(stage).time);
  }
}

template <class Number>
StepResult<Number> BlockStages<Number>::end_step([[maybe_unused]] BlockStates<Number> &state,
                                                 [[maybe_unused]] const StepRequest &request,
                                                 bool has_error) {
  StepResult<Number> result{{}, tableau->order};
  for (FieldStages<Number> &field : fields) {
    field.result.error = has_error ? &field.error : nullptr;
    field.end_step();
    result.blocks.push_back(field.result);
  }
  if constexpr (std::is_same_v<Number, double>) {
    keep_flow(state, false);
    if (scalars) {
      const int last = tableau->n_stages() - 1;
      const double time = fields[0].stage_at(last).time;
      scalars->end_step(result, time, state);
      values = solutions_of(state);
      sides.clear();
      for (const FieldStages<double> &field : fields)
        sides.push_back(&field.boundaries[last]);
      if (request.wants_error && meter->graph.has_rates())
        result.other_error = scalars->error(all_at(time), request, settings, state);
      meter->graph.publish(scalars->values, direction);
    }
  }
  return result;
}

#define PLUME_BLOCK_STAGES(Number)                                                                 \
  template BlockStages<Number>::BlockStages(System<Number> &, StageSolver *,                       \
                                            const MethodInput<Number> &, BlockStages *,            \
                                            const std::optional<int> &);                           \
  template Stage<Number> BlockStages<Number>::at(int);                                             \
  template Stage<Number> BlockStages<Number>::all_at(Number);                                      \
  template void BlockStages<Number>::begin_pass(const BlockStates<Number> &, const Tableau &,      \
                                                Number);                                           \
  template void BlockStages<Number>::add_explicit(int, bool);                                      \
  template void BlockStages<Number>::finish_stage(int, const StepRequest &);                       \
  template StepResult<Number> BlockStages<Number>::end_step(BlockStates<Number> &,                 \
                                                            const StepRequest &, bool)
PLUME_BLOCK_STAGES(double);
PLUME_BLOCK_STAGES(Quad);
#undef PLUME_BLOCK_STAGES

} // namespace plume
