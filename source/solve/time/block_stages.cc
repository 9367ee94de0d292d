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
  StepResult<Number> result{{}, tableau->embedded_order + 1};
  for (FieldStages<Number> &field : fields) {
    field.result.error = has_error ? &field.error : nullptr;
    field.end_step();
    result.blocks.push_back(field.result);
  }
  if constexpr (std::is_same_v<Number, double>) {
    keep_derived(state);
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

template <class Number>
std::vector<StageField> BlockStages<Number>::tasks_at(const BlockStates<Number> &state,
                                                      double time) {
  if (meter != nullptr)
    meter->graph.publish(numbers_now = meter->values_of(state, direction), direction);
  values = solutions_of(state);
  sides.clear();
  std::vector<StageField> tasks;
  for (int i = 0; i < system.size(); ++i) {
    StageBoundaries<double> &boundaries = fields[i].boundaries;
    // A task without parts changes only the ghosts.
    StageField &task =
        tasks.emplace_back(StageField{0,
                                      {time, sides.emplace_back(&boundaries.at(time))},
                                      nullptr,
                                      const_cast<Vector<double> *>(values[i])});
    task.stage.variation = direction ? &variation : nullptr;
    task.refresh_sides = [&boundaries, time] { boundaries.at(time); };
  }
  return tasks;
}

template <class Number>
Stage<Number> BlockStages<Number>::load(const BlockStates<Number> &state, double time,
                                        bool solves_numbers) {
  std::vector<StageField> tasks = tasks_at(state, time);
  if (system.flux != nullptr) {
    values.back() = tasks.back().u = &(head = state.blocks.back().u());
    tasks.back().parts = system.flux->stores ? 0U : all_parts;
  }
  if (system.flux != nullptr || (solves_numbers && scalars))
    solver->solve(1, tasks, StageSolver::Purpose::instant,
                  {solves_numbers && scalars ? &numbers_now : nullptr});
  return all_at(time);
}

template <class Number>
void BlockStages<Number>::keep_derived(BlockStates<Number> &state) {
  if (meter != nullptr)
    ResultMeter::store(numbers_now, state);
  for (int d = 0; system.flux != nullptr && !direction && d < system.flux->space.mesh.dim; ++d)
    state.blocks.back().vectors[fmt::format("q_{}", "xyz"[d])] = system.flux->components({})[d];
}

/// What is stored may depend on the numbers and on the head, so those come first.
template <class Number>
void BlockStages<Number>::complete(BlockStates<Number> &state, double time, bool settles) {
  const Stage<double> all = load(state, time, settles);
  if (system.flux != nullptr)
    state.blocks.back().u() = head;
  keep_derived(state);
  if (!direction)
    complete_state(system, time, settles, state);
  for (int i = 0; i < system.size() && direction && settles; ++i) {
    fields[i].follow_capacity(*base->values[i]);
    BlockState<double> &own = state.blocks[i];
    Storage *storage = system.storage(i);
    if ((storage == nullptr && fields[i].shift.empty()) || own.vectors.count(stored_field) != 0)
      continue;
    Vector<double> &stored = own.vectors[stored_field] =
        storage != nullptr ? storage->stored(all, own.u()) : own.u();
    if (!fields[i].shift.empty())
      combine(system.fields[i].space, 1, fields[i].shift, 1, stored);
  }
  if (!settles ||
      (!system.needs_recovery && system.storage(system.size() - 1) == nullptr && !scalars))
    return;
  std::vector<StageField> tasks = tasks_at(state, time);
  for (int i = 0; i < system.size(); ++i)
    tasks[i].known = fields[i].without_capacity(&conserved(state.blocks[i]));
  if (system.flux != nullptr && system.flux->problem.traits.storage_may_vanish)
    tasks.back().known = nullptr;
  recover_values(system, *solver, tasks, {scalars ? &numbers_now : nullptr});
  all_at(time);
  keep_derived(state);
}

template <class Number>
void BlockStages<Number>::find_steady_head(BlockStates<Number> &state, double time) {
  std::vector<StageField> tasks = tasks_at(state, time);
  tasks.back().parts = all_parts;
  solver->solve(1, tasks, StageSolver::Purpose::steady);
  state.blocks.back().vectors.erase(stored_field);
}

template <class Number>
StepResult<Number> BlockStages<Number>::find_steady_state(BlockStates<Number> &state, double time) {
  std::vector<StageField> tasks = tasks_at(state, time);
  StepResult<double> result{std::vector<BlockResult<double>>(system.size()), 0};
  for (int i = 0; i < system.size(); ++i) {
    std::vector<double> &budget = result.blocks[i].budget;
    budget.resize(system.fields[i].problem.n_outflows() + 1);
    tasks[i].stage.budget = budget.data();
    // A file that asks for the flow alone has a species without terms.
    tasks[i].parts =
        system.flux != nullptr && system.n_species() == 1 && system.terms(i, all_parts).empty()
            ? 0U
            : all_parts;
  }
  result.warning = solver->solve(1, tasks, StageSolver::Purpose::steady,
                                 {scalars ? &numbers_now : nullptr, nullptr, true});
  for (int i = 0; i < system.size(); ++i) {
    fields[i].result = {};
    fields[i].limit_to_bounds(state.blocks[i].u());
    result.blocks[i].excess = fields[i].result.excess;
  }
  all_at(time);
  keep_derived(state);
  if (!direction)
    complete_state(system, time, false, state);
  return result;
}

template <class Number>
void BlockStages<Number>::with_adjoint(const BlockStates<Number> &state, double time,
                                       const std::function<void(Newton &, Vectors &)> &work) {
  StageEquations::Members members;
  for (int i = system.flux != nullptr ? system.n_species() : 0; i < system.size(); ++i)
    members.emplace_back(i, all_parts);
  solver->with_group(members, tasks_at(state, time), 0, 1, work);
  all_at(time);
}

template <class Number>
void BlockStages<Number>::measure_by(const std::map<int, Vectors> &adjoints,
                                     BlockStates<Number> &state, double time) {
  const Space<double> &space = system.fields[0].space;
  for (BlockState<double> &block : state.blocks)
    block.u() = space.make_vector();
  tasks_at(state, time);
  Stage<double> stage = all_at(time);
  meter->measure(stage, state);
  const int first = system.flux != nullptr ? system.n_species() : 0;
  for (int i = first; i < system.size(); ++i) {
    Vector<double> load = space.make_vector();
    stage.boundary = sides[i];
    system.residual(i, all_parts).add_here(stage, *values[i], load);
    for (const auto &[node, z] : adjoints)
      state.records[run_records::results][node] += dot(space, z[i - first], load);
  }
}

template <class Number>
std::pair<Vectors, std::vector<double>> BlockStages<Number>::rates(BlockStates<Number> state,
                                                                   double time) {
  complete(state, time, true);
  Stage<double> stage = load(state, time, true);
  Vectors of_fields;
  for (int i = 0; i < system.size(); ++i) {
    const Space<double> &space = system.fields[i].space;
    Vector<double> &rate = of_fields.emplace_back(space.make_vector());
    stage.boundary = sides[i];
    if (!system.is_potential(i))
      system.residual(i, all_parts).add_here(stage, *values[i], rate);
    space.mass.solve(0, space.layout.n_batches, rate.data());
  }
  std::vector<double> of_numbers(numbers_now.size());
  for (int n = 0; n < int_size(of_numbers); ++n)
    of_numbers[n] = meter->graph.nodes[n].has_rate() ? meter->formula(n, time) : 0;
  return {of_fields, of_numbers};
}

template class BlockStages<double>;
// Quad precision has only explicit steps.
template BlockStages<Quad>::BlockStages(System<Quad> &, StageSolver *, const MethodInput<Quad> &,
                                        BlockStages *, const std::optional<int> &);
template Stage<Quad> BlockStages<Quad>::at(int);
template void BlockStages<Quad>::begin_pass(const BlockStates<Quad> &, const Tableau &, Quad);
template void BlockStages<Quad>::add_explicit(int, bool);
template void BlockStages<Quad>::finish_stage(int, const StepRequest &);
template StepResult<Quad> BlockStages<Quad>::end_step(BlockStates<Quad> &, const StepRequest &,
                                                      bool);

} // namespace plume
