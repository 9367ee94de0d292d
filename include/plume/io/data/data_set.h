#pragma once

#include <plume/base/formula/interval.h>
#include <plume/base/tensor.h>
#include <plume/io/data/dates.h>

namespace plume {

/// What an entry of Problem/Data may say about a file, where its content does not tell.
struct TableOptions {
  enum class Gaps { refuse, linear, hold };
  enum class Between { linear, nearest, hold };

  /// Returns false unless the text is `option = value`. A wrong value is an InputError.
  bool read(const std::string &text);

  /// Refuses each given option that is not among these. `what` is as in "flow.vtu is a field".
  void allow_only(const std::vector<std::string> &allowed, const std::string &what) const;

  /// The column or columns of the time, or "none".
  std::string time;
  /// A format of strptime, or "none".
  std::string dates;
  /// The codes that stand for no value, or "none".
  std::vector<std::string> missing;
  Gaps gaps = Gaps::refuse;
  /// The decimal mark, or 0.
  char decimal = 0;
  /// What holds between the places of a raster's values, or between the times of a table's rows.
  /// Empty: what the file suggests.
  std::optional<Between> between;
  /// The column of which the table is a function.
  std::string argument;
  std::vector<std::string> given;
};

/// What the user should learn about how a file was read.
struct Remarks {
  template <class... Values>
  void warn(fmt::format_string<Values...> text, Values &&...values) {
    warnings.push_back(fmt::format(text, std::forward<Values>(values)...));
  }
  /// Such as "2 rows left out". Nothing if the count is 0.
  void note_count(std::size_t count, const std::string &thing, const std::string &what);

  std::vector<std::string> notes;
  std::vector<std::string> warnings;
};

/// What one entry of Problem/Data stands for.
struct DataSet {
  Expressions components;
  /// All that it was read from.
  std::vector<std::string> files;
  /// Empty if it does not depend on t.
  std::optional<Interval> times;
  /// Whether it has values about there. Empty if it does not depend on the place.
  std::function<bool(const Point &)> covers;
  /// Its earliest date, if it has dates.
  std::optional<Date> zero{};
  /// Whether t stands for the argument of a function, and `times` for its range.
  bool is_function = false;
  Remarks remarks{};
  /// Under DataRequest::wants_rows: the time and the values of each row, with NaN at the gaps.
  std::vector<std::vector<double>> columns{};
  /// Whether a raster has a gap there that no option fills. Empty if it has none.
  std::function<bool(const Point &)> lacks{};
  /// The end of the first interval between its times.
  std::optional<double> second_time{};
  /// Of a table, without their units.
  std::set<std::string> headings{};
};

struct DataRequest {
  template <class... Values>
  [[noreturn]] void fail(fmt::format_string<Values...> text, Values &&...values) const {
    throw InputError(path + ": " + fmt::format(text, std::forward<Values>(values)...));
  }
  /// Those that are wanted, or else the entry's own.
  std::vector<std::string> names() const { return wanted.empty() ? std::vector{name} : wanted; }

  std::string path;
  std::string name;
  /// The columns or the array. Empty: those with that name, or the only one.
  std::vector<std::string> wanted;
  int dim;
  /// On the coordinates of a field.
  double scale;
  TableOptions options{};
  /// The date at which t is 0. Empty: the earliest in the file.
  std::optional<Date> zero{};
  /// Whether a series is wanted row by row, in which times may repeat, and not as a formula.
  bool wants_rows = false;
  /// The seconds in the unit in which dates and clocks count.
  double time_unit = 1;
};

/// Goes by the file's content. Each mistake is an InputError that names the file.
DataSet read_data(const DataRequest &request);

DataSet read_table(const DataRequest &request);
DataSet read_field(const DataRequest &request);

/// Exodus, XDMF, Abaqus and MODFLOW files get an InputError that points to plume-convert.
void refuse_if_for_converter(const std::string &path);
/// Its first few thousand bytes, or none if it is missing.
std::string opening_of(const std::string &path);
/// Throws an InputError if the file is missing, or larger than the limit.
std::string read_bytes(const std::string &path, std::uintmax_t most_megabytes);

} // namespace plume
