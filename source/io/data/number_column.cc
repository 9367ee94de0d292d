#include <plume/base/text.h>
#include <plume/io/data/columns.h>

namespace plume {
namespace {

/// The first rows whose numbers need a decimal point, need a decimal comma, and may have either.
struct Marks {
  std::optional<std::size_t> point, comma, either;
};

Marks marks_in(const CsvTable &table, int column, const TableOptions &options) {
  Marks marks;
  for (std::size_t r = table.rows.size(); r-- > 0;)
    if (const std::string &field = table.rows[r].fields[column];
        field.find_first_of(".,") != std::string::npos && !is_gap(field, options)) {
      const bool fits_point = csv_number(field, '.').has_value();
      const bool fits_comma = csv_number(field, ',').has_value();
      if (fits_point || fits_comma)
        (!fits_comma ? marks.point : !fits_point ? marks.comma : marks.either) = r;
    }
  return marks;
}

/// 1,250 is one and a quarter, or over a thousand. Other numbers of the column or the file tell.
char decimal_mark(const CsvTable &table, int column, const TableOptions &options,
                  Remarks &remarks) {
  Marks marks = marks_in(table, column, options);
  // Among decimal commas, 1.234 may as well be a slip.
  for (std::size_t r = 0; r < table.rows.size() && marks.comma && !marks.point; ++r)
    if (const std::string &field = table.rows[r].fields[column];
        field.find('.') != std::string::npos && csv_number(field, '.') && !is_gap(field, options))
      marks.point = r;
  if (marks.point && marks.comma) {
    const std::size_t row = std::max(*marks.point, *marks.comma);
    table.fail(row,
               "the column {} mixes decimal points and commas, so \"{}\" is ambiguous. The option "
               "decimal = point or comma settles it",
               table.name_of(column), table.rows[row].fields[column]);
  }
  if (marks.point || marks.comma || !marks.either)
    return marks.comma ? ',' : '.';
  for (int other = 0; other < table.n_columns(); ++other) {
    const Marks found = marks_in(table, other, options);
    marks.point = marks.point ? marks.point : found.point;
    marks.comma = marks.comma ? marks.comma : found.comma;
  }
  if (marks.point.has_value() != marks.comma.has_value())
    return marks.comma ? ',' : '.';
  const auto row = ranges::find_if(table.rows, [&](const auto &entry) {
    return entry.fields[column].find(',') != std::string::npos;
  });
  if (row == table.rows.end())
    return '.';
  const std::string doubt = fmt::format(
      "the comma in \"{}\" of the column {} may be a decimal mark or may part thousands. Say which "
      "with the option decimal = comma or decimal = point",
      row->fields[column], table.name_of(column));
  // Spreadsheets write semicolons where the comma is the decimal mark.
  if (table.separator != ';')
    table.fail(row - table.rows.begin(), doubt);
  remarks.warnings.push_back(
      fmt::format("{}:{}: {}. It is read as a decimal mark", table.path, row->line, doubt));
  return ',';
}

void check_codes(const CsvTable &table, int column, const std::vector<double> &values,
                 Remarks &remarks) {
  Interval others{HUGE_VAL, -HUGE_VAL};
  for (const double value : values)
    if (!std::isnan(value) && !looks_like_code(value))
      others = hull(others, {value, value});
  const bool has_others = others.low <= others.high;
  for (std::size_t r = 0; r < values.size(); ++r) {
    const double value = values[r];
    const bool stands_out =
        has_others ? std::abs(value) > 3 * others.magnitude() || (value < 0 && others.low >= 0)
                   : value <= -999;
    if (!looks_like_code(value) || !stands_out)
      continue;
    const std::string doubt = fmt::format(
        "{0} in the column {1} looks like a code for a missing value. If it is one, add the "
        "options missing = {0:g} and gaps = linear. If not, add missing = none",
        value, table.name_of(column));
    if (value < 0)
      table.fail(r, doubt);
    remarks.warnings.push_back(fmt::format("{}:{}: {}", table.path, table.rows[r].line, doubt));
    return;
  }
}

} // namespace

bool looks_like_code(double value) {
  static const std::set<double> codes{99.9,    99.99,  999,     999.9,  999.99,  999.25,
                                      6999,    7999,   9999,    9999.9, 9999.99, 99999,
                                      99999.9, 999999, 9999999, 32767,  32768};
  return codes.count(std::abs(value)) > 0 || value == -99 || std::abs(value) >= 1e30;
}

bool is_gap(const std::string &field, const TableOptions &options) {
  static const std::set<std::string> words{"",     "nan",  "-nan",    "na", "n/a", "<na>", "nat",
                                           "null", "none", "missing", "-",  "--",  "---"};
  const std::string lower = folded(field);
  return words.count(lower) > 0 || is_spreadsheet_error(field) ||
         ranges::any_of(options.missing, [&](const std::string &code) {
           const std::optional<double> number = csv_number(code);
           return folded(code) == lower || (number && (number == csv_number(field, '.') ||
                                                       number == csv_number(field, ',')));
         });
}

std::vector<double> read_numbers(const CsvTable &table, int column, const TableOptions &options,
                                 Remarks &remarks) {
  const char mark =
      options.decimal != 0 ? options.decimal : decimal_mark(table, column, options, remarks);
  std::vector<double> values;
  for (std::size_t r = 0; r < table.rows.size(); ++r) {
    const std::string &field = table.rows[r].fields[column];
    const std::optional<double> value = is_gap(field, options) ? NAN : csv_number(field, mark);
    if (!value)
      table.fail(
          r, "\"{0}\" in the column {1} is not a finite number{2}", field.substr(0, 40),
          table.name_of(column),
          csv_number(field)
              ? " with the mark that the option decimal gives"
              : ". If it stands for no value, name it in the option missing and add gaps = linear");
    values.push_back(*value);
  }
  return values;
}

std::vector<double> read_values(const CsvTable &table, int column, const TableOptions &options,
                                Remarks &remarks) {
  std::vector<double> values = read_numbers(table, column, options, remarks);
  // A row may leave out remarks at its end. If it lacks a number, nothing shows which.
  int last = table.n_columns() - 1;
  while (last > column && !table.has_numbers(last))
    --last;
  for (std::size_t r = 0; r < values.size() && options.gaps == TableOptions::Gaps::refuse; ++r)
    if (std::isnan(values[r]) || table.rows[r].n_found <= static_cast<std::size_t>(last))
      refuse_gap(table, r, std::isnan(values[r]) ? column : last);
  if (options.missing.empty())
    check_codes(table, column, values, remarks);
  return values;
}

void refuse_gap(const CsvTable &table, std::size_t row, int column) {
  const CsvTable::Row &entry = table.rows[row];
  const std::string &field = entry.fields[column];
  const std::string cause = static_cast<std::size_t>(column) >= entry.n_found
                                ? fmt::format("the table has {} columns, but this row has {}",
                                              table.n_columns(), entry.n_found)
                            : field.empty()
                                ? fmt::format("the column {} has a gap", table.name_of(column))
                                : fmt::format("\"{}\" in the column {} stands for a missing value",
                                              field, table.name_of(column));
  table.fail(row, cause + ". Fill the gap, or add the option gaps = linear or gaps = hold");
}

} // namespace plume
