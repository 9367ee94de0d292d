#include <plume/study/open_study.h>

#include <plume/base/flush_to_zero.h>
#include <plume/io/input/scheme.h>
#include <plume/io/output/error_table.h>

namespace plume {
namespace {

/// The error in time must fall as fast as that in space, or the orders would show it.
void tighten_for_mesh_study(std::deque<Settings> &runs) {
  const auto size_of = [](const Settings &settings) {
    return std::ldexp(std::pow(settings.mesh_plan.coarse->n_cells(), -1. / settings.reader.dim),
                      -settings.mesh_plan.base_level());
  };
  const bool varies_mesh = size_of(runs.front()) != size_of(runs.back());
  const double coarsest = std::max(size_of(runs.front()), size_of(runs.back()));
  for (Settings &settings : runs) {
    settings.is_in_mesh_study = varies_mesh;
    settings.time.has_slack = settings.time.has_slack && !varies_mesh;
    settings.time.may_take_long_steps = settings.time.may_take_long_steps && !varies_mesh;
    // On a mesh of a dozen cells, each degree gains about this factor.
    constexpr double gain_a_degree = 30;
    const int degree = settings.element.degree;
    if (varies_mesh)
      settings.time.step_tolerance = std::max(
          1e-12, settings.time.step_tolerance * std::pow(size_of(settings) / coarsest, degree + 1) /
                     std::pow(gain_a_degree, std::max(0, degree - 2)));
  }
}

void report_inputs(const Settings &settings, Console &console) {
  for (const auto &warnings : {departures_from_paper(settings), keys_without_effect(settings),
                               settings.mesh_plan.moved_edges_of_regions()})
    for (const std::string &warning : warnings)
      console.warn(warning, warning);
  if (const std::string &note = settings.mesh_plan.coarse->note; !note.empty())
    console.note((settings.mesh_plan.coarse->is_box() ? "Mesh/Layers: " : "Mesh/File: ") + note);
  for (const std::string &warning : settings.mesh_plan.coarse->warnings)
    console.warn(warning, "Mesh/File: " + warning);
  for (const auto &[name, data] : settings.reader.supplied.files) {
    if (!data.remarks.notes.empty())
      console.note(fmt::format("Data {}: {}", name, joined(data.remarks.notes, "; ")));
    for (const std::string &warning : data.remarks.warnings)
      console.warn(warning, "Problem/Data: " + warning);
  }
}

} // namespace

OpenStudy::OpenStudy(const Definition &application, const Parameters &given, Mode mode,
                     const Communicator &communicator, Console &speaker, bool verifies)
    : comm(communicator), console(speaker) {
  [[maybe_unused]] const FlushToZero flush_to_zero;
  trials.emplace(application, given, mode, verifies, comm, console, statistics);
  mode = trials->start;
  read_runs(application);
  report_inputs(runs[0], console);
  if (verifies)
    verification.emplace(TrialContext{runs.back(), comm, console, statistics});
  if (mode == Mode::check) {
    for (const Settings &settings : runs)
      console.result(check_run(settings));
    console.result("the input is valid\n");
    return;
  }

  files.emplace(runs.back(), mode, trials->file_names, trials->inputs, comm);
  std::optional<Checkpoint> checkpoint;
  if (mode == Mode::resume) {
    checkpoint.emplace(checkpoint_path(runs[0].output.directory), comm);
    rows = finished_runs(*checkpoint);
    check_match(*checkpoint, runs[std::min(rows.size(), runs.size() - 1)]);
  }
  if (rows.size() >= runs.size())
    throw InputError("the checkpoint is of a study with more runs");
  begin_run(checkpoint ? &*checkpoint : nullptr);
}

void OpenStudy::read_runs(const Definition &application) {
  comm.together([&] { readers.emplace_back(trials->level.parameters, trials->supplied); });
  const Reader &reader = readers[0];
  const std::size_t n_runs = number_of_runs(reader);
  for (std::size_t run = 0; run < n_runs; ++run) {
    const Timings::Scope scope(statistics.timings, "set-up");
    if (run > 0 && !reader.is_empty(keys::study_constants))
      readers.emplace_back(trials->level.parameters, reader.supplied, run);
    Settings &settings = runs.emplace_back(readers.back(), application, run, comm);
    settings.is_in_study = n_runs > 1 || !reader.is_empty(keys::study_constants);
    settings.mesh_plan.chosen_leaves = trials->level.leaves;
    settings.least_steps = trials->level.least_steps;
    // Only the last run's files stay, but for the errors.
    settings.output.snapshots = settings.output.snapshots && run + 1 == n_runs;
    if (!settings.output.snapshots)
      settings.output.interval.reset();
  }
  tighten_for_mesh_study(runs);
}

void OpenStudy::begin_run(const Checkpoint *checkpoint) {
  latest.reset();
  latest = make_recorded_run(runs[rows.size()], checkpoint, console, statistics);
  if (rows.empty() || checkpoint != nullptr) {
    files->prepare(checkpoint, console);
    write_further_files();
  }
  latest->begin(files->directory, rows);
}

void OpenStudy::add_row() {
  const Settings &settings = runs[rows.size()];
  const Reader &reader = settings.reader;
  rows.push_back(latest->row);
  // Runs that differ only in their constants have no order.
  if (settings.is_in_mesh_study || reader.is_empty(keys::study_constants) ||
      !reader.is_empty(keys::study_steps))
    ErrorTable::add_orders(rows, settings.output.suffixes(), reader.dim);
  if (files->are_tables_due(rows.size()) && !latest->was_finished)
    files->write_tables(rows);
}

void OpenStudy::check_target(double time) const {
  const Settings &settings = runs[0];
  if (!latest || runs.size() > 1 || settings.is_steady)
    throw InputError("only one run in time can stop on its way, and not a study or a steady state");
  // The caller's sum of steps may be off by round-off.
  const double slack = 1e-12 * settings.time.duration + 1e-14 * std::abs(time);
  if (const double now = latest->row.at("time"); !std::isfinite(time) || time < now - slack)
    throw input_error("cannot advance to t = {:g}: the solution is already at t = {:g}", time, now);
  if (time > settings.end.hi + slack)
    throw input_error("cannot advance to t = {:g}: Time/End is {:g}", time, settings.end.hi);
}

void OpenStudy::advance_to(double time) {
  if (is_finished())
    return;
  [[maybe_unused]] const FlushToZero flush_to_zero;
  std::vector<double> &stops = runs[0].times;
  stops.insert(ranges::upper_bound(stops, time), time);
  if (!latest->advance_to(time))
    return;
  add_row();
  conclude();
}

void OpenStudy::finish() {
  if (is_finished())
    return;
  [[maybe_unused]] const FlushToZero flush_to_zero;
  try {
    for (;; begin_run(nullptr)) {
      latest->advance_to(HUGE_VAL);
      add_row();
      if (rows.size() == runs.size())
        break;
    }
  } catch (const std::exception &) {
    files->save_rows(rows);
    throw;
  }
  conclude();
}

void OpenStudy::print_results() const {
  const Results &last = rows.back();
  const std::string when = runs[0].is_steady ? "steady state"
                                             : fmt::format("t = {:g} after {:.0f} steps",
                                                           last.at("time"), last.at("steps"));
  for (const std::string &suffix : runs[0].output.suffixes())
    console.result(fmt::format("{}{}: mass {:.10g}, L2 norm {:.10g}, min {:.6g}, max {:.6g}\n",
                               when, suffix.empty() ? "" : ", " + suffix.substr(1),
                               last.at("mass" + suffix), last.at("l2_norm" + suffix),
                               last.at("min" + suffix), last.at("max" + suffix)));
  for (const std::string &name : runs[0].output.results)
    if (const auto found = last.find("result_" + name); found == last.end())
      continue;
    else if (!std::isnan(found->second))
      console.result(fmt::format("{} = {:.10g}\n", name, found->second));
    else if (runs[0].results.has(ResultNode::Kind::when))
      console.result(name + " has no value yet\n");
    else
      console.warn("result " + name, "the result {} is NaN: its formula has no value there", name);
  if (runs[0].has_exact_solution())
    console.result(ErrorTable{rows, runs[0].output.suffixes()}.text());
}

void OpenStudy::conclude() {
  if (!latest->was_finished || rows.back().count("source" + runs[0].suffix(0)) > 0)
    files->write_tables(rows);
  const std::string choices = describe_choices(statistics);
  files->add_remark(choices);
  console.summary(statistics);
  console.note(describe_scheme(runs.back()));
  console.note_once(choices);
  print_results();
  const Quantities quantities = latest->quantities;
  const double last_step = latest->last_step;
  const ResultSeries series = latest->series;
  // The runs that follow need the memory.
  if (!keeps_solution)
    latest.reset();
  if (verification)
    trials->files["verification.csv"] = verification->verify(quantities, last_step);
  const std::optional<Accuracy> &accuracy = trials->accuracy;
  if (accuracy && accuracy->is_asked())
    trials->files["verification.csv"] = accuracy->report();
  if (!trials->level.parameters.is_default(keys::sensitivities))
    trials->files["sensitivities.csv"] =
        find_sensitivities({runs.back(), comm, console, statistics}, series);
  write_further_files();
  files.reset();
  if (accuracy && !accuracy->shortfall.empty())
    throw RunError("Output/Accuracy is not reached, since " + accuracy->shortfall +
                   ". verification.csv has what was reached");
}

std::vector<Results> OpenStudy::results() const {
  std::vector<Results> all = rows;
  if (!is_finished())
    all.push_back(latest->row);
  return all;
}

std::vector<double> OpenStudy::sample(const std::vector<Point> &points,
                                      const std::string &field) const {
  if (!latest)
    throw InputError("a check has no solution to sample");
  return latest->sample(points, field);
}

std::vector<Results> run_study(const Definition &application, const Parameters &given, Mode mode,
                               const Communicator &comm, Console &console, bool verifies) {
  OpenStudy study(application, given, mode, comm, console, verifies);
  study.keeps_solution = false;
  study.finish();
  return study.results();
}

} // namespace plume
