#pragma once

#include <plume/output/checkpoint.h>
#include <plume/output/error_norms.h>
#include <plume/output/file.h>
#include <plume/output/monitor.h>

namespace plume {

struct OutputSettings {
  std::string directory;
  bool snapshots = true;
  /// Empty: only the first and the last snapshot.
  std::optional<double> interval;
  std::vector<Point> probes;
  /// The points of line.csv.
  std::vector<Point> line;
  long checkpoint_interval = 0;
  PaperMeasure paper_measure = PaperMeasure::none;
};

/// The files that grow during a run: history.csv, probes.csv and the snapshots. All is collective.
template <class Number>
class Recorder {
public:
  /// With the notes of a checkpoint, it drops what was written after that and carries on.
  Recorder(const OutputSettings &choices, const Grouping &sides, const Communicator &communicator,
           const Checkpoint::Notes *resumed);

  /// `budget` is summed over the ranks.
  void add_step(const State<Number> &state, const Summary<Number> &summary,
                const std::vector<Number> &budget, const std::vector<Number> &probes);
  void add_snapshot(const Space<Number> &space, const Vector<Number> &u, double time);
  void write_line(const Space<Number> &space, const Vector<Number> &u) const;
  double last_snapshot_time() const {
    return snapshots.empty() ? -HUGE_VAL : snapshots.back().first;
  }

  /// Returns what a checkpoint must note to carry on from here.
  Checkpoint::Notes flush(bool to_disk);

private:
  std::string path(const std::string &name) const { return settings.directory + '/' + name; }
  void open(std::optional<OutputFile> &file, const std::string &name, const std::string &header,
            const Checkpoint::Notes *resumed) const;

  const OutputSettings &settings;
  const Grouping &boundaries;
  Communicator comm;
  std::optional<OutputFile> history;
  std::optional<OutputFile> probe_values;
  std::vector<std::pair<double, std::string>> snapshots;
  Stopwatch since_flush;
};

} // namespace plume
