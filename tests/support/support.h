#pragma once

#include <plume/base/parameters.h>
#include <plume/plume.h>

#include <gtest/gtest.h>

#include <cmath>
#include <functional>

namespace plume::test {

inline constexpr Application rk3 = Application::ldg_rk3;
inline constexpr Application imex = Application::ldg_imex;
inline constexpr Application characteristic = Application::characteristic;
inline constexpr Application interior_penalty = Application::interior_penalty;

inline const std::vector<Application> all_applications{rk3, imex, interior_penalty, characteristic};

std::string source_path(const std::string &name);
std::string mesh_path(const std::string &name);
/// In a directory of this process, which is removed at the end.
std::string scratch_path(const std::string &name);
std::string read_file(const std::string &path);
/// Writes a scratch file, and returns its path.
std::string saved(const std::string &text, const std::string &name = "table.csv");

/// Assignments "Key=value", separated by " | ". A key needs its section only if another key comes
/// first with the same name. "@" names a test mesh, and "<" a file of parameter_files/.
struct Keys {
  Keys(const char *assignments) : text(assignments) {}
  Keys(std::string assignments) : text(std::move(assignments)) {}

  Keys operator<<(const Keys &more) const { return text + " | " + more.text; }
  Keys with(const std::string &key, double value) const;
  /// Output goes to scratch_path("output"), without snapshots.
  Parameters parameters() const;

  std::string text;
};

std::vector<Results> study(Application application, const Keys &keys,
                           MPI_Comm comm = MPI_COMM_WORLD);
/// The last run of the study.
Results run(Application application, const Keys &keys, MPI_Comm comm = MPI_COMM_WORLD);
/// Goes on from the last run's checkpoint.
Results resume(Application application, const Keys &keys);
/// What a run says on standard error.
std::string messages(Application application, const Keys &keys);
/// The message of the InputError that a check of the input throws, or "accepted".
std::string refusal(Application application, const Keys &keys);

/// The rows of a CSV file, by column name.
using CsvRow = std::map<std::string, std::string>;
std::vector<CsvRow> read_csv(const std::string &path);
/// A column of a file that the last run wrote. Collective, like all that reads those files.
std::vector<double> column(const std::string &file, const std::string &name);

/// The largest gap in the last run between a step's change in mass and its source less its fluxes.
/// It leaves out the group "ends", which overlaps others. A correction closes any gap, so this also
/// expects the corrections to add up to no more than that share of the largest mass.
double mass_imbalance(double share_of_corrections = 1e-6);

testing::AssertionResult mentions(const std::string &message,
                                  const std::vector<std::string> &parts);

/// Calls `work` on the first n ranks, with their communicator.
void on_ranks(int n, const std::function<void(MPI_Comm)> &work);

/// The file of that name in tests/cases/.
inline Keys stored_case(const std::string &name) {
  return "<../tests/cases/" + name + ".prm";
}

/// The least and the greatest value of u in the last run's history.
std::pair<double, double> range_of_history();
/// The sum over the last run's steps of the magnitude of the mass that corrections added.
double total_correction();

} // namespace plume::test
