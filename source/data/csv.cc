#include <plume/base/encoding.h>
#include <plume/base/text.h>
#include <plume/data/csv.h>
#include <plume/data/csv_fields.h>
#include <plume/errors.h>

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <sstream>
#include <utility>

namespace plume {
namespace {

using Fields = std::vector<std::string>;

std::ptrdiff_t count_values(const Fields &fields) {
  return std::count_if(fields.begin(), fields.end(), [](const std::string &field) {
    return csv_number(field) || looks_like_date(field);
  });
}

std::string without_unit(const std::string &heading) {
  return trimmed(heading.substr(0, heading.find_first_of("([{")));
}

/// The one under which the most of the last lines' fields are values.
char find_separator(const std::vector<std::string> &lines) {
  constexpr std::size_t most_lines = 50;
  char best = ',';
  double best_score = 0;
  for (const char separator : {'\t', ';', ',', '|', ' '}) {
    double score = 0;
    for (std::size_t i = lines.size() - std::min(lines.size(), most_lines); i < lines.size(); ++i) {
      Fields fields = csv_fields(lines[i], separator);
      fields.erase(std::remove(fields.begin(), fields.end(), ""), fields.end());
      // A decimal comma parts a number in two, but no heading: so a split header counts too.
      if (const std::ptrdiff_t n = count_values(fields); fields.size() > 1)
        score += n == 0 ? 0.01 : static_cast<double>(n) / static_cast<double>(fields.size());
    }
    // Text has spaces, so they must do clearly better.
    if (score > best_score * (separator == ' ' ? 1.1 : 1))
      std::tie(best, best_score) = std::pair(separator, score);
  }
  return best;
}

} // namespace

CsvTable::CsvTable(std::string file_path, const std::string &bytes,
                   const std::vector<std::string> &expected)
    : path(std::move(file_path)) {
  std::istringstream text(clean_text(bytes, true));
  std::vector<std::string> lines;
  for (std::string line; std::getline(text, line);)
    if (line.find('\0') != std::string::npos)
      throw InputError(path +
                       " is neither a table as text nor a VTK file. Save a spreadsheet as CSV");
    else
      lines.push_back(line);
  const char separator = find_separator(lines);
  bool has_data = false;
  for (std::size_t i = 0; i < lines.size(); ++i) {
    const std::size_t first = lines[i].find_first_not_of(" #%");
    const bool is_comment =
        lines[i].find_first_of("#%") < first && lines[i].compare(first - 1, 4, "#N/A") != 0;
    Fields fields =
        csv_fields(lines[i].substr(is_comment ? std::min(first, lines[i].size()) : 0), separator);
    const bool has_values = count_values(fields) > 0;
    // A header may stand in a comment.
    if (!joined(fields, "").empty() && (!is_comment || (!has_data && !has_values)))
      rows.push_back({static_cast<int>(i) + 1, std::move(fields)});
    has_data = has_data || (has_values && !is_comment);
  }
  take_header(expected);
  check_lengths();
  join_date_and_clock();
}

void CsvTable::take_header(const std::vector<std::string> &expected) {
  const auto is_header = [&](const Row &row) {
    return row.fields.size() > 1 && count_values(row.fields) == 0 &&
           std::any_of(row.fields.begin(), row.fields.end(), [&](const std::string &field) {
             return std::any_of(expected.begin(), expected.end(), [&](const std::string &name) {
               return folded(without_unit(field)) == folded(without_unit(name));
             });
           });
  };
  const auto has_values = [](const Row &row) { return count_values(row.fields) > 0; };
  auto header = std::find_if(rows.begin(), rows.end(), is_header);
  auto data =
      std::find_if(header == rows.end() ? rows.begin() : header, rows.end(), [&](const Row &row) {
        return count_values(row.fields) > (header == rows.end() ? 1 : 0);
      });
  if (data == rows.end())
    throw InputError(path + " has no line with two numbers or more");
  if (header == rows.end()) {
    while (data != rows.begin() && has_values(data[-1]) && data[-1].fields.size() > 1)
      --data;
    // Above a line of units, if there is one.
    for (auto row = rows.begin(); row != data; ++row)
      if (row->fields.size() > 1 && !without_unit(row->fields[1]).empty())
        header = row;
  }
  headings = header == rows.end() ? Fields(data->fields.size()) : header->fields;
  std::transform(headings.begin(), headings.end(), headings.begin(), without_unit);
  rows.erase(rows.begin(), data);
}

void CsvTable::check_lengths() {
  const auto is_used = [&](const Row &row) {
    return row.fields.size() >= headings.size() && !row.fields[headings.size() - 1].empty();
  };
  while (headings.size() > 2 && headings.back().empty() &&
         std::none_of(rows.begin(), rows.end(), is_used))
    headings.pop_back();
  for (std::size_t r = 0; r < rows.size(); ++r) {
    Fields &fields = rows[r].fields;
    while (fields.size() > headings.size() && fields.back().empty())
      fields.pop_back();
    if (fields.size() != headings.size())
      fail(r, fmt::format("the table has {} columns, but this row has {}", headings.size(),
                          fields.size()));
  }
}

/// Loggers often give the day and the time of day a column each.
void CsvTable::join_date_and_clock() {
  for (std::size_t c = 0; c + 1 < headings.size(); ++c)
    if (const Fields &first = rows[0].fields;
        first[c + 1].find(':') != std::string::npos && iso_date(first[c] + ' ' + first[c + 1])) {
      headings[c] = "time";
      headings.erase(headings.begin() + std::ptrdiff_t(c) + 1);
      for (Row &row : rows) {
        row.fields[c] += ' ' + row.fields[c + 1];
        row.fields.erase(row.fields.begin() + std::ptrdiff_t(c) + 1);
      }
    }
}

int CsvTable::find(const std::string &heading) const {
  for (const bool is_exact : {true, false})
    for (std::size_t c = 0; c < headings.size(); ++c)
      if (is_exact ? headings[c] == without_unit(heading)
                   : folded(headings[c]) == folded(without_unit(heading)))
        return static_cast<int>(c);
  return -1;
}

bool CsvTable::has_numbers(int column) const {
  return std::any_of(rows.begin(), rows.end(),
                     [&](const Row &row) { return csv_number(row.fields[column]).has_value(); });
}

std::vector<double> CsvTable::numbers(int column) const {
  const std::optional<IsoDate> first_date = iso_date(rows[0].fields[column]);
  const std::string name = headings[column].empty() ? std::to_string(column + 1) : headings[column];
  std::vector<double> values;
  char mark = 0;
  for (std::size_t r = 0; r < rows.size(); ++r) {
    const std::string &field = rows[r].fields[column];
    const std::optional<IsoDate> date = first_date ? iso_date(field) : std::nullopt;
    const CsvNumber number = csv_number(first_date ? "" : field).value_or(CsvNumber{NAN, 0});
    if (field.empty())
      fail(r, fmt::format("the column {} has a gap. Fill it, or remove the row", name));
    if (!date && std::isnan(number.value))
      fail(r, fmt::format(
                  "\"{}\" in the column {} {}", field.substr(0, 40), name,
                  first_date || looks_like_date(field)
                      ? "is an ambiguous or impossible date. Write all dates as in 2024-03-31 14:05"
                      : "is not a finite number"));
    if (date && date->has_zone != first_date->has_zone)
      fail(r, "this date is ambiguous, since only some of the dates have a time zone");
    if (number.mark != 0 && std::exchange(mark, number.mark) + number.mark == '.' + ',')
      fail(r, fmt::format("the column {} mixes decimal points and commas, so \"{}\" is ambiguous",
                          name, field));
    values.push_back(date
                         ? 86400. * static_cast<double>(date->day - first_date->day) + date->seconds
                         : number.value);
  }
  if (const double earliest = *std::min_element(values.begin(), values.end()); first_date)
    for (double &value : values)
      value -= earliest;
  return values;
}

void CsvTable::fail(std::size_t row, const std::string &cause) const {
  throw InputError(fmt::format("{}:{}: {}", path, rows[row].line, cause));
}

} // namespace plume
