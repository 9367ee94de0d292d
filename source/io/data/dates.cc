#include <plume/base/text.h>
#include <plume/io/data/dates.h>

#include <cctype>
#include <charconv>
#include <clocale>
#include <ctime>

namespace plume {
namespace {

/// Each function that takes such a place moves it past what it has read. The text is in lower case.
using Place = const char *;

constexpr const char *digit_characters = "0123456789";
/// strptime's %Y also takes one to three digits, which a table never means for a year.
constexpr int first_year = 1400;

bool take_format(Place &at, const char *format, std::tm &parts) {
  static const locale_t english = newlocale(LC_ALL_MASK, "C", nullptr);
  Place end = strptime_l(at, format, &parts, english);
  at = end != nullptr ? end : at;
  return end != nullptr;
}

bool take_one_of(Place &at, const char *characters) {
  const bool is_next = *at != 0 && std::strchr(characters, *at) != nullptr;
  at += is_next ? 1 : 0;
  return is_next;
}

std::string take_all_of(Place &at, const char *characters) {
  Place first = std::exchange(at, at + std::strspn(at, characters));
  return {first, at};
}

std::string take_word(Place &at) {
  return take_all_of(at, "abcdefghijklmnopqrstuvwxyz");
}

double number_in(const std::string &text) {
  double value = 0;
  std::from_chars(text.data(), text.data() + text.size(), value);
  return value;
}

double take_fraction(Place &at) {
  return number_in("0." + take_all_of(at, digit_characters));
}

struct Clock {
  double hours;
  /// Past the hour.
  double seconds;
  int n_parts;
};

/// From h, h:mm or h:mm:ss, with or without the colons. strptime's own hours end at 23.
std::optional<Clock> take_clock(Place &at) {
  const std::string digits = take_all_of(at, digit_characters);
  if (digits.empty() || digits.size() > 6)
    return {};
  std::tm parts{};
  Clock clock{number_in(digits), 0, 1};
  if (*at == ':') {
    clock.n_parts = take_format(at, ":%M:%S", parts) ? 3 : take_format(at, ":%M", parts) ? 2 : 0;
  } else if (digits.size() > 2) {
    const std::size_t n_hour_digits = 2 - digits.size() % 2;
    clock = {number_in(digits.substr(0, n_hour_digits)), 0, digits.size() > 4 ? 3 : 2};
    Place rest = &digits[n_hour_digits];
    if (!take_format(rest, clock.n_parts == 3 ? "%M%S" : "%M", parts) || *rest != 0)
      return {};
  }
  clock.seconds = 60. * parts.tm_min + parts.tm_sec;
  return clock.n_parts > 0 ? std::optional(clock) : std::nullopt;
}

/// Reads a zone's name, an offset or both, and turns the date into UTC. strptime's %Z ignores
/// names.
bool take_zone(Place &at, Date &date) {
  static const std::map<std::string, double> hours_east{
      {"", 0},     {"z", 0},     {"ut", 0},    {"utc", 0},   {"gmt", 0},   {"wet", 0},  {"west", 1},
      {"bst", 1},  {"cet", 1},   {"mez", 1},   {"cest", 2},  {"mesz", 2},  {"eet", 2},  {"eest", 3},
      {"jst", 9},  {"aest", 10}, {"aedt", 11}, {"nzst", 12}, {"nzdt", 13}, {"ast", -4}, {"adt", -3},
      {"est", -5}, {"edt", -4},  {"cst", -6},  {"cdt", -5},  {"mst", -7},  {"mdt", -6}, {"pst", -8},
      {"pdt", -7}, {"akst", -9}, {"akdt", -8}, {"hst", -10}};
  take_one_of(at, " ");
  const bool has_brackets = take_one_of(at, "(");
  const auto zone = hours_east.find(take_word(at));
  if (zone == hours_east.end())
    return false;
  date.has_zone = date.has_zone || !zone->first.empty();
  date.seconds -= 3600 * zone->second;
  if (const double sign = *at == '+' ? 1 : -1; take_one_of(at, "+-")) {
    const std::optional<Clock> offset = take_clock(at);
    if (!offset || offset->hours > 14)
      return false;
    date.has_zone = true;
    date.seconds -= sign * (3600 * offset->hours + offset->seconds);
    // A name after an offset only repeats it.
    if (take_one_of(at, " "))
      take_word(at);
  }
  return !has_brackets || take_one_of(at, ")");
}

/// Adds a clock, and perhaps a second's fraction, AM or PM, and a zone.
bool take_time_of_day(Place &at, Date &date) {
  std::optional<Clock> clock = take_clock(at);
  if (!clock || clock->hours > 24)
    return false;
  if (clock->n_parts == 3 && take_one_of(at, ".,"))
    clock->seconds += take_fraction(at);
  Place ahead = at;
  take_one_of(ahead, " ");
  if (const std::string half = take_word(ahead); half == "am" || half == "pm") {
    if (clock->hours > 12)
      return false;
    clock->hours = std::fmod(clock->hours, 12) + (half == "pm" ? 12 : 0);
    at = ahead;
  }
  date.seconds = 3600 * clock->hours + clock->seconds;
  return take_zone(at, date);
}

/// The date with the time of day and the zone that make up the rest of its text.
std::optional<Date> with_rest(std::optional<Date> date, Place at) {
  if (!date || *at == 0)
    return date;
  take_one_of(at, "t_,");
  take_one_of(at, " ");
  const bool is_read =
      std::strspn(at, digit_characters) > 0 ? take_time_of_day(at, *date) : take_zone(at, *date);
  return is_read && *at == 0 ? date : std::nullopt;
}

std::optional<Date> day_of(const std::tm &parts) {
  return calendar_date(1900 + parts.tm_year, parts.tm_mon + 1, parts.tm_mday);
}

/// In the first of the formats that fits, where each of the marks stands for the formats' own.
std::optional<Date> first_fit(const std::string &text, const char *marks, char own_mark,
                              std::initializer_list<std::string_view> formats) {
  std::string plain = text;
  for (char &c : plain)
    c = std::strchr(marks, c) != nullptr ? own_mark : c;
  for (const std::string_view format : formats) {
    std::tm parts{};
    parts.tm_mday = 1;
    Place end = plain.c_str();
    if (!take_format(end, format.data(), parts) || 1900 + parts.tm_year < first_year)
      continue;
    const auto is_digit = [](char c) { return c >= '0' && c <= '9'; };
    // strptime may stop within a number, and takes one digit for a year or for a month.
    const bool is_whole = format.find('d') == std::string::npos ? *end == 0 : !is_digit(*end);
    const bool is_short =
        (format.back() == 'y' || format.back() == 'm') && (!is_digit(end[-2]) || is_digit(end[-3]));
    if (is_whole && !is_short)
      if (const auto date = with_rest(day_of(parts), &text[end - plain.c_str()]))
        return date;
  }
  return {};
}

/// Such as 20240301. Outside the years of measurements, the digits are rather a number.
std::optional<Date> compact_date(const std::string &text) {
  const std::string day = text.substr(0, 8);
  std::tm parts{};
  Place at = day.c_str();
  const bool is_date = take_format(at, "%Y%m%d", parts) && *at == 0 &&
                       1900 + parts.tm_year >= 1750 && 1900 + parts.tm_year <= 2200;
  return is_date ? with_rest(day_of(parts), &text[8]) : std::nullopt;
}

} // namespace

double operator-(const Date &later, const Date &earlier) {
  return seconds_per_day * static_cast<double>(later.day - earlier.day) +
         (later.seconds - earlier.seconds);
}

std::optional<Date> calendar_date(int year, int month, int day) {
  std::tm parts{};
  std::tie(parts.tm_year, parts.tm_mon, parts.tm_mday) = std::tuple(year - 1900, month - 1, day);
  const std::time_t start = timegm(&parts);
  // timegm carries a day or a month that is out of range into the next.
  if (parts.tm_mon != month - 1 || parts.tm_mday != day)
    return {};
  return Date{start / static_cast<std::int64_t>(seconds_per_day), 0, false};
}

std::optional<Date> read_date(const std::string &text, DateOrder order) {
  std::string lower = folded(text);
  const std::size_t n_digits = std::strspn(lower.c_str(), digit_characters);
  if (n_digits >= 8)
    return compact_date(lower);
  const char mark = lower[n_digits];
  std::optional<Date> date;
  if (n_digits == 4 && mark == '.')
    date = first_fit(lower, "./", '-', {"%Y-%m-%d"});
  else if (n_digits == 4)
    date = first_fit(lower, mark == ' ' ? " " : "/", '-', {"%Y-%m-%d", "%Y-%m"});
  else if (mark == '.' || order == DateOrder::day_first)
    date = first_fit(lower, "./", '-', {"%d-%m-%Y", "%d-%m-%y"});
  else if (order == DateOrder::month_first)
    date = first_fit(lower, "/", '-', {"%m-%d-%Y", "%m-%d-%y"});
  else if (n_digits == 2)
    date = first_fit(lower, "/", '-', {"%y-%m-%d"});
  // Each month's name has one of these letters.
  if (date || lower.find_first_of("abclnop") == std::string::npos)
    return date;
  // strptime knows Sep and September, but not Sept.
  if (lower.find("september") == std::string::npos)
    lower = replaced(lower, "sept", "sep");
  return first_fit(lower, "-/.,", ' ',
                   {"%Y %b %d", "%Y %b", "%b %Y", "%b %d %Y", "%b %d %y", "%d %b %Y", "%d %b %y"});
}

std::optional<Date> read_date(const std::string &text, const std::string &format) {
  const std::string lower = folded(text);
  std::tm parts{};
  parts.tm_year = 70;
  parts.tm_mday = 1;
  Date clock{0, 0, false};
  Place at = lower.c_str();
  std::string pending;
  for (std::size_t i = 0; i < format.size(); ++i)
    if (format[i] != '%' || i + 1 == format.size())
      pending += static_cast<char>(std::tolower(static_cast<unsigned char>(format[i])));
    else if (const char code = format[++i]; std::strchr("fzZ", code) == nullptr)
      pending += {'%', code};
    else if (!take_format(at, std::exchange(pending, "").c_str(), parts) ||
             (code != 'f' && !take_zone(at, clock)))
      return {};
    else if (code == 'f')
      clock.seconds += take_fraction(at);
  if (!take_format(at, pending.c_str(), parts) || !take_zone(at, clock) || *at != 0)
    return {};
  std::optional<Date> date = day_of(parts);
  if (date)
    *date = {date->day, clock.seconds + 3600. * parts.tm_hour + 60. * parts.tm_min + parts.tm_sec,
             clock.has_zone};
  return date;
}

std::optional<Date> read_reference_date(const std::string &text, std::int64_t first_gregorian) {
  // UDUNITS lets the offset of UTC go without a sign.
  const std::string lower = replaced(folded(text), ":00 0:00", ":00+0:00");
  std::tm parts{};
  Place at = lower.c_str();
  if (!take_format(at, "%Y-%m-%d", parts))
    return read_date(text, DateOrder::year_first);
  std::optional<Date> date = with_rest(day_of(parts), at);
  if (date && date->day < first_gregorian) {
    // The two calendars agree in the third century, and differ by the leap days of later ones.
    const double year = 1900 + parts.tm_year - (parts.tm_mon < 2 ? 1 : 0);
    date->day += std::lround(std::floor(year / 100) - std::floor(year / 400)) - 2;
  }
  return date;
}

bool is_stopwatch(const std::string &text) {
  return ranges::count(text, ':') == 1 && text.find_first_of(".,") != std::string::npos;
}

std::optional<double> read_clock(const std::string &text) {
  // With one digit after the colon, it is rather a ratio.
  const std::size_t colon = text.find(':');
  if (colon == std::string::npos || std::strspn(&text[colon + 1], digit_characters) != 2)
    return {};
  const std::string lower = folded(text);
  Place at = lower.c_str();
  const std::optional<Clock> clock = take_clock(at);
  const double fraction = take_one_of(at, ".,") ? take_fraction(at) : 0;
  // Only seconds have a fraction.
  if (clock && *at == 0)
    return (3600 * clock->hours + clock->seconds) / (is_stopwatch(text) ? 60 : 1) + fraction;
  at = lower.c_str();
  Date date{0, 0, false};
  return take_time_of_day(at, date) && *at == 0 ? std::optional(date.seconds) : std::nullopt;
}

bool looks_like_date(const std::string &text) {
  if (text.size() < 6)
    return false;
  Place at = text.c_str();
  const auto take_part = [&](std::size_t most_digits) {
    const std::size_t n = take_all_of(at, digit_characters).size();
    return n > 0 && n <= most_digits;
  };
  if (const bool has_first = take_part(4); has_first && take_one_of(at, "./-"))
    if (const std::string mark{at[-1]}; take_part(2) && take_one_of(at, mark.c_str()) &&
                                        take_part(4) && (*at == 0 || take_one_of(at, " Tt_")))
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
  const double minutes = std::floor(date.seconds / 60);
  const std::time_t moment =
      std::llround(seconds_per_day * static_cast<double>(date.day) + 60 * minutes);
  std::tm parts{};
  gmtime_r(&moment, &parts);
  const double rest = date.seconds - 60 * minutes;
  return fmt::format("{}-{:02}-{:02} {:02}:{:02}:{}{:g}{}", 1900 + parts.tm_year, parts.tm_mon + 1,
                     parts.tm_mday, parts.tm_hour, parts.tm_min, rest < 10 ? "0" : "", rest,
                     date.has_zone ? " UTC" : "");
}

} // namespace plume
