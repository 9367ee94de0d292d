#include <plume/study/trial.h>

#include <plume/base/interruption.h>

#include <fmt/format.h>

namespace plume {

Trial::Trial(const Settings &plain, Parameters changed, const Communicator &comm)
    : InMemoryRun(plain.application, std::move(changed), plain.reader.supplied, comm) {
  settings.output.interval.reset();
  settings.mesh_plan.chosen_leaves = plain.mesh_plan.chosen_leaves;
}

Course Trial::run(SolverStatistics &statistics, const std::vector<StepTaken> &script) {
  Console silent(false);
  new_loop(silent, statistics).attach(*this);
  loop->stepping.log = &course.steps;
  loop->stepping.script = script;
  // The start has a row too.
  after_adaptation();
  loop->advance_to(HUGE_VAL);
  course.n_unknowns = loop->most_unknowns;
  loop.reset();
  return std::move(course);
}

void Trial::after_adaptation() {
  course.times.push_back(solver->state.time.hi);
  course.rows.push_back(loop->stepping.results());
  if (!loop->is_over() && solver->space().mesh.comm.any(stop_requested != 0))
    throw RunError("stopped by a signal, in a run that writes no checkpoint");
}

double constant_named(const Reader &reader, const Key &key, const std::string &name) {
  const std::string &all = reader.text(find_key("Problem/Constants"));
  for (const std::string &definition : split(replaced(all, ";", ","), ','))
    if (trimmed(definition.substr(0, definition.find('='))) == name && !name.empty())
      return reader.number(key, name).hi;
  reader.fail(key, fmt::format("\"{}\" is not among Problem/Constants, which are: {}", name,
                               all.empty() ? "none" : all));
}

Parameters with_constant(Parameters parameters, const std::string &name, double value) {
  set_constant(parameters, name + '=' + to_text(value),
               parameters.origin(find_key("Problem/Constants")));
  return parameters;
}

Parameters with_tight_solves(Parameters parameters) {
  parameters.set("Time/Tolerance", "1e-9", parameters.main_file);
  if (parameters.is_default(find_key("Solver/Tolerance")))
    parameters.set("Solver/Tolerance", "1e-12", parameters.main_file);
  return parameters;
}

} // namespace plume
