#pragma once

#include <plume/study/run/quantities.h>
#include <plume/study/trial.h>

namespace plume {

/// One run of a study, in either precision. All members are collective.
class RecordedRun {
public:
  virtual ~RecordedRun() = default;

  /// Starts to write. Each checkpoint gets the results of the `earlier` runs, which must live on.
  virtual void begin(OutputDirectory &directory, const std::vector<Results> &earlier) = 0;
  /// Returns whether the run is over. It then holds no file any more, but still its solution.
  virtual bool advance_to(double time) = 0;
  /// See Run::sample().
  virtual std::vector<double> sample(const std::vector<Point> &points,
                                     const std::string &field) const = 0;

  /// At the present time.
  Results row;
  /// It has rows if constants are varied, and the run has not been resumed.
  ResultSeries series;
  /// These three are known once it is over.
  Quantities quantities;
  double last_step = 0;
  /// Whether the checkpoint's run had already ended.
  bool was_finished = false;
};

/// Sets it up, and refuses what is wrong on its mesh. The checkpoint must live until begin().
std::unique_ptr<RecordedRun> make_recorded_run(const Settings &settings,
                                               const Checkpoint *checkpoint, Console &console,
                                               SolverStatistics &statistics);

/// What --check does for one run: it sets the run up, and describes it. Collective.
std::string check_run(const Settings &settings);

} // namespace plume
