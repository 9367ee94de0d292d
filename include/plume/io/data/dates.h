#pragma once

#include <plume/base/standard.h>

/// Dates and times of day, as loggers and weather services write them.
namespace plume {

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
/// The day's start, or nothing if there is no such day.
std::optional<Date> calendar_date(int year, int month, int day);

/// Seconds from hh:mm[:ss[.f]]. The hours may exceed 24.
std::optional<double> read_clock(const std::string &text);

/// Whether it is a date that is no number too, or has the form of one.
bool looks_like_date(const std::string &text);
/// Whether it is AM, PM or a time zone.
bool may_follow_clock(const std::string &text);

std::string date_text(const Date &date);

} // namespace plume
