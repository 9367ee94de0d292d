#include <plume/base/text.h>
#include <plume/io/data/dates.h>

#include <boost/date_time/gregorian/gregorian_types.hpp>

#include <cctype>
#include <ctime>

namespace plume {
namespace {

constexpr double seconds_per_day = 86400;
const boost::gregorian::date epoch(1970, 1, 1);

/// Reads a text in lower case from left to right.
class Scanner {
public:
  explicit Scanner(const char *text) : at(text) {}

  bool is_at_end() const { return *at == 0; }
  const char *rest() const { return at; }
  /// Returns which of the characters came next, or 0.
  char accept(const char *characters) {
    return *at != 0 && std::strchr(characters, *at) != nullptr ? *at++ : '\0';
  }
  int n_digits() const { return static_cast<int>(std::strspn(at, "0123456789")); }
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
    double scale = 1;
    for (; n_digits() > 0; scale *= 10)
      value = 10 * value + number(1, 1);
    return value / scale;
  }
  std::string word() {
    const char *first = at;
    while (std::isalpha(static_cast<unsigned char>(*at)) != 0)
      ++at;
    return {first, at};
  }

private:
  const char *at;
};

/// Reads a zone's name, an offset or both, and turns the date into UTC.
bool read_zone(Scanner &text, Date &date) {
  static const std::map<std::string, double> hours_east{
      {"", 0},     {"z", 0},     {"ut", 0},    {"utc", 0},   {"gmt", 0},   {"wet", 0},  {"west", 1},
      {"bst", 1},  {"cet", 1},   {"mez", 1},   {"cest", 2},  {"mesz", 2},  {"eet", 2},  {"eest", 3},
      {"jst", 9},  {"aest", 10}, {"aedt", 11}, {"nzst", 12}, {"nzdt", 13}, {"ast", -4}, {"adt", -3},
      {"est", -5}, {"edt", -4},  {"cst", -6},  {"cdt", -5},  {"mst", -7},  {"mdt", -6}, {"pst", -8},
      {"pdt", -7}, {"akst", -9}, {"akdt", -8}, {"hst", -10}};
  text.accept(" ");
  const bool has_brackets = text.accept("(") != 0;
  const auto zone = hours_east.find(text.word());
  if (zone == hours_east.end())
    return false;
  double offset = 3600 * zone->second;
  const char sign = text.accept("+-");
  if (sign != 0) {
    const int hours = text.number(1, text.n_digits() == 3 ? 1 : 2);
    text.accept(":");
    offset += (sign == '+' ? 60. : -60.) * (60 * hours + text.number(0, 2));
    if (hours < 0 || hours > 14)
      return false;
    // A name after an offset only repeats it.
    if (text.accept(" ") != 0)
      text.word();
  }
  date.has_zone = date.has_zone || sign != 0 || !zone->first.empty();
  date.seconds -= offset;
  return !has_brackets || text.accept(")") != 0;
}

/// Adds hh[:mm[:ss[.f]]] [am|pm] [zone] to the date. The colons may be left out.
bool read_time_of_day(Scanner &text, Date &date) {
  int hours = text.number(1, text.n_digits() == 3 ? 1 : 2);
  const auto next_part = [&] {
    return text.accept(":") != 0 || text.n_digits() > 0 ? text.number(2, 2) : 0;
  };
  const int minutes = next_part();
  const int seconds = next_part();
  const double fraction = text.accept(".,") != 0 ? text.fraction() : 0;
  Scanner ahead = text;
  ahead.accept(" ");
  if (const std::string half = ahead.word(); half == "am" || half == "pm") {
    if (hours > 12)
      return false;
    hours = hours % 12 + (half == "pm" ? 12 : 0);
    text = ahead;
  }
  date.seconds = 3600. * hours + 60. * minutes + seconds + fraction;
  return hours >= 0 && hours <= 24 && minutes >= 0 && minutes < 60 && seconds >= 0 &&
         seconds <= 60 && read_zone(text, date);
}

/// One of a date's three parts.
struct Part {
  int value;
  /// 0 for a month's name.
  int n_digits;
};

Part read_part(Scanner &text) {
  static const std::array<std::string, 12> months{"january",   "february", "march",    "april",
                                                  "may",       "june",     "july",     "august",
                                                  "september", "october",  "november", "december"};
  if (const int n = text.n_digits(); n > 0)
    return {n <= 4 ? text.number(1, 4) : -1, n};
  const std::string word = text.word();
  for (int m = 0; m < 12 && word.size() >= 3; ++m)
    if (months[m].compare(0, word.size(), word) == 0)
      return {m + 1, 0};
  return {-1, 0};
}

std::optional<Date> from_parts(const Part &year, const Part &month, const Part &day) {
  if ((year.n_digits != 2 && year.n_digits != 4) || day.n_digits == 0 || day.n_digits > 2)
    return {};
  // Two digits mean 1969 to 2068, as for strptime.
  const int century = year.n_digits == 4 ? 0 : year.value < 69 ? 2000 : 1900;
  return calendar_date(century + year.value, month.value, day.value);
}

std::optional<Date> read_day(Scanner &text, DateOrder order) {
  if (text.n_digits() >= 8) {
    const int year = text.number(4, 4);
    const int month = text.number(2, 2);
    // Outside the years of measurements, the digits are rather a number.
    return year >= 1750 && year <= 2200 ? calendar_date(year, month, text.number(2, 2))
                                        : std::nullopt;
  }
  const Part a = read_part(text);
  const char mark = text.accept("-/. ");
  text.accept(" ");
  const Part b = read_part(text);
  if (a.value < 0 || b.value < 0 || mark == 0)
    return {};
  if (text.is_at_end() && mark != '.' && a.n_digits == 4 && b.n_digits != 1 && b.n_digits < 3)
    return from_parts(a, b, {1, 1});
  if (text.is_at_end() && a.n_digits == 0 && b.n_digits == 4)
    return from_parts(b, a, {1, 1});
  const bool has_name = a.n_digits == 0 || b.n_digits == 0;
  const bool has_mark = text.accept(has_name ? "-/.," : "-/.") != 0;
  if (text.accept(has_name || a.n_digits == 4 ? " " : "") == 0 && !has_mark)
    return {};
  const Part c = read_part(text);
  if (a.n_digits == 4)
    return from_parts(a, b, c);
  if (a.n_digits == 0)
    return from_parts(c, a, b);
  if (b.n_digits == 0 || mark == '.' || order == DateOrder::day_first)
    return from_parts(c, b, a);
  return order == DateOrder::month_first ? from_parts(c, a, b) : from_parts(a, b, c);
}

} // namespace

double operator-(const Date &later, const Date &earlier) {
  return seconds_per_day * static_cast<double>(later.day - earlier.day) +
         (later.seconds - earlier.seconds);
}

std::optional<Date> calendar_date(int year, int month, int day) {
  using Calendar = boost::gregorian::gregorian_calendar;
  if (year < 1400 || year > 9999 || month < 1 || month > 12 || day < 1 ||
      day > Calendar::end_of_month_day(year, month))
    return {};
  return Date{(boost::gregorian::date(year, month, day) - epoch).days(), 0, false};
}

std::optional<Date> read_date(const std::string &text, DateOrder order) {
  const std::string lower = folded(text);
  Scanner scanner(lower.c_str());
  std::optional<Date> date = read_day(scanner, order);
  if (!date || scanner.is_at_end())
    return date;
  scanner.accept("t_,");
  scanner.accept(" ");
  const bool is_read =
      scanner.n_digits() > 0 ? read_time_of_day(scanner, *date) : read_zone(scanner, *date);
  return is_read && scanner.is_at_end() ? date : std::nullopt;
}

std::optional<Date> read_date(const std::string &text, const std::string &format) {
  const std::string lower = folded(text);
  std::tm parts{};
  parts.tm_year = 70;
  parts.tm_mday = 1;
  Date clock{0, 0, false};
  const char *at = lower.c_str();
  std::string pending;
  const auto read_pending = [&] {
    at = at == nullptr ? at : strptime(at, std::exchange(pending, "").c_str(), &parts);
    return at != nullptr;
  };
  for (std::size_t i = 0; i < format.size(); ++i)
    if (format[i] != '%' || i + 1 == format.size()) {
      pending += static_cast<char>(std::tolower(static_cast<unsigned char>(format[i])));
    } else if (const char code = format[++i]; std::strchr("fzZ", code) == nullptr) {
      pending += {'%', code};
    } else if (read_pending()) {
      Scanner scanner(at);
      clock.seconds += code == 'f' ? scanner.fraction() : 0;
      at = code == 'f' || read_zone(scanner, clock) ? scanner.rest() : nullptr;
    }
  if (!read_pending())
    return {};
  Scanner scanner(at);
  std::optional<Date> date = calendar_date(1900 + parts.tm_year, parts.tm_mon + 1, parts.tm_mday);
  if (!date || !read_zone(scanner, clock) || !scanner.is_at_end())
    return {};
  return Date{date->day, clock.seconds + 3600. * parts.tm_hour + 60. * parts.tm_min + parts.tm_sec,
              clock.has_zone};
}

std::optional<double> read_clock(const std::string &text) {
  if (text.find(':') == std::string::npos)
    return {};
  const std::string lower = folded(text);
  Scanner elapsed(lower.c_str());
  const int hours = elapsed.number(1, 6);
  const int minutes = elapsed.accept(":") != 0 ? elapsed.number(2, 2) : -1;
  const int seconds = elapsed.accept(":") != 0 ? elapsed.number(2, 2) : 0;
  const double fraction = elapsed.accept(".,") != 0 ? elapsed.fraction() : 0;
  if (hours < 0 || minutes < 0 || minutes > 59 || seconds < 0 || seconds > 60)
    return {};
  if (elapsed.is_at_end())
    return 3600. * hours + 60. * minutes + seconds + fraction;
  Scanner of_day(lower.c_str());
  Date date{0, 0, false};
  return read_time_of_day(of_day, date) && of_day.is_at_end() ? std::optional(date.seconds)
                                                              : std::nullopt;
}

bool looks_like_date(const std::string &text) {
  if (text.size() < 6)
    return false;
  Scanner form(text.c_str());
  const int first = form.number(1, 4);
  const char mark = form.accept("./-");
  if (first >= 0 && mark != 0 && form.number(1, 2) >= 0 && form.accept("./-") == mark &&
      form.number(1, 4) >= 0 && (form.is_at_end() || form.accept(" Tt_") != 0))
    return true;
  return text.find_first_not_of("0123456789.,") != std::string::npos &&
         (read_date(text, DateOrder::day_first) || read_date(text, DateOrder::month_first));
}

bool may_follow_clock(const std::string &text) {
  return !text.empty() && text.find_first_of("0123456789:") != 0 &&
         (std::isalpha(static_cast<unsigned char>(text[0])) != 0 ||
          text.find(':') != std::string::npos) &&
         read_clock("1:00 " + text);
}

std::string date_text(const Date &date) {
  const double days = std::floor(date.seconds / seconds_per_day);
  const auto day = epoch + boost::gregorian::days(date.day + std::lround(days));
  const double seconds = date.seconds - days * seconds_per_day;
  const auto minutes = static_cast<int>(seconds / 60);
  const double rest = seconds - 60. * minutes;
  return fmt::format("{}-{:02}-{:02} {:02}:{:02}:{}{:g}{}", int{day.year()}, int{day.month()},
                     int{day.day()}, minutes / 60, minutes % 60, rest < 10 ? "0" : "", rest,
                     date.has_zone ? " UTC" : "");
}

} // namespace plume
