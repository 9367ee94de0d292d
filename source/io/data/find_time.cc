#include <plume/base/text.h>
#include <plume/io/data/columns.h>

#include <cctype>

namespace plume {
namespace {

using Words = std::set<std::string>;

bool rises(const CsvTable &table, int column) {
  for (std::size_t r = 1; r < table.rows.size(); ++r)
    if (!(csv_number(table.rows[r - 1].fields[column]) < csv_number(table.rows[r].fields[column])))
      return false;
  return true;
}

/// The columns that are not yet taken, and the choices among them.
class Candidates {
public:
  Candidates(const CsvTable &of, const std::vector<int> &taken) : table(of) {
    for (int c = 0; c < table.n_columns(); ++c)
      if (!ranges::contains(taken, c))
        free.push_back(c);
  }

  template <typename Test>
  int first(const Test &test) const {
    const auto found = ranges::find_if(free, test);
    return found == free.end() ? -1 : *found;
  }
  int first_of(const Words &names) const {
    return first([&](int c) { return names.count(plain_heading(table.headings[c])) > 0; });
  }
  int headed(const std::string &name) const {
    return first([&](int c) { return without_unit(table.headings[c]) == name; });
  }

  /// The year and the month, and the finer parts as far as there are any.
  std::vector<int> calendar_parts() const {
    static const std::vector<Words> parts{
        {"year", "yyyy", "yy", "yr", "jahr"}, {"month", "mo", "mon", "mm", "monat"},
        {"day", "dd", "dy", "tag"},           {"hour", "hh", "hr", "stunde"},
        {"minute", "min", "mn", "mm"},        {"second", "sec", "ss"}};
    std::vector<int> columns;
    for (const Words &names : parts) {
      const int column = first([&](int c) {
        return names.count(plain_heading(table.headings[c])) > 0 && table.has_numbers(c) &&
               !ranges::contains(columns, c);
      });
      if (column < 0)
        break;
      columns.push_back(column);
    }
    return columns.size() > 1 ? columns : std::vector<int>{};
  }

  /// Loggers often give the day, the time of day and the zone a column each.
  TimeColumns completed(int column) const {
    const auto has_days = [&](int c) {
      return has_dates(table, c) && !table.is_mostly(c, [](const std::string &field) {
        return field.find(':') != std::string::npos;
      });
    };
    const int days = first(has_days);
    const int clocks = first([&](int c) { return table.has_clocks(c); });
    const int hours = first_of({"time", "hour", "hhmm"});
    std::vector<int> columns{column};
    if (days >= 0 && table.has_clocks(column))
      columns = {days, column};
    else if (clocks >= 0 && has_days(column))
      columns = {column, clocks};
    else if (hours >= 0 && hours != column && has_days(column) && !rises(table, column))
      columns = {column, hours};
    if (has_dates(table, columns[0]) || table.has_clocks(columns[0]))
      while (columns.back() + 1 < table.n_columns() &&
             table.is_mostly(columns.back() + 1, may_follow_clock))
        columns.push_back(columns.back() + 1);
    return {columns};
  }

  std::vector<int> free;

private:
  const CsvTable &table;
};

TimeColumns named_time(const CsvTable &table, const Candidates &candidates,
                       const TableOptions &options) {
  const std::string &name = options.argument.empty() ? options.time : options.argument;
  std::vector<int> columns;
  for (const std::string &part : table.find(name) >= 0 ? std::vector{name} : split(name, '+')) {
    columns.push_back(table.find_or_count(part));
    if (columns.back() < 0)
      throw input_error("{} has no column \"{}\" for the option {}. It has: {}", table.path, part,
                        options.argument.empty() ? "time" : "argument", joined(table.headings));
  }
  if (columns.size() == 1 && options.argument.empty() && options.dates.empty())
    return candidates.completed(columns[0]);
  if (columns.back() + 1 < table.n_columns() && has_dates(table, columns[0]) &&
      table.is_mostly(columns.back() + 1, may_follow_clock))
    columns.push_back(columns.back() + 1);
  const auto has_numbers = [&](int c) { return table.has_numbers(c); };
  return {columns, columns.size() > 1 && options.dates.empty() && !has_dates(table, columns[0]) &&
                       ranges::all_of(columns, has_numbers)};
}

/// The column whose heading or content shows that it is the time, or -1.
int evident_time(const CsvTable &table, const Candidates &candidates) {
  const int dated = candidates.first([&](int c) { return has_dates(table, c); });
  const int time = candidates.first_of({"time"});
  // A time of 0930 beside a date is part of that.
  if (time >= 0 &&
      !(dated >= 0 && table.has_numbers(time) && !rises(table, time) && !rises(table, dated)))
    return time;
  // Beside a column that is named for a time, a t that does not rise is a temperature.
  const int t = candidates.headed("t");
  const int worded = candidates.first(
      [&](int c) { return c != t && names_time(table.headings[c]) && rises(table, c); });
  return t >= 0 && (worded < 0 || rises(table, t)) ? t : dated;
}

/// The first column that may be the time. "T" is rather a temperature.
int guessed_time(const CsvTable &table, const Candidates &candidates, bool has_coordinates) {
  const int capital = candidates.headed("T");
  if (has_coordinates)
    return capital;
  const auto may_be_time = [&](int c) {
    return c != capital && table.has_numbers(c) && !is_index(table, c);
  };
  if (capital < 0) {
    const int first = candidates.first(may_be_time);
    return first >= 0 || candidates.free.empty() ? first : candidates.free[0];
  }
  const int other = candidates.first([&](int c) { return may_be_time(c) && rises(table, c); });
  const std::string header = joined(table.headings);
  const bool is_in_capitals =
      ranges::none_of(header, [](unsigned char c) { return std::islower(c) != 0; });
  if (other > capital && rises(table, capital) && !is_in_capitals)
    throw input_error("in {}, the time may be the column T or {}. Name it with the option time, or "
                      "name a function's argument with argument = T",
                      table.path, table.name_of(other));
  return other >= 0 && (other < capital || !rises(table, capital)) ? other : capital;
}

} // namespace

bool names_time(const std::string &heading) {
  static const Words words{"time",  "times", "timestamp", "datetime", "date",   "elapsed",
                           "zeit",  "datum", "temps",     "tiempo",   "second", "seconds",
                           "sec",   "secs",  "minute",    "minutes",  "mins",   "hour",
                           "hours", "hr",    "hrs",       "day",      "days",   "week",
                           "weeks", "month", "months",    "year",     "years",  "yr"};
  std::string name = plain_heading(heading);
  std::replace_if(
      name.begin(), name.end(), [](unsigned char c) { return std::isalnum(c) == 0; }, ' ');
  const std::vector<std::string> parts = split(folded(name), ' ');
  return !parts.empty() && (words.count(parts[0]) > 0 || parts.back() == "time" ||
                            parts.back() == "datum" || heading.compare(0, 2, "t_") == 0);
}

bool is_index(const CsvTable &table, int column) {
  static const Words names{"",    "#",  "index", "idx",    "id",        "no",
                           "no.", "nr", "row",   "record", "unnamed: 0"};
  const bool has_header = !joined(table.headings, "").empty();
  return has_header && table.n_columns() > 2 && names.count(folded(table.headings[column])) > 0 &&
         table.is_mostly(column, [](const std::string &field) {
           return field.size() < 8 && field.find_first_not_of("0123456789") == std::string::npos;
         });
}

bool has_dates(const CsvTable &table, int column) {
  const auto is_no_date = [&](const CsvTable::Row &row) {
    return csv_number(row.fields[column]) && !read_date(row.fields[column], DateOrder::year_first);
  };
  const auto is_compact = [](const std::string &field) {
    return field.size() >= 8 && field.size() % 2 == 0 &&
           field.find_first_not_of("0123456789") == std::string::npos;
  };
  return table.is_mostly(column, looks_like_date) ||
         (table.is_mostly(column, is_compact) && ranges::none_of(table.rows, is_no_date));
}

TimeColumns find_time(const CsvTable &table, const DataRequest &request,
                      const std::vector<int> &taken, std::size_t n_coordinates, Remarks &remarks) {
  const bool has_coordinates = n_coordinates > 0;
  const TableOptions &options = request.options;
  const Candidates candidates(table, taken);
  if (folded(options.time) == "none")
    return {};
  if (!options.time.empty() || !options.argument.empty())
    return named_time(table, candidates, options);
  // One column must be left for the values.
  if (has_coordinates && taken.size() == n_coordinates && candidates.free.size() < 2)
    return {};
  if (const int column = evident_time(table, candidates); column >= 0)
    return candidates.completed(column);
  if (const std::vector<int> parts = candidates.calendar_parts(); !parts.empty())
    return {parts, true};
  const int worded = candidates.first([&](int c) {
    return (names_time(table.headings[c]) && table.has_numbers(c)) || table.has_clocks(c);
  });
  const int column = worded >= 0 ? worded : guessed_time(table, candidates, has_coordinates);
  if (column < 0 && !has_coordinates)
    throw input_error("{} has no column for the time. Name it with the option time. It has: {}",
                      table.path, joined(table.headings));
  if (column < 0)
    return {};
  if (worded < 0 && !table.headings[column].empty())
    remarks.warnings.push_back(fmt::format(
        "in {0}, the column {1} is taken for the time. Confirm that with the option time = {1}, or "
        "make {2} a function of it with argument = {1}",
        table.path, table.name_of(column), request.name));
  else if (column > 0 || candidates.headed("T") >= 0)
    remarks.notes.push_back(fmt::format("the time is the column {}", table.name_of(column)));
  return candidates.completed(column);
}

} // namespace plume
