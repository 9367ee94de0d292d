#include <plume/study/trial.h>

#include <plume/study/run_output.h>

#include <fmt/format.h>

namespace plume {

namespace {

/// This observer takes a row of results at the start, and after each step.
struct ResultTable : Observer {
  explicit ResultTable(const TimeLoop<double> &observed) : loop(observed) {}

  void at_start() override { after_adaptation(); }
  void after_adaptation() override {
    course.times.push_back(loop.solver.state.time.hi);
    course.rows.push_back(loop.stepping.results());
    course.n_unknowns = loop.most_unknowns;
    if (!loop.is_over() && loop.solver.space().mesh.comm.any(is_stop_requested()))
      throw RunError("stopped by a signal, in a run that writes no checkpoint");
  }

  const TimeLoop<double> &loop;
  Course course;
};

} // namespace

Trial::Trial(const Settings &plain, Parameters changed, const Communicator &comm)
    : InMemoryRun(plain.application, std::move(changed), plain.reader.supplied, comm) {
  settings.output.interval.reset();
  settings.mesh_plan.chosen_leaves = plain.mesh_plan.chosen_leaves;
}

Course Trial::run(SolverStatistics &statistics, const std::vector<StepTaken> &script) {
  Console silent(false);
  TimeLoop<double> loop = new_loop(silent, statistics);
  ResultTable table(loop);
  loop.attach(table);
  loop.stepping.log = &table.course.steps;
  loop.stepping.script = script;
  loop.advance_to(HUGE_VAL);
  return std::move(table.course);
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
