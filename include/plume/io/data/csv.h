#pragma once

#include <plume/base/standard.h>

namespace plume {

/// The headings and rows of a table as a spreadsheet or a logger has saved it. Each mistake is an
/// InputError that names the file and the line.
class CsvTable {
public:
  using Fields = std::vector<std::string>;
  /// How strongly a field speaks for its line as the header.
  using HeadingTest = std::function<int(const std::string &)>;
  struct Row {
    int line;
    /// One for each column.
    Fields fields;
    /// How many of them the line had.
    std::size_t n_found;
  };

  /// The line with the highest score is the header, and further scores settle a tie.
  CsvTable(std::string file_path, const std::string &bytes, const HeadingTest &score);

  int n_columns() const { return int_size(headings); }
  /// By the whole heading, or else without regard to letter case and a unit in brackets. -1 if
  /// there is no such column, and an error if there are several.
  int find(const std::string &heading) const;
  /// Also by its number, from 1.
  int find_or_count(const std::string &heading) const;
  std::vector<int> columns_besides(const std::vector<int> &taken) const {
    std::vector<int> all(headings.size());
    ranges::iota(all, 0);
    return ranges::remove_erase_if(all, [&](int c) { return ranges::contains(taken, c); });
  }
  /// Its heading, or else its number.
  std::string name_of(int column) const;
  /// Whether most of the column's fields that are not empty pass the test.
  bool is_mostly(int column, const std::function<bool(const std::string &)> &test) const;
  /// The first row whose field in the column passes the test.
  template <class Test>
  std::optional<std::size_t> find_row(int column, const Test &test) const {
    for (std::size_t r = 0; r < rows.size(); ++r)
      if (test(rows[r].fields[column]))
        return r;
    return {};
  }
  bool has_numbers(int column) const;
  bool has_clocks(int column) const;

  template <class... Values>
  [[noreturn]] void fail(std::size_t row, fmt::format_string<Values...> text,
                         Values &&...values) const {
    throw input_error("{}:{}: {}", path, rows[row].line,
                      fmt::format(text, std::forward<Values>(values)...));
  }

  std::string path;
  char separator = ',';
  Fields headings;
  std::vector<Row> rows;
  /// The lines below the header that are no rows of data: units, sums, the header once more.
  std::vector<int> skipped_lines;
  /// The lines that are left out although they have numbers and are no sums.
  std::vector<Row> doubtful_rows;

private:
  void skip_text_rows();
  void even_out_rows();

  /// By each form of their headings that find() tries.
  mutable std::array<std::multimap<std::string, int>, 4> columns_by_form;
};

/// A heading without the unit in brackets that may end it.
std::string without_unit(const std::string &heading);
/// Also in lower case.
std::string plain_heading(const std::string &heading);

struct CsvLine {
  bool is_data() const { return !is_comment && has_values && fields.size() > 1; }
  /// Without the empty fields at its end.
  std::size_t width() const {
    const auto is_used = [](const std::string &field) { return !field.empty(); };
    return fields.rend() - std::find_if(fields.rbegin(), fields.rend(), is_used);
  }

  int number;
  /// Without the marks that make it a comment.
  std::string text;
  bool is_comment;
  /// These follow once the separator is known.
  CsvTable::Fields fields{};
  bool has_values = false;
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

/// Whether it has digits and nothing else.
bool is_digits(const std::string &field);
/// Such as NaN, n/a or #N/A, or an empty field.
bool is_no_value(const std::string &field);

} // namespace plume
