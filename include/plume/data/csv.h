#pragma once

#include <optional>
#include <string>
#include <vector>

namespace plume {

/// A table as a spreadsheet or a logger has saved it. Each mistake is an InputError that names the
/// file and the line.
class CsvTable {
public:
  /// A line that has one of the `expected` headings is taken for the header.
  CsvTable(std::string file_path, const std::string &bytes,
           const std::vector<std::string> &expected);

  /// Letter case and a unit in brackets do not matter. -1 if there is no such column.
  int find(const std::string &heading) const;
  /// Dates count in seconds from the earliest.
  std::vector<double> numbers(int column) const;
  bool has_numbers(int column) const;
  [[noreturn]] void fail(std::size_t row, const std::string &cause) const;
  int line_of(std::size_t row) const { return rows[row].line; }

  /// Without their units.
  std::vector<std::string> headings;

private:
  struct Row {
    int line;
    std::vector<std::string> fields;
  };

  void take_header(const std::vector<std::string> &expected);
  void check_lengths();
  void join_date_and_clock();

  std::string path;
  std::vector<Row> rows;
};

} // namespace plume
