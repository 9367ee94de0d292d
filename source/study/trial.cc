#include <plume/study/trial.h>

#include <plume/run/steady_test.h>
#include <plume/study/time_loop.h>

#include <fmt/format.h>

namespace plume {

Trial::Trial(const Settings &plain, Parameters changed, const Communicator &comm)
    : parameters(std::move(changed)), reader(parameters, plain.reader.supplied),
      settings(reader, plain.application, 0, comm) {
  settings.output.interval.reset();
  settings.mesh_plan.chosen_leaves = plain.mesh_plan.chosen_leaves;
}

Course Trial::run(SolverStatistics &statistics, const std::vector<StepTaken> &script) {
  Console silent(false);
  solver.emplace(settings, nullptr, statistics);
  Stepping<double> stepping(settings, *solver, silent, statistics);
  Course course;
  stepping.log = &course.steps;
  stepping.script = script;
  for (bool is_over = stepping.is_at_end();;) {
    course.times.push_back(solver->state.time.hi);
    course.rows.push_back(stepping.results());
    course.n_unknowns = std::max(course.n_unknowns, solver->n_unknowns());
    if (is_over)
      return course;
    if (solver->space().mesh.comm.any(is_stop_requested()))
      throw RunError("stopped by a signal, in a run that writes no checkpoint");
    stepping.step();
    is_over = stepping.is_at_end() ||
              (settings.steady_tolerance && is_steady(settings, *solver, stepping));
    if (!is_over)
      stepping.adapt();
  }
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
