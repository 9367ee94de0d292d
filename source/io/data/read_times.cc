#include <plume/base/text.h>
#include <plume/io/data/columns.h>

namespace plume {
namespace {

/// One for each row, and empty at a gap.
using Dates = std::vector<std::optional<Date>>;

/// The time's fields in each row, joined by spaces. Empty at a gap.
std::vector<std::string> time_texts(const CsvTable &table, const std::vector<int> &columns,
                                    const TableOptions &options) {
  std::vector<std::string> texts;
  for (const CsvTable::Row &row : table.rows) {
    std::vector<std::string> parts;
    for (const int column : columns)
      parts.push_back(row.fields[column]);
    texts.push_back(is_gap(parts[0], options) ? "" : trimmed(joined(parts, " ")));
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

Dates dates_from_parts(const CsvTable &table, const std::vector<int> &columns,
                       const TableOptions &options, Remarks &remarks) {
  std::vector<std::array<double, 6>> parts(table.rows.size(), {0, 1, 1, 0, 0, 0});
  for (std::size_t i = 0; i < std::min(columns.size(), parts[0].size()); ++i) {
    const std::vector<double> numbers = read_numbers(table, columns[i], options, remarks);
    for (std::size_t r = 0; r < parts.size(); ++r)
      parts[r][i] = numbers[r];
  }
  Dates dates(parts.size());
  for (std::size_t r = 0; r < parts.size(); ++r) {
    const auto [year, month, day, hour, minute, second] = parts[r];
    if (std::isnan(year + month + day + hour + minute + second))
      continue;
    const auto whole = [](double part) { return static_cast<int>(std::clamp(part, -1., 1e5)); };
    const int century = year >= 100 ? 0 : year < 69 ? 2000 : 1900;
    dates[r] = calendar_date(century + whole(year), whole(month), whole(day));
    if (!dates[r] || hour > 24)
      table.fail(r, "the year, month, day and hour of this row make no date. Name the time's "
                    "columns with the option time, and their form with the option dates");
    dates[r]->seconds = 3600 * hour + 60 * minute + second;
  }
  return dates;
}

std::vector<double> since_zero(const CsvTable &table, const Dates &dates,
                               const DataRequest &request, DataSet &data) {
  for (std::size_t r = 0; r < dates.size(); ++r) {
    if (dates[r] && data.zero && dates[r]->has_zone != data.zero->has_zone)
      table.fail(r, "this date is ambiguous, since only some of the dates have a time zone");
    if (dates[r] && (!data.zero || *dates[r] - *data.zero < 0))
      data.zero = dates[r];
  }
  std::vector<double> times;
  for (const std::optional<Date> &date : dates)
    times.push_back(date ? *date - request.zero.value_or(*data.zero) : NAN);
  return times;
}

std::vector<double> read_clocks(const CsvTable &table, int column,
                                const std::vector<std::string> &texts, Remarks &remarks) {
  std::vector<double> times;
  double latest = -HUGE_VAL;
  for (std::size_t r = 0; r < texts.size(); ++r) {
    const std::optional<double> time = texts[r].empty() ? NAN : read_clock(texts[r]);
    if (!time || *time < latest)
      table.fail(r,
                 "\"{}\" in the column {} is {}. Add the days, and name both columns with an "
                 "option such as time = date + clock",
                 texts[r].substr(0, 40), table.name_of(column),
                 time ? "earlier than the row above" : "no time of day");
    latest = std::fmax(latest, *time);
    times.push_back(*time);
  }
  remarks.notes.emplace_back("the time is in seconds since 0:00, where 1:30 is an hour and a half");
  return times;
}

} // namespace

std::vector<double> read_times(const CsvTable &table, const TimeColumns &time,
                               const DataRequest &request, DataSet &data) {
  const TableOptions &options = request.options;
  const int column = time.columns[0];
  if (folded(options.dates) == "none" || !options.argument.empty())
    return read_numbers(table, column, options, data.remarks);
  if (time.are_calendar_parts)
    return since_zero(table, dates_from_parts(table, time.columns, options, data.remarks), request,
                      data);
  const std::vector<std::string> texts = time_texts(table, time.columns, options);
  if (!options.dates.empty()) {
    const Dates dates = read_dates(texts, options.dates);
    if (dates.size() < texts.size())
      table.fail(dates.size(), "\"{}\" does not fit the option dates = {}",
                 texts[dates.size()].substr(0, 40), options.dates);
    return since_zero(table, dates, request, data);
  }
  if (has_dates(table, column) || looks_like_date(texts[0]))
    return since_zero(table, guess_dates(table, column, texts), request, data);
  if (table.has_clocks(column))
    return read_clocks(table, column, texts, data.remarks);
  if (time.columns.size() > 1 || !table.has_numbers(column))
    table.fail(0,
               "\"{}\" in the column {} is neither a number nor a known form of date. Name the "
               "time with the option time, or its form with dates",
               texts[0].substr(0, 40), table.name_of(column));
  return read_numbers(table, column, options, data.remarks);
}

} // namespace plume
