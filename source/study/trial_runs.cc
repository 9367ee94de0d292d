#include <plume/study/open_study.h>

#include <plume/io/input/scheme.h>
#include <plume/study/fit.h>

namespace plume {
namespace {

/// The first key that asks for trial runs, or null.
const Key *cause_of_trials(const Parameters &given) {
  for (const Key *key : all_keys())
    if ((key->section() == "Fit" || key == &keys::accuracy || key == &keys::sensitivities) &&
        !given.is_default(*key))
      return key;
  return nullptr;
}

} // namespace

TrialRuns::TrialRuns(const Definition &application, const Parameters &given, Mode mode,
                     bool verifies, const Communicator &comm, Console &console,
                     SolverStatistics &statistics)
    : level{with_scheme(application, given)}, start(mode) {
  if (!given.is_default(find_key("Fit/Constants")))
    file_names = Fit::file_names();
  if (verifies || !given.is_default(keys::accuracy))
    file_names.insert("verification.csv");
  if (!given.is_default(keys::sensitivities))
    file_names.insert("sensitivities.csv");
  if (mode == Mode::resume)
    keep_grid_of_checkpoint(level.parameters, comm);
  const Key *cause = cause_of_trials(given);
  if (cause == nullptr)
    return;

  versions.push_back(level.parameters);
  comm.together([&] { readers.emplace_back(versions[0]); });
  if (number_of_runs(readers[0]) > 1 || !level.parameters.is_default(keys::study_constants))
    readers[0].fail(*cause, "it applies to one run, not to the lists of a study");
  if (verifies && !level.parameters.is_default(keys::accuracy))
    readers[0].fail(keys::accuracy, "it makes its own estimates, so leave out --verify");
  settings.emplace_back(readers[0], application, 0, comm);
  supplied.varied = sensitive_constants(settings[0]);
  std::optional<Fit> fit;
  comm.together([&] { fit.emplace(TrialContext{settings[0], comm, console, statistics}); });
  accuracy.emplace(TrialContext{settings[0], comm, console, statistics});
  inputs = fit->observations.files;
  if (mode == Mode::check)
    return;
  // Refuses an output directory that is not free, before any work.
  StudyFiles claimed(settings[0], mode, file_names, inputs, comm);
  if (fit->is_asked()) {
    start = mode == Mode::resume && fit->resume() ? Mode::overwrite : mode;
    level.parameters = fit->run(claimed.directory);
    files = fit->files;
    readers.emplace_back(versions.emplace_back(level.parameters), readers[0].supplied);
    settings.emplace_back(readers[1], application, 0, comm);
    accuracy.emplace(TrialContext{settings[1], comm, console, statistics});
  }
  if (accuracy->is_asked()) {
    accuracy->search();
    level = accuracy->choice;
  }
}

} // namespace plume
