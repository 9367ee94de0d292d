#include <plume/base/text.h>
#include <plume/io/data/csv.h>

#include <boost/algorithm/string/split.hpp>

#include <cstdlib>

namespace plume {
namespace {

constexpr const char *digits = "0123456789";
constexpr const char *separators = ",;\t| ";

/// A quote within a field, as in 12" pipe, opens nothing.
bool ends_in_quotes(const std::string &line) {
  bool quoted = false;
  for (std::size_t i = 0; i < line.size(); ++i)
    if (line[i] == '"' && quoted && line[i + 1] == '"')
      ++i;
    else if (line[i] == '"')
      quoted = !quoted && (i == 0 || std::strchr(separators, line[i - 1]) != nullptr);
  return quoted;
}

/// The last of the lines over which a quoted field runs from the first.
std::size_t end_of_record(const std::vector<std::string> &lines, std::size_t first) {
  constexpr std::size_t most_breaks = 20;
  std::string record;
  for (std::size_t i = first; i < std::min(lines.size(), first + most_breaks); ++i)
    if (!ends_in_quotes(record += ' ' + lines[i]))
      return i;
  return first;
}

/// Erases the marks that part the digits in threes, as in 1,234.5. False if they part them
/// otherwise, or come with a zero in front or with Fortran's exponent.
bool join_digit_groups(std::string &text, char decimal_mark) {
  const std::size_t first = text.find_first_not_of("+-");
  std::size_t at = text.find_first_not_of(digits, first);
  if (at == std::string::npos || text[at] == decimal_mark ||
      std::strchr(".,' ", text[at]) == nullptr)
    return true;
  if (at == first || at > first + 3 || text[first] == '0' ||
      text.find_first_of("dD") != std::string::npos)
    return false;
  for (const char gap = text[at]; text[at] == gap; at += 3) {
    text.erase(at, 1);
    if (std::strspn(&text[at], digits) != 3)
      return false;
  }
  return true;
}

/// Such as #N/A or #DIV/0!.
bool is_spreadsheet_error(const std::string &field) {
  const std::string text = folded(field);
  return text == "#n/a" || text == "#nv" || text == "#na" ||
         (text.size() > 3 && text[0] == '#' && text[1] != '!' &&
          text.find(' ') == std::string::npos && (text.back() == '!' || text.back() == '?'));
}

} // namespace

std::vector<CsvLine> csv_lines(const std::string &text) {
  std::vector<std::string> lines;
  boost::split(lines, text, [](char c) { return c == '\n'; });
  std::vector<CsvLine> result;
  for (std::size_t i = 0; i < lines.size(); ++i) {
    CsvLine line{static_cast<int>(i) + 1, lines[i], false};
    const std::size_t first = line.text.find_first_not_of(' ');
    line.is_comment =
        first != std::string::npos && std::strchr("#%", line.text[first]) != nullptr &&
        !is_spreadsheet_error(
            line.text.substr(first, line.text.find_first_of(separators, first) - first));
    if (line.is_comment)
      line.text.erase(0, line.text.find_first_not_of(" #%"));
    else
      for (const std::size_t last = end_of_record(lines, i); i < last;)
        line.text += ' ' + lines[++i];
    if (line.text.find_first_not_of(",;\t| \"") != std::string::npos)
      result.push_back(std::move(line));
  }
  return result;
}

std::vector<std::string> csv_fields(const std::string &line, char separator) {
  std::vector<std::string> fields(1);
  bool quoted = false;
  int depth = 0;
  for (std::size_t i = 0; i < line.size(); ++i) {
    const char c = separator == ' ' && line[i] == '\t' ? ' ' : line[i];
    depth += static_cast<int>(c == '(' || c == '[') - static_cast<int>(c == ')' || c == ']');
    if (c == '"' && quoted && line[i + 1] == '"')
      fields.back() += line[++i];
    else if (c == '"' && (quoted || trimmed(fields.back()).empty()))
      quoted = !quoted;
    else if (c != separator || quoted ||
             (c == ' ' && (depth > 0 || line[i + 1] == '(' || line[i + 1] == '[')))
      fields.back() += c;
    else if (c != ' ' || !fields.back().empty())
      fields.emplace_back();
  }
  if (separator == ' ' && fields.size() > 1 && fields.back().empty())
    fields.pop_back();
  for (std::string &field : fields)
    field = trimmed(field);
  return fields;
}

std::optional<double> csv_number(const std::string &field, char mark) {
  if (field.empty() || field.back() == ',' ||
      field.find_first_not_of("0123456789+-.,' eEdD") != std::string::npos)
    return {};
  std::string text = field;
  if (!join_digit_groups(text, mark))
    return {};
  for (char &c : text)
    if (c == mark)
      c = '.';
    else if (c == '.')
      return {};
    else if (c == 'd' || c == 'D')
      c = 'e';
  char *end = nullptr;
  const double value = std::strtod(text.c_str(), &end);
  return *end == 0 && std::isfinite(value) ? std::optional(value) : std::nullopt;
}

std::optional<double> csv_number(const std::string &field) {
  const std::optional<double> value = csv_number(field, '.');
  return value ? value : csv_number(field, ',');
}

bool is_digits(const std::string &field) {
  return !field.empty() && field.find_first_not_of(digits) == std::string::npos;
}

bool is_no_value(const std::string &field) {
  static const std::set<std::string> words{"",     "nan",  "-nan",    "na", "n/a", "<na>", "nat",
                                           "null", "none", "missing", "-",  "--",  "---"};
  return words.count(folded(field)) > 0 || is_spreadsheet_error(field);
}

} // namespace plume
