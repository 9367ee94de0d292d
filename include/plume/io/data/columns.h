#pragma once

#include <plume/io/data/csv.h>
#include <plume/io/data/data_set.h>

/// The time of a table's rows.
namespace plume {

/// A table with the request that it is read for, and the remarks on how it is read.
struct DataTable : CsvTable {
  const DataRequest &request;
  const TableOptions &options;
  Remarks &remarks;
};

struct TimeColumns {
  /// Those that make up the time, in their order.
  std::vector<int> all() const;

  /// One column, or a date's parts in their order. Empty if the table has no time.
  std::vector<int> columns;
  /// Whether they are numbers for the year, the month and perhaps the day.
  bool are_calendar_parts = false;
  /// The time of day beside a date: one column, or the hour, the minute and perhaps the second.
  std::vector<int> clock{};
  /// The columns with AM or PM, and with a zone.
  std::vector<int> suffixes{};
};

enum class CalendarPart { year, month, day, day_of_year, hour, minute, second };
/// The part that the heading of a column of numbers names. "mm" counts as the month.
std::optional<CalendarPart> calendar_part(const CsvTable &table, int column);

/// Whether a heading, such as "hours" or "Date/Time", says that its column is a time.
bool names_time(const std::string &heading);
/// Whether it says that its column is a date.
bool names_date(const std::string &heading);

/// `taken` are the columns of coordinates and values. For a table with an argument, it is that.
TimeColumns find_time(const DataTable &table, const std::vector<int> &taken,
                      std::size_t n_coordinates);

/// Whether the column only counts the rows.
bool is_index(const CsvTable &table, int column);
/// Whether the column has dates, such as 2024-03-01 or 20240301.
bool has_dates(const CsvTable &table, int column);
/// Whether those have no time of day.
bool has_days(const CsvTable &table, int column);
/// Whether its numbers may be times of day: hours up to 24, hhmm or hhmmss.
bool fits_clock(const CsvTable &table, int column);

/// The time of day in each row, from the columns of TimeColumns::clock. Numbers become hh:mm:ss.f.
std::vector<std::string> clock_texts(const DataTable &table, const std::vector<int> &columns);

/// Names each column with dates or clocks that is not taken. It warns if the time lacks them.
void report_unused_times(const DataTable &table, const TimeColumns &time,
                         const std::vector<int> &taken);

/// NaN at each gap. Dates count in seconds from the request's zero, or else from the earliest,
/// which this sets.
std::vector<double> read_times(const DataTable &table, const TimeColumns &time,
                               std::optional<Date> &earliest);

/// Such as -9999, 999.9, the -7999 of loggers, or the largest floats.
bool looks_like_code(double value);

/// Whether the field stands for no value: it is empty, NaN, #N/A, or a code of the options.
bool is_gap(const std::string &field, const TableOptions &options);

/// NaN at each gap.
std::vector<double> read_numbers(const DataTable &table, int column);

/// Also refuses gaps that the options do not fill, and codes such as -9999 that they do not name.
std::vector<double> read_values(const DataTable &table, int column);

/// Names the option that lets the gap pass.
[[noreturn]] void refuse_gap(const CsvTable &table, std::size_t row, int column);

} // namespace plume
