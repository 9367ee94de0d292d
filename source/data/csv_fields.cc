#include <plume/base/text.h>
#include <plume/data/csv_fields.h>

#include <boost/date_time/gregorian/gregorian_types.hpp>

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <cstring>

namespace plume {
namespace {

/// Reads a text from left to right.
class Scanner {
public:
  explicit Scanner(const std::string &text) : at(text.c_str()) {}

  bool is_at_end() const { return *at == 0; }
  /// Returns which of the characters came next, or 0.
  char accept(const char *characters) {
    return *at != 0 && std::strchr(characters, *at) != nullptr ? *at++ : '\0';
  }
  /// -1 unless there are that many digits.
  int number(int least, int most) {
    int value = 0;
    int n = 0;
    for (; n < most && *at >= '0' && *at <= '9'; ++n)
      value = 10 * value + (*at++ - '0');
    return n >= least ? value : -1;
  }
  double fraction() {
    double value = 0;
    double place = 0.1;
    for (int digit = number(1, 1); digit >= 0; digit = number(1, 1), place /= 10)
      value += digit * place;
    return value;
  }

private:
  const char *at;
};

/// Adds hh:mm[:ss[.f]][zone] to the date.
bool read_clock(Scanner &text, IsoDate &date) {
  const int hours = text.number(1, 2);
  const int minutes = text.accept(":") != 0 ? text.number(2, 2) : -1;
  const int seconds = text.accept(":") != 0 ? text.number(2, 2) : 0;
  if (hours < 0 || hours > 24 || minutes < 0 || minutes > 59 || seconds < 0 || seconds > 60)
    return false;
  date.seconds =
      3600. * hours + 60. * minutes + seconds + (text.accept(".,") != 0 ? text.fraction() : 0);
  text.accept(" ");
  const char zone = text.accept("Zz+-");
  date.has_zone = zone != 0;
  if (zone != '+' && zone != '-')
    return true;
  const int zone_hours = text.number(2, 2);
  text.accept(":");
  date.seconds += (zone == '+' ? -60. : 60.) * (60 * zone_hours + text.number(0, 2));
  return zone_hours >= 0;
}

} // namespace

std::vector<std::string> csv_fields(const std::string &line, char separator) {
  std::vector<std::string> fields(1);
  bool quoted = false;
  int depth = 0;
  for (std::size_t i = 0; i < line.size(); ++i) {
    const char c = separator == ' ' && line[i] == '\t' ? ' ' : line[i];
    depth += static_cast<int>(c == '(' || c == '[') - static_cast<int>(c == ')' || c == ']');
    if (c == '"' && quoted && line[i + 1] == '"')
      fields.back() += line[++i];
    else if (c == '"')
      quoted = !quoted;
    else if (c != separator || quoted ||
             (c == ' ' && (depth > 0 || line[i + 1] == '(' || line[i + 1] == '[')))
      fields.back() += c;
    else if (c != ' ' || !fields.back().empty())
      fields.emplace_back();
  }
  for (std::string &field : fields)
    field = trimmed(field);
  return fields;
}

std::optional<CsvNumber> csv_number(std::string field) {
  const std::size_t last = field.find_last_of(".,");
  const char mark = last == std::string::npos ? '\0' : field[last];
  // Groups of three digits, as in 1,234.5 or 1 234,5.
  for (std::size_t i = std::min({last, field.find_first_of("eE"), field.size()});
       i > 4 && field[i - 4] != mark && std::strchr(".,' ", field[i - 4]) != nullptr; i -= 4)
    field.erase(i - 4, 1);
  std::replace_if(
      field.begin(), field.end(), [&](char c) { return c == mark; }, '.');
  std::replace_if(
      field.begin(), field.end(), [](char c) { return c == 'd' || c == 'D'; }, 'e');
  char *end = nullptr;
  const double value = std::strtod(field.c_str(), &end);
  if (field.empty() || *end != 0 || !std::isfinite(value))
    return {};
  return CsvNumber{value, mark};
}

std::optional<IsoDate> iso_date(const std::string &field) {
  Scanner text(field);
  const int year = text.number(4, 4);
  const int month = text.accept("-/") != 0 ? text.number(1, 2) : -1;
  const int day = text.accept("-/") != 0 ? text.number(1, 2) : -1;
  using Calendar = boost::gregorian::gregorian_calendar;
  if (year < 1400 || month < 1 || month > 12 || day < 1 ||
      day > Calendar::end_of_month_day(year, month))
    return {};
  IsoDate date{
      (boost::gregorian::date(year, month, day) - boost::gregorian::date(1970, 1, 1)).days(), 0,
      false};
  if (text.accept("Tt ") != 0 && !read_clock(text, date))
    return {};
  return text.is_at_end() ? std::optional(date) : std::nullopt;
}

bool looks_like_date(const std::string &field) {
  Scanner text(field);
  return text.number(1, 4) >= 0 && text.accept("./-") != 0 && text.number(1, 2) >= 0 &&
         text.accept("./-") != 0 && text.number(1, 4) >= 0;
}

} // namespace plume
