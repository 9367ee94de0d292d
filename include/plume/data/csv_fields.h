#pragma once

#include <optional>
#include <string>
#include <vector>

/// The fields of a table's line, and the numbers and dates in them.
namespace plume {

/// Trimmed, and without their quotes. A space as the separator stands for any number of them.
std::vector<std::string> csv_fields(const std::string &line, char separator);

struct CsvNumber {
  double value;
  /// Its decimal point or comma, or 0.
  char mark;
};
/// Empty unless the field is a finite number.
std::optional<CsvNumber> csv_number(std::string field);

struct IsoDate {
  /// Since 1970.
  long day;
  double seconds;
  bool has_zone;
};
/// From text such as 2024-03-01, 2024-03-01 12:30 or 2024-03-01T12:30:05.5+01:00.
std::optional<IsoDate> iso_date(const std::string &field);

/// Whether the field is three numbers between dots, slashes or dashes, or starts so.
bool looks_like_date(const std::string &field);

} // namespace plume
