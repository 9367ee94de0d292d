#include <plume/base/text.h>
#include <plume/io/data/columns.h>

namespace plume {
namespace {

/// What a column tells of a moment.
struct TimeContent {
  bool has_day;
  bool has_clock;
};

TimeContent content_by_fields(const CsvTable &table, int column) {
  const bool is_dated = has_dates(table, column);
  return {is_dated, table.has_clocks(column) || (is_dated && !has_days(table, column))};
}

/// Of a column of numbers. The headings mm, min and sec are left out, since they are units too.
TimeContent content_by_heading(const CsvTable &table, int column) {
  static const std::set<std::string> clock_words{"time",    "zeit",   "hhmm",   "minute",
                                                 "minutes", "second", "seconds"};
  const std::string heading = plain_heading(table.headings[column]);
  const std::optional<CalendarPart> part = calendar_part(table, column);
  if (!table.has_numbers(column) || heading == "mm")
    return {false, false};
  const bool is_day = names_date(heading) || (part && *part < CalendarPart::hour);
  const bool may_be_clock = names_time(heading) && heading.rfind("day", 0) != 0 && !is_day;
  return {is_day, part == CalendarPart::hour || clock_words.count(heading) > 0 ||
                      (may_be_clock && !part && fits_clock(table, column))};
}

} // namespace

void report_unused_times(const DataTable &table, const TimeColumns &time,
                         const std::vector<int> &taken) {
  const bool is_named = !table.options.time.empty() || !table.options.argument.empty();
  TimeContent own{false, false};
  bool is_plain = true;
  if (!time.columns.empty()) {
    own = content_by_fields(table, time.columns[0]);
    own = {own.has_day || time.are_calendar_parts, own.has_clock || !time.clock.empty()};
    is_plain = !own.has_day && !own.has_clock && !calendar_part(table, time.columns[0]) &&
               !names_date(table.headings[time.columns[0]]);
  }
  for (const int c : table.columns_besides(taken)) {
    TimeContent other = content_by_fields(table, c);
    // Beside a time that is a plain number, a column of hours or days rather repeats it.
    if (!other.has_day && !other.has_clock &&
        (!is_plain || calendar_part(table, c) == CalendarPart::year ||
         names_date(table.headings[c])))
      other = content_by_heading(table, c);
    const bool lacks_day = other.has_day && !own.has_day;
    const bool lacks_clock = other.has_clock && !own.has_clock;
    if (is_named ? lacks_clock && own.has_day : lacks_day || lacks_clock)
      table.remarks.warn(
          "in {}, the column {} has {}, but is no part of the time. Name the time's column with "
          "the option time, or join two as in time = date + hour",
          table.path, table.name_of(c), other.has_day ? "dates" : "hours or times of day");
    else if (other.has_day || other.has_clock)
      table.remarks.notes.push_back(
          fmt::format("the column {} is no part of the time", table.name_of(c)));
  }
}

} // namespace plume
