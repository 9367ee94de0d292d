#pragma once

#include <optional>
#include <string>
#include <vector>

/// The lines of a table, their fields, and the numbers in them.
namespace plume {

struct CsvLine {
  int number;
  /// Without the marks that make it a comment.
  std::string text;
  bool is_comment;
};
/// Leaves out blank lines. A line break between quotes becomes a space.
std::vector<CsvLine> csv_lines(const std::string &text);

/// Trimmed, and without their quotes. A space as the separator stands for any number of them.
std::vector<std::string> csv_fields(const std::string &line, char separator);

/// Empty unless the field is a finite number with that decimal mark. Other marks may part its
/// digits in threes, as in 1,234.5 or 1 234,5.
std::optional<double> csv_number(const std::string &field, char mark);
/// With a decimal point, or else with a decimal comma.
std::optional<double> csv_number(const std::string &field);

/// Such as #N/A or #DIV/0!.
bool is_spreadsheet_error(const std::string &field);

} // namespace plume
