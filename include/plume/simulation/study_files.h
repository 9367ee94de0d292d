#pragma once

#include <plume/output/console.h>
#include <plume/simulation/settings.h>
#include <plume/simulation/study.h>

namespace plume {

/// The output directory over the runs of a study. All is collective.
class StudyFiles {
public:
  /// From the settings of the last run. Claims the directory if it exists.
  StudyFiles(const Settings &last, Mode how, bool verifies, const Communicator &communicator);

  /// Before the first run: leaves only what the checkpoint's run had written, if there is one.
  void prepare(const Checkpoint *checkpoint, Console &console);
  /// The error tables and study.csv, as far as the runs have them.
  void write_tables(const std::vector<Results> &rows);

  OutputDirectory directory;

private:
  void claim();
  /// Returns the name of the file that has them.
  std::string write_parameters(Console &console);

  const Settings &settings;
  Mode mode;
  Communicator comm;
};

} // namespace plume
