#pragma once

#include <plume/study/accuracy.h>
#include <plume/study/recorded_run.h>
#include <plume/study/study_files.h>

namespace plume {

/// The trial runs before the one that is recorded: the fit, and then the search for accuracy with
/// the fitted constants. Collective.
struct TrialRuns {
  TrialRuns(const Definition &application, const Parameters &given, Mode mode, bool verifies,
            const Communicator &comm, Console &console, SolverStatistics &statistics);

  /// For the recorded run.
  Resolution level;
  Supplied supplied;
  /// A fit that was cut short has left no checkpoint to resume.
  Mode start;
  /// The names of the files that come beside the run's own, and the texts of those that are ready.
  std::set<std::string> file_names;
  std::map<std::string, std::string> files;
  /// The files of the observations.
  std::vector<std::string> inputs;

  /// The plain run's input, and then the one with the fitted constants.
  std::deque<Parameters> versions;
  std::deque<Reader> readers;
  std::deque<Settings> settings;
  /// Empty unless there are trial runs.
  std::optional<Accuracy> accuracy;
};

/// All the runs that the parameters ask for, with their output, for a caller who moves them on. All
/// members are collective. After an exception it can only be destroyed.
class OpenStudy {
public:
  /// Stops at the start of the first run. Under Mode::check it is then finished.
  OpenStudy(const Definition &application, const Parameters &given, Mode mode,
            const Communicator &communicator, Console &speaker, bool verifies);

  /// Refuses a time at which it cannot stop, and does no harm by that.
  void check_target(double time) const;
  void advance_to(double time);
  void finish();
  bool is_finished() const { return !files; }

  /// Those of the finished runs, and of the one that is under way.
  std::vector<Results> results() const;
  int dimension() const { return readers[0].dim; }
  std::vector<double> sample(const std::vector<Point> &points, const std::string &field) const;

  /// Whether sample() works after the end.
  bool keeps_solution = true;

private:
  void read_runs(const Definition &application);
  void begin_run(const Checkpoint *checkpoint);
  void write_further_files() {
    comm.on_root([&] {
      for (const auto &[name, text] : trials->files)
        files->directory.write(name, text);
    });
  }
  void add_row();
  void print_results() const;
  void conclude();

  Communicator comm;
  Console &console;
  SolverStatistics statistics;
  std::optional<TrialRuns> trials;
  std::deque<Reader> readers;
  std::deque<Settings> runs;
  std::optional<Verification> verification;
  std::optional<StudyFiles> files;
  std::vector<Results> rows;
  std::unique_ptr<RecordedRun> latest;
};

} // namespace plume
