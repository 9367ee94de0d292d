#include <plume/solve/characteristic/implicit_end.h>
#include <plume/solve/time/stored_fields.h>

namespace plume {
namespace {

std::vector<Discretization<double>> add_steps(const std::vector<ImplicitEnd::Species> &species,
                                              const TimeSettings &settings, bool is_linear,
                                              std::deque<DiffusionStep> &steps) {
  std::vector<Discretization<double>> fields;
  for (const auto &[equation, flow] : species)
    fields.push_back(
        steps.emplace_back(equation->discretization, flow, settings, is_linear).discretization());
  return fields;
}

} // namespace

ImplicitEnd::ImplicitEnd(const MethodInput<double> &input, const std::vector<std::string> &terms,
                         std::vector<Species> all, bool takes_source)
    : species(std::move(all)),
      system(add_steps(species, *input.settings[0], !takes_source, steps), terms),
      solver(system, input.settings[0]->tolerance, !input.settings[0]->is_controlled,
             input.statistics),
      parts(diffusion_part | other_part | (takes_source ? unsigned{source_part} : 0)) {}

Vector<double> ImplicitEnd::source_of(int field, double time, const std::vector<Task> &tasks,
                                      const PointValues<double> *weights, double &total) {
  Fields all;
  for (const Task &task : tasks)
    all.push_back(&task.u);
  std::vector<double> budget(system.fields[field].problem.n_outflows() + 1);
  Vector<double> tested = system.fields[field].space.make_vector();
  system.residual(field, source_part)
      .add_here({time, nullptr, budget.data(), {}, weights, &all}, tasks[field].u, tested);
  total += budget.back();
  return tested;
}

void ImplicitEnd::run(double time, std::vector<Task> &tasks) {
  const double factor = steps[0].factor;
  std::vector<StageField> fields;
  Vectors with_extra(tasks.size());
  for (int i = 0; i < system.size(); ++i) {
    Task &task = tasks[i];
    const bool is_solved =
        system.needs_newton() || system.couples(parts) || !system.terms(i, parts).empty();
    fields.push_back({is_solved ? parts : 0,
                      {time, &data[i], task.amounts.data(), {}, steps[i].flux_weights()},
                      &task.known,
                      &task.u,
                      task.negligible_error,
                      0,
                      steps[i].value_mass(),
                      &task.stored});
    if (!task.known_extra.empty()) {
      // The weighted mass is for u alone.
      const Space<double> &space = system.fields[i].space;
      fields[i].known = &(with_extra[i] = task.known_extra);
      space.mass.apply(0, space.layout.n_batches, with_extra[i].data());
      (fields[i].mass != nullptr ? *fields[i].mass : space.mass)
          .solve(0, space.layout.n_batches, with_extra[i].data());
      combine(space, 1, task.known, 1, with_extra[i]);
    }
    if (!is_solved)
      task.u = task.known;
  }
  solver.solve(factor, fields);
  for (int i = 0; i < system.size(); ++i) {
    std::vector<double> &amounts = tasks[i].amounts;
    for (double &rate : amounts)
      rate *= factor;
    if (const OutletLayers &layers = species[i].equation->layers; layers.exist())
      layers.book({time, &data[i]}, tasks[i].u, factor, amounts);
    double unused = 0;
    if (steps[i].value_mass() != nullptr && fields[i].parts != 0)
      steps[i].book_entering_fluid(tasks[i].known, tasks[i].u,
                                   (parts & source_part) != 0
                                       ? source_of(i, time, tasks, nullptr, unused)
                                       : Vector<double>(),
                                   amounts);
    system.fields[i].space.mesh.comm.sum(amounts.data(), int_size(amounts));
    amounts.push_back(fields[i].added);
  }
}

void ImplicitEnd::complete(State<double> &state, double time, bool settles) {
  if (!system.needs_recovery)
    return;
  complete_state(system, time, settles, state);
  std::vector<StageField> fields;
  data.resize(steps.size());
  for (int i = 0; i < system.size(); ++i)
    fields.push_back({0,
                      {time, &(data[i] = steps[i].data_at(time))},
                      &conserved(state.blocks[i]),
                      &state.blocks[i].u()});
  if (settles)
    recover_values(system, solver, fields);
}

void ImplicitEnd::follow_limiters(State<double> &state, double time) {
  const Fields u = solutions_of(state);
  for (int i = 0; i < system.size(); ++i)
    if (Storage *storage = system.storage(i))
      follow_limiter(*storage, {time, nullptr, nullptr, {}, nullptr, &u}, system.fields[i].space,
                     *u[i], state.blocks[i].vectors[stored_field]);
}

void ImplicitEnd::solve(double time, std::vector<Task> &tasks) {
  data.clear();
  for (int i = 0; i < system.size(); ++i) {
    const Space<double> &space = system.fields[i].space;
    Task &task = tasks[i];
    task.amounts.assign(system.fields[i].problem.n_outflows() + 1, 0);
    data.push_back(steps[i].data_at(time));
    if ((parts & source_part) != 0 || system.terms(i, source_part).empty())
      continue;
    Vector<double> rate = source_of(i, time, tasks, steps[i].source_weights(), task.amounts.back());
    space.mass.solve(0, space.layout.n_batches, rate.data());
    combine(space, steps[i].factor, rate, 1, task.known);
  }
  run(time, tasks);
  if (ranges::none_of(steps, std::mem_fn(&DiffusionStep::has_outflow_unknown)))
    return;
  // The cells respond linearly to the unknown at the outflow side.
  const Space<double> &space = system.fields[0].space;
  std::vector<Task> responses(tasks.size(), {space.make_vector(),
                                             space.make_vector(),
                                             {},
                                             0,
                                             std::vector<double>(tasks[0].amounts.size() - 1)});
  ranges::transform(steps, data.begin(), std::mem_fn(&DiffusionStep::unit_outflow_data));
  run(time, responses);
  for (int i = 0; i < system.size(); ++i) {
    const double value =
        steps[i].outflow_value(time, tasks[i].carried_out, tasks[i].amounts, responses[i].amounts);
    combine(space, value, responses[i].u, 1, tasks[i].u);
    for (std::size_t k = 0; k < tasks[i].amounts.size(); ++k)
      tasks[i].amounts[k] += value * responses[i].amounts[k];
  }
}

} // namespace plume
