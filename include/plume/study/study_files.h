#pragma once

#include <plume/io/input/settings.h>
#include <plume/study/study.h>

namespace plume {

/// The output directory over the runs of a study. All is collective.
class StudyFiles {
public:
  /// From the settings of the last run. Claims the directory if it exists.
  StudyFiles(const Settings &last, Mode how, const std::set<std::string> &further,
             const std::vector<std::string> &inputs, const Communicator &communicator);

  /// Before the first run: leaves only what the checkpoint's run had written, if there is one.
  void prepare(const Checkpoint *checkpoint, Console &console);
  /// The error tables and study.csv, as far as the runs have them.
  void write_tables(const std::vector<Results> &rows);
  /// Whether the tables are due after so many runs. They come ever more rarely, so that a long
  /// study spends a fixed share of its time on them.
  bool are_tables_due(std::size_t n_runs) const { return n_runs > n_written + n_written / 16; }
  /// After a failure, which one rank alone may have met: writes the rows that the tables lack.
  void save_rows(const std::vector<Results> &rows) noexcept;
  /// Adds a comment to the end of parameters.prm.
  void add_remark(const std::string &line) {
    comm.on_root([&] {
      if (listing && !line.empty())
        directory.write(listing->first, listing->second + "# " + line + '\n');
    });
  }

  OutputDirectory directory;

private:
  void write_on_root(const std::vector<Results> &rows);
  void claim();
  /// Returns the name of the file that has them.
  std::string write_parameters(Console &console);

  const Settings &settings;
  Mode mode;
  std::size_t n_written = 0;
  /// The name and the text of the parameters, if this run has written them.
  std::optional<std::pair<std::string, std::string>> listing;
  Communicator comm;
};

/// What a checkpoint notes about its study: the settings that a resumed run must share, and the
/// results of the runs before.
Checkpoint::Notes study_notes(const Settings &settings, const std::vector<Results> &finished);

std::vector<Results> finished_runs(const Checkpoint &checkpoint);

/// Throws an InputError that names the first setting in which the checkpoint differs.
void check_match(const Checkpoint &checkpoint, const Settings &settings);

/// Gives Mesh/Layers the value that it has in the output directory's checkpoint, unless it is set.
/// Release 1.1 knew only `centre`.
void keep_grid_of_checkpoint(Parameters &parameters, const Communicator &comm);

/// The key's text, with each file that it names changed.
std::string with_files(const Key &key, const std::string &text,
                       const std::function<std::string(const std::string &)> &change);

} // namespace plume
