#include <plume/base/text.h>
#include <plume/io/data/csv.h>

#include <boost/algorithm/string/split.hpp>

#include <cstdlib>
#include <sstream>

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

/// Digits in groups of three.
class DigitGroups : public std::numpunct<char> {
public:
  DigitGroups(char decimal_mark, char group_mark) : mark(decimal_mark), gap(group_mark) {}

private:
  char do_decimal_point() const override { return mark; }
  char do_thousands_sep() const override { return gap; }
  std::string do_grouping() const override { return "\3"; }

  char mark;
  char gap;
};

std::optional<double> grouped_number(const std::string &text, char mark, char gap) {
  // A stream and its locale take long to make.
  thread_local std::map<std::pair<char, char>, std::istringstream> streams;
  const auto [entry, is_new] = streams.try_emplace({mark, gap});
  std::istringstream &stream = entry->second;
  if (is_new)
    stream.imbue(std::locale(std::locale::classic(), new DigitGroups(mark, gap)));
  stream.clear();
  stream.str(text);
  double value = 0;
  return stream >> value && stream.eof() ? std::optional(value) : std::nullopt;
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
  const std::size_t first = field.find_first_not_of("+-");
  if (const std::size_t gap = field.find_first_not_of(digits, first);
      gap != std::string::npos && field[gap] != mark && std::strchr(".,' ", field[gap]) != nullptr)
    return gap == first || field[first] == '0' ? std::nullopt
                                               : grouped_number(field, mark, field[gap]);
  std::string text = field;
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

bool is_no_value(const std::string &field) {
  static const std::set<std::string> words{"",     "nan",  "-nan",    "na", "n/a", "<na>", "nat",
                                           "null", "none", "missing", "-",  "--",  "---"};
  return words.count(folded(field)) > 0 || is_spreadsheet_error(field);
}

bool is_spreadsheet_error(const std::string &field) {
  const std::string text = folded(field);
  return text == "#n/a" || text == "#nv" || text == "#na" ||
         (text.size() > 3 && text[0] == '#' && text[1] != '!' &&
          text.find(' ') == std::string::npos && (text.back() == '!' || text.back() == '?'));
}

} // namespace plume
