#include <plume/base/text.h>
#include <plume/io/data/columns.h>

namespace plume {
namespace {

/// One for each row, and empty at a gap.
using Dates = std::vector<std::optional<Date>>;

/// The time's fields in each row, joined by spaces. Empty at a gap.
std::vector<std::string> time_texts(const DataTable &table, const std::vector<int> &columns) {
  std::vector<std::string> texts;
  for (const CsvTable::Row &row : table.rows) {
    std::vector<std::string> parts;
    for (const int column : columns)
      parts.push_back(row.fields[column]);
    texts.push_back(is_gap(parts[0], table.options) ? "" : trimmed(joined(parts, " ")));
  }
  return texts;
}

/// Stops before the first text that does not fit.
template <typename Form>
Dates read_dates(const std::vector<std::string> &texts, const Form &form) {
  Dates dates;
  for (const std::string &text : texts) {
    const std::optional<Date> date = text.empty() ? std::nullopt : read_date(text, form);
    if (!date && !text.empty())
      break;
    dates.push_back(date);
  }
  return dates;
}

/// In the one order of day, month and year that fits all rows.
Dates guess_dates(const CsvTable &table, int column, const std::vector<std::string> &texts) {
  const auto refuse = [&](std::size_t row, const char *what) {
    table.fail(row,
               "\"{}\" in the column {} is an {} date. Give the form of the dates with an option "
               "such as dates = %d/%m/%Y %H:%M",
               texts[row].substr(0, 40), table.name_of(column), what);
  };
  Dates best;
  for (const DateOrder order :
       {DateOrder::month_first, DateOrder::day_first, DateOrder::year_first}) {
    // Where two digits of a year come first, dashes follow them.
    if (order == DateOrder::year_first && best.size() == texts.size() &&
        texts[0].find('/') != std::string::npos)
      break;
    Dates dates = read_dates(texts, order);
    if (dates.size() == texts.size() && best.size() == texts.size())
      for (std::size_t r = 0; r < texts.size(); ++r)
        if (dates[r] && *dates[r] - *best[r] != 0)
          refuse(r, "ambiguous");
    if (dates.size() > best.size())
      best = std::move(dates);
  }
  if (best.size() < texts.size())
    refuse(best.size(), "ambiguous or impossible");
  return best;
}

/// As in 2024-03-01. Empty at a gap.
std::vector<std::string> day_texts(const Dates &days) {
  std::vector<std::string> texts;
  for (const std::optional<Date> &day : days)
    texts.push_back(day ? split(date_text(*day), ' ')[0] : "");
  return texts;
}

Dates days_from_parts(const DataTable &table, const std::vector<int> &columns) {
  Dates days(table.rows.size());
  std::vector<std::vector<double>> numbers(3, std::vector<double>(days.size(), 1));
  for (std::size_t i = 0; i < columns.size(); ++i)
    numbers[i] = read_numbers(table, columns[i]);
  for (std::size_t r = 0; r < days.size(); ++r) {
    const auto [year, month, day] = std::array{numbers[0][r], numbers[1][r], numbers[2][r]};
    if (std::isnan(year + month + day))
      continue;
    const auto is_whole = [](double part) { return part == std::floor(std::clamp(part, 0., 1e4)); };
    // Two digits mean 1969 to 2068, as for strptime.
    const int century = year >= 100 ? 0 : year < 69 ? 2000 : 1900;
    if (is_whole(year) && is_whole(month) && is_whole(day))
      days[r] = calendar_date(century + int(year), int(month), int(day));
    if (!days[r])
      table.fail(r, "the year, month and day of this row make no date. Name the time's columns "
                    "with the option time, and their form with the option dates");
  }
  return days;
}

/// Adds the time of day and its suffixes to each day. A gap in either is one in the time.
std::vector<std::string> with_clocks(std::vector<std::string> days, const DataTable &table,
                                     const TimeColumns &time) {
  const std::vector<std::string> clocks =
      time.clock.empty() ? std::vector<std::string>(days.size()) : clock_texts(table, time.clock);
  for (std::size_t r = 0; r < days.size(); ++r) {
    std::vector<std::string> parts{days[r], clocks[r]};
    for (const int column : time.suffixes)
      parts.push_back(table.rows[r].fields[column]);
    const bool has_gap = days[r].empty() || (!time.clock.empty() && is_no_value(clocks[r]));
    days[r] = has_gap ? "" : trimmed(joined(parts, " "));
  }
  return days;
}

std::vector<double> since_zero(const DataTable &table, const Dates &dates,
                               std::optional<Date> &earliest) {
  for (std::size_t r = 0; r < dates.size(); ++r) {
    if (dates[r] && earliest && dates[r]->has_zone != earliest->has_zone)
      table.fail(r, "this date is ambiguous, since only some of the dates have a time zone");
    if (dates[r] && (!earliest || *dates[r] - *earliest < 0))
      earliest = dates[r];
  }
  std::vector<double> times;
  for (const std::optional<Date> &date : dates)
    times.push_back(
        date ? (*date - table.request.zero.value_or(*earliest)) / table.request.time_unit : NAN);
  return times;
}

/// Whether its numbers may be the digits of dates, as 20240301.0 or, under such a heading, 202403.
bool may_pack_dates(const CsvTable &table, int column) {
  const bool is_headed = names_date(table.headings[column]);
  return ranges::all_of(table.rows, [&](const CsvTable::Row &row) {
    const std::optional<double> number = csv_number(row.fields[column]);
    const std::string digits = fmt::format("{:.0f}", std::floor(number.value_or(0)));
    // A spreadsheet's days have five digits, and the seconds since 1970 have more than eight.
    return !number || (is_headed && digits.size() > 5 && digits.size() <= 8) ||
           (digits.size() % 2 == 0 && read_date(digits, DateOrder::year_first));
  });
}

std::vector<double> read_clocks(const DataTable &table, int column,
                                const std::vector<std::string> &texts) {
  std::vector<double> times;
  double latest = -HUGE_VAL;
  const bool counts_minutes = ranges::any_of(texts, is_stopwatch);
  for (std::size_t r = 0; r < texts.size(); ++r) {
    // Among times such as 1:30.5, a plain 2:00 has only lost its fraction.
    const bool is_cut = counts_minutes && is_stopwatch(texts[r] + '.') && !is_stopwatch(texts[r]);
    const std::optional<double> time =
        texts[r].empty() ? NAN : read_clock(is_cut ? texts[r] + ".0" : texts[r]);
    if (!time || *time < latest)
      table.fail(r,
                 "\"{}\" in the column {} is {}. Add the days, and name both columns with an "
                 "option such as time = date + clock",
                 texts[r].substr(0, 40), table.name_of(column),
                 time ? "earlier than the row above" : "no time of day");
    latest = std::fmax(latest, *time);
    times.push_back(*time / table.request.time_unit);
  }
  table.remarks.notes.emplace_back(
      counts_minutes ? "1:30.0 is a minute and a half, and counts in Time/Unit"
                     : "1:30 is an hour and a half since 0:00, and counts in Time/Unit. For "
                       "minutes and seconds, add the option dates = %M:%S");
  return times;
}

} // namespace

std::vector<double> read_times(const DataTable &table, const TimeColumns &time,
                               std::optional<Date> &earliest) {
  const TableOptions &options = table.options;
  const int column = time.columns[0];
  if (folded(options.dates) == "none" || !options.argument.empty())
    return read_numbers(table, column);
  const auto from_days = [&](const std::vector<std::string> &days) {
    const std::vector<std::string> whole = with_clocks(days, table, time);
    return since_zero(table, guess_dates(table, column, whole), earliest);
  };
  if (time.are_calendar_parts)
    return from_days(day_texts(days_from_parts(table, time.columns)));
  const std::vector<std::string> texts = time_texts(table, time.all());
  const std::vector<std::string> days = time_texts(table, time.columns);
  if (!options.dates.empty()) {
    // The form may be that of the whole time, or of the day alone.
    const Dates dates = read_dates(texts, options.dates);
    if (dates.size() == texts.size())
      return since_zero(table, dates, earliest);
    const Dates own = time.clock.empty() ? Dates() : read_dates(days, options.dates);
    if (own.size() == texts.size())
      return from_days(day_texts(own));
    const std::size_t row = std::max(dates.size(), own.size());
    table.fail(row, "\"{}\" does not fit the option dates = {}", texts[row].substr(0, 40),
               options.dates);
  }
  if (has_dates(table, column) || looks_like_date(texts[0]))
    return from_days(days);
  if (table.has_clocks(column))
    return read_clocks(table, column, texts);
  if (time.columns.size() > 1 || !table.has_numbers(column))
    table.fail(0,
               "\"{}\" in the column {} is neither a number nor a known form of date. Name the "
               "time with the option time, or its form with dates",
               texts[0].substr(0, 40), table.name_of(column));
  if (may_pack_dates(table, column))
    table.remarks.warn("in {}, \"{}\" in the column {} is read as a number. If it is a date, give "
                       "its form with an option such as dates = %Y%m. If not, add dates = none",
                       table.path, texts[0].substr(0, 40), table.name_of(column));
  return read_numbers(table, column);
}

} // namespace plume
