#include <plume/base/text.h>
#include <plume/io/data/columns.h>

namespace plume {
namespace {

constexpr double hours_per_day = 24;

std::optional<double> packed_clock(const std::string &field, std::size_t width) {
  if (!is_digits(field) || field.size() > width)
    return {};
  const std::string digits = fmt::format("{:0>{}}", field, width) + "00";
  return read_clock(digits.substr(0, 2) + ':' + digits.substr(2, 2) + ':' + digits.substr(4, 2));
}

/// 4 for hhmm and 6 for hhmmss, which may have lost their first zeros. 0 for plain hours.
std::size_t packed_width(const CsvTable &table, int column) {
  std::size_t width = plain_heading(table.headings[column]) == "hhmm" ? 4 : 0;
  for (const CsvTable::Row &row : table.rows)
    if (const std::string &field = row.fields[column]; field.size() > 2 && packed_clock(field, 6))
      width = std::max<std::size_t>(width, field.size() > 4 ? 6 : 4);
  return width;
}

/// 1.30 may be half past one as well, unless some hundredths are no minutes or all are quarters.
std::optional<std::size_t> row_like_clock(const CsvTable &table, int column) {
  std::optional<std::size_t> found;
  for (std::size_t r = table.rows.size(); r-- > 0;) {
    const std::string &field = table.rows[r].fields[column];
    const std::string decimals = field.substr(std::min(field.find_first_of(".,"), field.size()));
    if (decimals.size() != 3 || decimals[1] >= '6')
      return {};
    if (const std::string last = decimals.substr(1); last != "00" && last != "25" && last != "50")
      found = r;
  }
  return found;
}

/// In seconds, from the hours and perhaps the minutes and the seconds. NaN at a gap.
std::vector<double> clock_numbers(const DataTable &table, const std::vector<int> &columns) {
  const int first = columns[0];
  const std::size_t width = packed_width(table, first);
  const bool are_hours = calendar_part(table, first) == CalendarPart::hour ||
                         plain_heading(table.headings[first]) == "hours";
  std::vector<double> times = read_numbers(table, first);
  for (std::size_t r = 0; r < times.size(); ++r) {
    const std::string &field = table.rows[r].fields[first];
    if (std::isnan(times[r]))
      continue;
    if (width == 0 && !are_hours && times[r] != std::floor(times[r]))
      table.fail(r,
                 "the time \"{}\" may count hours or days, or be hh.mm. Give the column {} the "
                 "heading hour, or add an option such as dates = %Y-%m-%d %H.%M",
                 field, table.name_of(first));
    times[r] = width == 0 ? 3600 * times[r] : packed_clock(field, width).value_or(-1);
    if (times[r] < 0 || times[r] >= 3600 * (hours_per_day + 1))
      table.fail(r,
                 "\"{}\" in the column {} is no hour and no time of day. Name the time's columns "
                 "with the option time, and their form with the option dates",
                 field, table.name_of(first));
  }
  if (const std::optional<std::size_t> row = row_like_clock(table, first))
    table.remarks.warn(
        "{}:{}: the hour \"{}\" is read as a decimal. If it is hh.mm, add an option such "
        "as dates = %Y-%m-%d %H.%M",
        table.path, table.rows[*row].line, table.rows[*row].fields[first]);
  for (std::size_t i = 1; i < columns.size(); ++i) {
    const std::vector<double> parts = read_numbers(table, columns[i]);
    for (std::size_t r = 0; r < times.size(); ++r)
      times[r] += parts[r] * (i == 1 ? 60 : 1);
  }
  return times;
}

} // namespace

bool fits_clock(const CsvTable &table, int column) {
  const std::size_t width = packed_width(table, column);
  return table.is_mostly(column, [&](const std::string &field) {
    const std::optional<double> hours =
        width == 0 ? csv_number(field) : packed_clock(field, width).value_or(-1) / 3600;
    return hours >= 0 && hours <= hours_per_day;
  });
}

std::vector<std::string> clock_texts(const DataTable &table, const std::vector<int> &columns) {
  std::vector<std::string> texts;
  if (!table.has_numbers(columns[0])) {
    for (const CsvTable::Row &row : table.rows)
      texts.push_back(row.fields[columns[0]]);
    return texts;
  }
  for (const double time : clock_numbers(table, columns)) {
    // Whole nanoseconds keep the seconds below 60.
    const double nanoseconds = std::round(1e9 * time);
    const double minutes = std::floor(nanoseconds / 60e9);
    const double seconds = (nanoseconds - 60e9 * minutes) / 1e9;
    const std::string text = fmt::format("{:02g}:{:02g}:{:012.9f}", std::floor(minutes / 60),
                                         std::fmod(minutes, 60), seconds);
    texts.push_back(std::isnan(time) ? "" : replaced(text, ".000000000", ""));
  }
  return texts;
}

} // namespace plume
