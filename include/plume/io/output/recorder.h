#pragma once

#include <plume/io/output/checkpoint.h>
#include <plume/io/output/directory.h>
#include <plume/io/output/error_norms.h>
#include <plume/io/output/file.h>
#include <plume/io/output/monitor.h>
#include <plume/io/output/probes.h>
#include <plume/io/output/vtu.h>

namespace plume {

struct OutputSettings {
  static constexpr double most_snapshots = 1e6;

  std::string directory;
  /// Their names; none for the one species u.
  std::vector<std::string> species;
  /// Of a Flow. Its head follows the species in every list.
  bool has_head = false;
  std::size_t n_wells = 0;
  /// For each species and the head, the columns of its constraints and its accounts.
  std::vector<std::vector<std::string>> outflows;
  /// The columns of results.csv after the time.
  std::vector<std::string> results;
  bool snapshots = true;
  /// Empty: only the first and the last snapshot.
  std::optional<double> interval;
  std::vector<Point> probes;
  /// The points of line.csv.
  std::vector<Point> line;
  long checkpoint_interval = 0;
  PaperMeasure paper_measure = PaperMeasure::none;
  std::set<ErrorMeasure> error_measures;

  std::size_t head_block() const { return suffixes().size(); }
  /// What the columns of each species end in.
  std::vector<std::string> suffixes() const {
    std::vector<std::string> ends(std::max<std::size_t>(species.size(), 1));
    ranges::transform(species, ends.begin(), [](const std::string &name) { return '_' + name; });
    return ends;
  }
};

/// Of the last step, by the names of the columns of history.csv after the time.
template <class Number>
std::vector<std::pair<std::string, Number>>
history_values(const OutputSettings &settings, const Grouping &sides,
               const std::vector<Summary<Number>> &summaries, const StepResult<Number> &rates);
/// Those of a snapshot: the species, and then the head and the flux of a Flow.
template <class Number>
NamedVectors<Number> fields_of(const OutputSettings &settings, const State<Number> &state);

/// It throws an InputError that lists the fields if none has this name.
template <class Fields>
std::size_t index_of_field(const Fields &fields, const std::string &name) {
  std::string names;
  for (std::size_t i = 0; i < fields.size(); ++i) {
    if (fields[i].first == name)
      return i;
    names += (i > 0 ? ", " : "") + fields[i].first;
  }
  throw InputError("the run has no field \"" + name + "\". It has: " + names);
}

/// Where a name comes again, it gets the ending _2, _3 and so on.
std::vector<std::string> distinct_columns(std::vector<std::string> names);
/// Empty for what has no value yet.
inline std::string csv_number(double value) {
  return std::isnan(value) ? "" : to_text(value);
}
/// Those of probes.csv.
std::vector<std::string> probe_columns(const OutputSettings &settings);

/// The times and the files of the snapshots that a checkpoint's run had written by then.
std::vector<std::pair<double, std::string>> snapshots_of(const Checkpoint &checkpoint);

/// The files that grow during a run: history.csv, probes.csv, results.csv and the snapshots. All is
/// collective.
template <class Number>
class Recorder {
public:
  /// With a checkpoint, it drops what was written after that and carries on.
  Recorder(const OutputSettings &choices, OutputDirectory &place, const Grouping &sides,
           const Communicator &communicator, const Checkpoint *resumed);

  /// The budget is summed over the ranks.
  void add_step(const State<Number> &state, const std::vector<Summary<Number>> &summaries,
                const StepResult<Number> &rates, const std::vector<Number> &probes,
                const std::vector<double> &results);
  void add_snapshot(const Space<Number> &space, const State<Number> &state, const Landmarks &marks);
  /// `samples` are those of each species at the line's points.
  void write_line(const std::vector<Probes<Number>> &samples, const State<Number> &state,
                  int dim) const;
  double last_snapshot_time() const {
    return snapshots.empty() ? -HUGE_VAL : snapshots.back().first;
  }

  /// Returns what a checkpoint must note to carry on from here.
  Checkpoint::Notes flush(bool to_disk);
  /// On the root rank: what a resumed run has not found of the files up to that step.
  std::vector<std::string> losses(long step) const;

private:
  /// Keeps the rows that are there up to the time of the checkpoint, if there is one.
  void open(const std::string &name, const std::string &header, const Checkpoint *resumed);
  void write_collection() const;

  const OutputSettings &settings;
  OutputDirectory &directory;
  const Grouping &boundaries;
  Communicator comm;
  /// By their files' names.
  std::map<std::string, GrowingFile> tables;
  std::vector<std::pair<double, std::string>> snapshots;
  /// How many rows a resumed run has kept of each table.
  std::map<std::string, long> n_kept_rows;
  Stopwatch since_flush;
};

} // namespace plume
