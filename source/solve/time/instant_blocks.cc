#include <plume/solve/flow/darcy_flux.h>
#include <plume/solve/time/block_stages.h>

namespace plume {

template <>
std::vector<StageField> BlockStages<double>::tasks_at(const BlockStates<double> &state,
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

template <>
Stage<double> BlockStages<double>::load(const BlockStates<double> &state, double time,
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

template <>
void BlockStages<double>::keep_flow(BlockStates<double> &state, bool takes_head) {
  if (system.flux == nullptr)
    return;
  if (takes_head)
    state.blocks.back().u() = head;
  for (int d = 0; d < system.flux->space.mesh.dim && !direction; ++d)
    state.blocks.back().vectors[fmt::format("q_{}", "xyz"[d])] = system.flux->components({})[d];
}

template <>
void BlockStages<double>::measure(BlockStates<double> &state, double time) {
  meter->measure(load(state, time), state);
}

/// What is stored may depend on the numbers and on the head, so those come first.
template <>
void BlockStages<double>::complete(BlockStates<double> &state, double time, bool settles) {
  const Stage<double> all = load(state, time, settles);
  keep_flow(state, true);
  if (!direction)
    complete_state(system, time, settles, state);
  if (meter != nullptr)
    ResultMeter::store(numbers_now, state);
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
  recover_values(system, *solver, tasks, {scalars ? &numbers_now : nullptr});
  all_at(time);
  keep_flow(state, false);
  if (meter != nullptr)
    ResultMeter::store(numbers_now, state);
}

template <>
StepResult<double> BlockStages<double>::find_steady_state(BlockStates<double> &state, double time) {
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
  keep_flow(state, false);
  if (!direction)
    complete_state(system, time, false, state);
  if (meter != nullptr)
    ResultMeter::store(numbers_now, state);
  return result;
}

template <>
void BlockStages<double>::with_adjoint(const BlockStates<double> &state, double time,
                                       const std::function<void(Newton &, Vectors &)> &work) {
  StageEquations::Members members;
  for (int i = system.flux != nullptr ? system.n_species() : 0; i < system.size(); ++i)
    members.emplace_back(i, all_parts);
  solver->with_group(members, tasks_at(state, time), 0, 1, work);
  all_at(time);
}

template <>
void BlockStages<double>::measure_by(const std::map<int, Vectors> &adjoints,
                                     BlockStates<double> &state, double time) {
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

template <>
std::pair<Vectors, std::vector<double>> BlockStages<double>::rates(BlockStates<double> state,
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

} // namespace plume
