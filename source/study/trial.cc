#include <plume/study/trial.h>

#include <plume/base/interruption.h>

namespace plume {
namespace {

Supplied with_varied(Supplied supplied, std::vector<std::string> varied) {
  supplied.varied = std::move(varied);
  return supplied;
}

} // namespace

void ResultSeries::follow(TimeLoop<double> &run) {
  loop = &run;
  slopes.resize(run.settings.reader.supplied.varied.size());
  run.stepping.log = &steps;
  run.attach(*this);
}

void ResultSeries::after_step() {
  const State<double> &state = loop->solver.state;
  const std::vector<int> &nodes = loop->settings.results.columns;
  times.push_back(state.time.hi);
  rows.push_back(loop->stepping.results());
  for (std::size_t k = 0; k < state.tangents.size(); ++k) {
    // A result without a value has no derivative.
    std::vector<double> &row = slopes[loop->solver.directions[k]].emplace_back(rows.back());
    for (std::size_t c = 0; c < row.size(); ++c)
      if (!std::isnan(row[c]))
        row[c] = state.tangents[k].records.at(run_records::results)[nodes[c]].hi;
  }
}

Trial::Trial(const TrialContext &plain, Parameters changed, std::vector<std::string> varied)
    : InMemoryRun(plain.settings.application, std::move(changed),
                  with_varied(plain.settings.reader.supplied, std::move(varied)), plain.comm,
                  number_of_runs(plain.settings.reader) - 1) {
  settings.output.interval.reset();
  settings.mesh_plan.chosen_leaves = plain.settings.mesh_plan.chosen_leaves;
  settings.least_steps = plain.settings.least_steps;
}

const ResultSeries &Trial::run(SolverStatistics &statistics, const std::vector<StepTaken> &script) {
  series.follow(loop.emplace(solver.emplace(settings, nullptr, statistics), silent));
  loop->attach(*this);
  loop->stepping.script = script;
  loop->advance_to(HUGE_VAL);
  return series;
}

void Trial::after_adaptation() {
  if (!loop->is_over() && solver->space().mesh.comm.any(stop_requested != 0))
    throw RunError("stopped by a signal, in a run that writes no checkpoint");
  if (series.rows.size() > most_steps)
    throw RunError("the run takes too many steps");
}

std::size_t result_named(const Settings &settings, const Key &key, const std::string &name) {
  const std::vector<std::string> &results = settings.output.results;
  if (!ranges::contains(results, name))
    settings.reader.fail(key, "\"{}\" is not among Output/Results, which are: {}", name,
                         results.empty() ? "none" : joined(results));
  return ranges::find(results, name) - results.begin();
}

double constant_named(const Reader &reader, const Key &key, const std::string &name) {
  const std::string &all = reader.text(find_key("Problem/Constants"));
  for (const std::string &definition : split(replaced(all, ";", ","), ','))
    if (trimmed(definition.substr(0, definition.find('='))) == name && !name.empty())
      return reader.number(key, name).hi;
  reader.fail(key, "\"{}\" is not among Problem/Constants, which are: {}", name,
              all.empty() ? "none" : all);
}

Parameters with_constant(Parameters parameters, const std::string &name, double value) {
  set_constant(parameters, name + '=' + to_text(value),
               parameters.origin(find_key("Problem/Constants")));
  return parameters;
}

} // namespace plume
