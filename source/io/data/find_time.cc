#include <plume/base/text.h>
#include <plume/io/data/columns.h>

#include <cctype>

namespace plume {
namespace {

using Words = std::set<std::string>;

/// The headings of each CalendarPart.
const std::vector<Words> part_headings{{"year", "yyyy", "yy", "yr", "jahr"},
                                       {"month", "mo", "mon", "mm", "monat"},
                                       {"day", "dd", "dy", "tag"},
                                       {"doy", "jday", "yday", "day of year", "julian day"},
                                       {"hour", "hh", "hr", "stunde"},
                                       {"minute", "min", "mn", "mm"},
                                       {"second", "sec", "ss"}};

bool is_part(const CsvTable &table, int column, CalendarPart part) {
  return part_headings[std::size_t(part)].count(plain_heading(table.headings[column])) > 0 &&
         table.has_numbers(column);
}

bool rises(const CsvTable &table, int column) {
  for (std::size_t r = 1; r < table.rows.size(); ++r)
    if (!(csv_number(table.rows[r - 1].fields[column]) < csv_number(table.rows[r].fields[column])))
      return false;
  return true;
}

/// AM, PM and zones count where they follow the time's last column.
TimeColumns with_suffixes(const CsvTable &table, TimeColumns time) {
  const int first = time.columns[0];
  if (time.are_calendar_parts || has_dates(table, first) || table.has_clocks(first))
    for (int c = time.all().back() + 1;
         c < table.n_columns() && table.is_mostly(c, may_follow_clock); ++c)
      time.suffixes.push_back(c);
  return time;
}

/// The columns that are not yet taken, and the choices among them.
struct Candidates {
  template <typename Test>
  int first(const Test &test) const {
    const auto found = ranges::find_if(free, test);
    return found == free.end() ? -1 : *found;
  }
  int headed(const std::string &name) const {
    return first([&](int c) { return without_unit(table.headings[c]) == name; });
  }

  /// The year, the month and perhaps the day. Empty without the first two.
  std::vector<int> calendar_parts() const {
    std::vector<int> columns;
    for (const CalendarPart part : {CalendarPart::year, CalendarPart::month, CalendarPart::day})
      columns.push_back(first([&](int c) { return is_part(table, c, part); }));
    columns.erase(ranges::find(columns, -1), columns.end());
    return columns.size() > 1 ? columns : std::vector<int>{};
  }

  /// A column of days, or else their three parts. Empty if there are none.
  TimeColumns days() const {
    if (const int column = first([&](int c) { return has_days(table, c); }); column >= 0)
      return {{column}};
    const std::vector<int> parts = calendar_parts();
    return parts.size() == 3 ? TimeColumns{parts, true} : TimeColumns{};
  }

  /// Whether it has times of day. Numbers that rise all along may count the time from a start.
  bool is_clock(int column) const {
    static const Words names{"time", "zeit", "uhrzeit"};
    const std::string heading = plain_heading(table.headings[column]);
    // No plain number has zeros in front, as 0030 does.
    const auto is_padded = [](const std::string &field) {
      return is_digits(field) && field.size() > 2 && field[0] == '0';
    };
    const bool is_named =
        heading == "hhmm" || is_part(table, column, CalendarPart::hour) ||
        (names.count(heading) > 0 && (!rises(table, column) || table.find_row(column, is_padded)));
    return table.has_clocks(column) || (is_named && fits_clock(table, column));
  }

  /// Loggers often give the day, the time of day and the zone a column each.
  TimeColumns completed(TimeColumns time) const {
    const int column = time.columns[0];
    if (table.has_clocks(column) && !days().columns.empty()) {
      time = days();
      time.clock = {column};
    } else if (time.are_calendar_parts ? time.columns.size() == 3 : has_days(table, column)) {
      time.clock = clock_columns(time.columns.size());
    }
    return with_suffixes(table, time);
  }

  /// The time of day beside days that take so many columns.
  std::vector<int> clock_columns(std::size_t n_day_columns) const {
    if (const int column = first([&](int c) { return table.has_clocks(c); }); column >= 0)
      return {column};
    const auto has_room = [&](std::size_t n) { return n_day_columns + n + n_kept <= free.size(); };
    std::vector<int> columns{first([&](int c) { return is_clock(c); })};
    if (columns[0] < 0 || !has_room(1))
      return {};
    for (const CalendarPart part : {CalendarPart::minute, CalendarPart::second}) {
      // Away from the hour, min and mm are rather a minimum and millimetres.
      const int next = first([&](int c) {
        return is_part(table, c, part) &&
               (c == columns.back() + 1 || table.name_of(c).size() > 3) &&
               table.is_mostly(c, [&](const std::string &field) {
                 const double value = csv_number(field).value_or(-1);
                 return value >= 0 && value <= 60 &&
                        (part == CalendarPart::second || value == std::floor(value));
               });
      });
      if (next < 0 || !has_room(columns.size() + 1))
        break;
      columns.push_back(next);
    }
    return columns;
  }

  const CsvTable &table;
  std::vector<int> free;
  /// How many columns must be left for the values.
  std::size_t n_kept;
};

TimeColumns named_time(const DataTable &table, const Candidates &candidates) {
  const TableOptions &options = table.options;
  const std::string &name = options.argument.empty() ? options.time : options.argument;
  std::vector<int> columns;
  for (const std::string &part : table.find(name) >= 0 ? std::vector{name} : split(name, '+')) {
    columns.push_back(table.find_or_count(part));
    if (columns.back() < 0)
      throw input_error("{} has no column \"{}\" for the option {}. It has: {}", table.path, part,
                        options.argument.empty() ? "time" : "argument", joined(table.headings));
  }
  if (columns.size() == 1 && options.argument.empty() && options.dates.empty())
    return candidates.completed({columns});
  const bool are_parts = columns.size() > 1 && options.dates.empty() &&
                         !has_dates(table, columns[0]) && table.has_numbers(columns[0]) &&
                         table.has_numbers(columns[1]);
  TimeColumns time{{}, are_parts};
  for (const int column : columns)
    if (time.columns.size() < (are_parts ? 3 : has_days(table, columns[0]) ? 1 : columns.size()))
      time.columns.push_back(column);
    else if (time.clock.empty() || table.has_numbers(column))
      time.clock.push_back(column);
    else
      time.suffixes.push_back(column);
  return with_suffixes(table, time);
}

/// The columns whose headings or content show that they are the time. Empty if there are none.
TimeColumns evident_time(const CsvTable &table, const Candidates &candidates) {
  const int dated = candidates.first([&](int c) { return has_dates(table, c); });
  const int time =
      candidates.first([&](int c) { return plain_heading(table.headings[c]) == "time"; });
  const TimeColumns days = candidates.days();
  if (time >= 0 && !days.columns.empty() && candidates.is_clock(time))
    return table.has_clocks(time) ? TimeColumns{{time}} : days;
  if (time >= 0 && !(dated >= 0 && table.has_numbers(time) && !rises(table, time)))
    return {{time}};
  // Beside a column that is named for a time, a t that does not rise is a temperature.
  const int t = candidates.headed("t");
  const int worded = candidates.first(
      [&](int c) { return c != t && names_time(table.headings[c]) && rises(table, c); });
  if (const int column = t >= 0 && (worded < 0 || rises(table, t)) ? t : dated; column >= 0)
    return {{column}};
  return {candidates.calendar_parts(), true};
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

std::vector<int> TimeColumns::all() const {
  std::vector<int> found = columns;
  return ranges::push_back(ranges::push_back(found, clock), suffixes);
}

std::optional<CalendarPart> calendar_part(const CsvTable &table, int column) {
  for (std::size_t part = 0; part < part_headings.size(); ++part)
    if (is_part(table, column, CalendarPart(part)))
      return CalendarPart(part);
  return {};
}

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

bool names_date(const std::string &heading) {
  const std::string name = plain_heading(heading);
  return name == "date" || name == "datum" || name.rfind("yymm", 0) == 0 ||
         name.rfind("yyyymm", 0) == 0;
}

bool is_index(const CsvTable &table, int column) {
  static const Words names{"",    "#",  "index", "idx",    "id",        "no",
                           "no.", "nr", "row",   "record", "unnamed: 0"};
  const bool has_header = !joined(table.headings, "").empty();
  return has_header && table.n_columns() > 2 && names.count(folded(table.headings[column])) > 0 &&
         table.is_mostly(
             column, [](const std::string &field) { return field.size() < 8 && is_digits(field); });
}

bool has_dates(const CsvTable &table, int column) {
  const auto is_no_date = [](const std::string &field) {
    return csv_number(field) && !read_date(field, DateOrder::year_first);
  };
  const auto is_compact = [](const std::string &field) {
    return field.size() >= 8 && field.size() % 2 == 0 && is_digits(field);
  };
  return table.is_mostly(column, looks_like_date) ||
         (table.is_mostly(column, is_compact) && !table.find_row(column, is_no_date));
}

bool has_days(const CsvTable &table, int column) {
  const auto has_clock = [](const std::string &field) {
    // Compact dates go on with their hours after the eighth digit.
    const std::optional<Date> date = read_date(field, DateOrder::day_first);
    return field.find(':') != std::string::npos || std::strspn(field.c_str(), "0123456789") > 8 ||
           (date && !date->has_zone && date->seconds > 0);
  };
  return has_dates(table, column) && !table.is_mostly(column, has_clock);
}

TimeColumns find_time(const DataTable &table, const std::vector<int> &taken,
                      std::size_t n_coordinates) {
  const bool has_coordinates = n_coordinates > 0;
  const bool lacks_values = taken.size() == n_coordinates;
  const TableOptions &options = table.options;
  const Candidates candidates{table, table.columns_besides(taken), lacks_values ? 1U : 0U};
  if (folded(options.time) == "none")
    return {};
  if (!options.time.empty() || !options.argument.empty())
    return named_time(table, candidates);
  // One column must be left for the values.
  if (has_coordinates && lacks_values && candidates.free.size() < 2)
    return {};
  if (const TimeColumns evident = evident_time(table, candidates); !evident.columns.empty())
    return candidates.completed(evident);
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
    table.remarks.warn(
        "in {0}, the column {1} is taken for the time. Confirm that with the option time = {1}, or "
        "make {2} a function of it with argument = {1}",
        table.path, table.name_of(column), table.request.name);
  else if (column > 0 || candidates.headed("T") >= 0)
    table.remarks.notes.push_back(fmt::format("the time is the column {}", table.name_of(column)));
  return candidates.completed({{column}});
}

} // namespace plume
