#include <plume/base/text.h>
#include <plume/study/study.h>

#include <plume/base/flush_to_zero.h>
#include <plume/input/scheme.h>
#include <plume/output/error_table.h>
#include <plume/run/check.h>
#include <plume/study/accuracy.h>
#include <plume/study/fit.h>
#include <plume/study/resume.h>
#include <plume/study/sensitivities.h>
#include <plume/study/study_files.h>
#include <plume/study/time_loop.h>
#include <plume/study/verification.h>

#include <fmt/format.h>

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
  for (const std::string &warning : departures_from_paper(settings))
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

struct Study {
  template <class Number>
  void run(const Settings &settings, const Checkpoint *checkpoint, StudyFiles &files) {
    const Stopwatch watch;
    const std::array before{statistics.solves, statistics.iterations, statistics.preconditioners,
                            statistics.transfer_operators, statistics.rejected_steps};
    Solver<Number> solver(settings, checkpoint, statistics);
    if (settings.step && settings.application.is_explicit)
      if (const double stable = solver.method().stable_step(solver.state);
          std::min(static_cast<double>(solver.given_step()), settings.time.duration) >
          1.25 * stable)
        console.warn("step", fmt::format("the step {:.3g} may be unstable; a stable step is {:.3g}",
                                         static_cast<double>(solver.given_step()), stable));
    if (rows.empty() || checkpoint != nullptr)
      files.prepare(checkpoint, console);
    TimeLoop<Number> loop(
        settings, solver, files.directory, console, statistics,
        [&] { return study_notes(settings, rows); }, checkpoint ? &checkpoint->notes : nullptr);
    Results row = loop.run();
    quantities = loop.quantities();
    was_finished = loop.was_finished;
    last_step = static_cast<double>(solver.state.last_step);
    row.insert({{"seconds", watch.seconds()},
                {"mass_correction", std::exchange(statistics.largest_mass_correction, 0)},
                {"solves", statistics.solves - before[0]},
                {"iterations", statistics.iterations - before[1]},
                {"preconditioners", statistics.preconditioners - before[2]},
                {"transfer_operators", statistics.transfer_operators - before[3]},
                {"rejected_steps", statistics.rejected_steps - before[4]}});
    const Reader &reader = settings.reader;
    for (const auto &constant : reader.swept_constants())
      row["constant_" + constant.first] = reader.number(keys::study_constants, constant.first).hi;
    rows.push_back(row);
    // Runs that differ only in their constants have no order.
    if (settings.is_in_mesh_study || reader.is_empty(keys::study_constants) ||
        !reader.is_empty(keys::study_steps))
      ErrorTable::add_orders(rows, settings.output.suffixes(), reader.dim);
    if (files.are_tables_due(rows.size()) && !was_finished)
      files.write_tables(rows);
  }

  Console &console;
  SolverStatistics statistics{};
  std::vector<Results> rows{};
  /// Of the last run.
  Quantities quantities{};
  double last_step = 0;
  bool was_finished = false;
};

bool is_set(const Parameters &parameters, const char *path) {
  return !parameters.is_default(find_key(path));
}

std::set<std::string> further_files(const Parameters &parameters, bool verifies) {
  std::set<std::string> names =
      is_set(parameters, "Fit/Constants") ? Fit::file_names() : std::set<std::string>();
  if (verifies || !parameters.is_default(keys::accuracy))
    names.insert("verification.csv");
  if (!parameters.is_default(keys::sensitivities))
    names.insert("sensitivities.csv");
  return names;
}

/// What the fit and the search for accuracy hand to the run that is recorded.
struct Prelude {
  Parameters parameters;
  std::vector<CellId> leaves{};
  /// Its own input files, and the texts of those to write.
  std::vector<std::string> inputs{};
  std::map<std::string, std::string> files{};
  /// Called once the run has told its results.
  std::function<void(Prelude &)> conclude = nullptr;
};

std::vector<Results> run_and_record(const Definition &application, Prelude &prelude, Mode mode,
                                    const Communicator &comm, Study &study, bool verifies) {
  Console &console = study.console;
  const Parameters &parameters = prelude.parameters;
  std::deque<Reader> readers;
  comm.together([&] { readers.emplace_back(parameters); });
  const Reader &reader = readers[0];
  std::deque<Settings> runs;
  const std::size_t n_runs = number_of_runs(reader);
  for (std::size_t run = 0; run < n_runs; ++run) {
    const Timings::Scope scope(study.statistics.timings, "set-up");
    if (run > 0 && !reader.is_empty(keys::study_constants))
      readers.emplace_back(parameters, reader.supplied, run);
    Settings &settings = runs.emplace_back(readers.back(), application, run, comm);
    settings.is_in_study = n_runs > 1 || !reader.is_empty(keys::study_constants);
    settings.mesh_plan.chosen_leaves = prelude.leaves;
    // Only the last run's files stay, but for the errors.
    settings.output.snapshots = settings.output.snapshots && run + 1 == n_runs;
    if (!settings.output.snapshots)
      settings.output.interval.reset();
  }
  tighten_for_mesh_study(runs);
  report_inputs(runs[0], console);
  std::optional<Verification> verification;
  if (verifies)
    verification.emplace(runs.back(), comm);
  if (mode == Mode::check) {
    for (const Settings &settings : runs)
      console.result(check_run(settings));
    console.result("the input is valid\n");
    return {};
  }

  StudyFiles files(runs.back(), mode, further_files(parameters, verifies), prelude.inputs, comm);
  std::optional<Checkpoint> checkpoint;
  if (mode == Mode::resume) {
    checkpoint.emplace(checkpoint_path(runs[0].output.directory), comm);
    study.rows = finished_runs(*checkpoint);
    check_match(*checkpoint, runs[std::min(study.rows.size(), runs.size() - 1)]);
  }
  try {
    for (std::size_t run = study.rows.size(); run < runs.size(); ++run) {
      const Checkpoint *from = checkpoint ? &*checkpoint : nullptr;
      runs[run].quad ? study.run<Quad>(runs[run], from, files)
                     : study.run<double>(runs[run], from, files);
      checkpoint.reset();
    }
  } catch (const std::exception &) {
    files.save_rows(study.rows);
    throw;
  }
  if (!study.was_finished || study.rows.back().count("source" + runs[0].suffix(0)) > 0)
    files.write_tables(study.rows);
  const std::string choices = describe_choices(study.statistics);
  files.add_remark(choices);
  console.summary(study.statistics);
  console.note(describe_scheme(runs.back()));
  console.note_once(choices);
  const Results &last = study.rows.back();
  const std::string when = runs[0].is_steady ? "steady state"
                                             : fmt::format("t = {:g} after {:.0f} steps",
                                                           last.at("time"), last.at("steps"));
  for (const std::string &suffix : runs[0].output.suffixes())
    console.result(fmt::format("{}{}: mass {:.10g}, L2 norm {:.10g}, min {:.6g}, max {:.6g}\n",
                               when, suffix.empty() ? "" : ", " + suffix.substr(1),
                               last.at("mass" + suffix), last.at("l2_norm" + suffix),
                               last.at("min" + suffix), last.at("max" + suffix)));
  for (const std::string &name : runs[0].output.results)
    if (const auto found = last.find("result_" + name); found != last.end())
      console.result(std::isnan(found->second)
                         ? name + " has no value yet\n"
                         : fmt::format("{} = {:.10g}\n", name, found->second));
  if (runs[0].has_exact_solution())
    console.result(ErrorTable(study.rows, runs[0].output.suffixes()).text());
  if (verification)
    prelude.files["verification.csv"] =
        verification->run(study.quantities, study.last_step, console, study.statistics);
  if (prelude.conclude)
    prelude.conclude(prelude);
  if (!parameters.is_default(keys::sensitivities))
    prelude.files["sensitivities.csv"] =
        find_sensitivities(runs.back(), comm, console, study.statistics);
  comm.on_root([&] {
    for (const auto &[name, text] : prelude.files)
      files.directory.write(name, text);
  });
  return study.rows;
}

/// The fit comes first. The search for accuracy is then made with the fitted constants.
std::vector<Results> run_with_trials(const Definition &application, const Key &cause,
                                     Prelude &prelude, Mode mode, const Communicator &comm,
                                     Study &study, bool verifies) {
  std::deque<Parameters> versions{prelude.parameters};
  std::deque<Reader> readers;
  comm.together([&] { readers.emplace_back(versions[0]); });
  if (number_of_runs(readers[0]) > 1 || is_set(versions[0], "Study/Constants"))
    readers[0].fail(cause, "it applies to one run, not to the lists of a study");
  if (verifies && !versions[0].is_default(keys::accuracy))
    readers[0].fail(keys::accuracy, "it makes its own estimates, so leave out --verify");
  std::deque<Settings> settings;
  settings.emplace_back(readers[0], application, 0, comm);
  sensitive_constants(settings[0]);
  std::optional<Fit> fit;
  comm.together([&] { fit.emplace(settings[0], comm); });
  std::optional<Accuracy> accuracy(std::in_place, settings[0], comm);
  prelude.inputs = fit->observations.files;
  if (mode == Mode::check)
    return run_and_record(application, prelude, mode, comm, study, verifies);
  {
    // Refuses an output directory that is not free, before any work.
    const StudyFiles files(settings[0], mode, further_files(versions[0], verifies), prelude.inputs,
                           comm);
  }
  if (fit->is_asked()) {
    prelude.parameters = fit->run(study.console, study.statistics);
    prelude.files = fit->files;
    readers.emplace_back(versions.emplace_back(prelude.parameters), readers[0].supplied);
    accuracy.emplace(settings.emplace_back(readers[1], application, 0, comm), comm);
  }
  if (accuracy->is_asked()) {
    accuracy->search(study.console, study.statistics);
    prelude.parameters = accuracy->choice.parameters;
    prelude.leaves = accuracy->choice.leaves;
    prelude.conclude = [&](Prelude &own) {
      own.files["verification.csv"] = accuracy->report(study.console);
    };
  }
  std::vector<Results> rows = run_and_record(application, prelude, mode, comm, study, verifies);
  if (!accuracy->shortfall.empty())
    throw RunError("Output/Accuracy is not reached, since " + accuracy->shortfall +
                   ". verification.csv has what was reached");
  return rows;
}

} // namespace

std::vector<Results> run_study(const Definition &application, const Parameters &given, Mode mode,
                               const Communicator &comm, Console &console, bool verifies) {
  [[maybe_unused]] const FlushToZero flush_to_zero;
  Study study{console};
  Prelude prelude{with_scheme(application, given)};
  if (mode == Mode::resume)
    keep_grid_of_checkpoint(prelude.parameters, comm);
  for (const Key *key : all_keys())
    if ((key->section() == "Fit" || key == &keys::accuracy || key == &keys::sensitivities) &&
        !given.is_default(*key))
      return run_with_trials(application, *key, prelude, mode, comm, study, verifies);
  return run_and_record(application, prelude, mode, comm, study, verifies);
}

} // namespace plume
