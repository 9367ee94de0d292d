#pragma once

#include <plume/base/standard.h>

/// Dates and times of day, as loggers and weather services write them.
namespace plume {

inline constexpr double seconds_per_day = 86400;

struct Date {
  /// Since 1970. It stands apart from the seconds, so that those keep their fractions.
  std::int64_t day;
  /// Since that day's start, in UTC if it has a zone.
  double seconds;
  bool has_zone;
};
/// In seconds.
double operator-(const Date &later, const Date &earlier);

/// Settles dates such as 03/04/05.
enum class DateOrder { year_first, month_first, day_first };

/// From text such as 2024-03-01T12:30+01:00, 3/1/2024 1:30 PM, 1 Mar 2024 or 2024030112.
std::optional<Date> read_date(const std::string &text, DateOrder order);
/// With a format of strptime. It also knows %f, for the digits of a second's fraction.
std::optional<Date> read_date(const std::string &text, const std::string &format);
/// The date after "since" in the units of a NetCDF time, in any year. The Julian calendar holds
/// before the day `first_gregorian`.
std::optional<Date> read_reference_date(const std::string &text, std::int64_t first_gregorian);
/// The day's start, or nothing if there is no such day.
std::optional<Date> calendar_date(int year, int month, int day);

/// Seconds from hh:mm[:ss[.f]], or from mm:ss.f. The first number may be of any size.
std::optional<double> read_clock(const std::string &text);
/// Whether it is a clock of the form mm:ss.f.
bool is_stopwatch(const std::string &text);

/// Whether it is a date that is no number too, or has the form of one.
bool looks_like_date(const std::string &text);
/// Whether it is AM, PM or a time zone.
bool may_follow_clock(const std::string &text);

std::string date_text(const Date &date);

} // namespace plume
