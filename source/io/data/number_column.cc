#include <plume/base/text.h>
#include <plume/io/data/columns.h>

namespace plume {
namespace {

/// The decimal mark with which a number can be read.
enum class Mark { point, comma, either };

std::optional<std::size_t> first_with(const DataTable &table, int column, Mark mark) {
  return table.find_row(column, [&](const std::string &field) {
    return field.find_first_of(".,") != std::string::npos &&
           csv_number(field, '.').has_value() == (mark != Mark::comma) &&
           csv_number(field, ',').has_value() == (mark != Mark::point) &&
           !is_gap(field, table.options);
  });
}

/// 1,250 is one and a quarter, or over a thousand. Other numbers of the column or the file tell.
char decimal_mark(const DataTable &table, int column) {
  std::optional<std::size_t> point = first_with(table, column, Mark::point);
  std::optional<std::size_t> comma = first_with(table, column, Mark::comma);
  const std::optional<std::size_t> either = first_with(table, column, Mark::either);
  // Among decimal commas, 1.234 may as well be a slip.
  if (comma && !point)
    point = table.find_row(column, [&](const std::string &field) {
      return ranges::contains(field, '.') && csv_number(field, '.') &&
             !is_gap(field, table.options);
    });
  if (point && comma) {
    const std::size_t row = std::max(*point, *comma);
    table.fail(row,
               "the column {} mixes decimal points and commas, so \"{}\" is ambiguous. The option "
               "decimal = point or comma settles it",
               table.name_of(column), table.rows[row].fields[column]);
  }
  if (point || comma || !either)
    return comma ? ',' : '.';
  for (int other = 0; other < table.n_columns(); ++other) {
    point = point ? point : first_with(table, other, Mark::point);
    comma = comma ? comma : first_with(table, other, Mark::comma);
  }
  if (point.has_value() != comma.has_value())
    return comma ? ',' : '.';
  comma = table.find_row(column, [](const auto &field) { return ranges::contains(field, ','); });
  const char mark = comma ? ',' : '.';
  const std::size_t row = comma.value_or(*either);
  // Spreadsheets write semicolons where the comma is the decimal mark. Elsewhere, a point is in
  // doubt only beside whole numbers, as in 980 and 1.250.
  const auto is_whole = [](const std::string &field) {
    return !ranges::contains(field, '.') && csv_number(field).value_or(0) != 0;
  };
  if (!comma && table.separator != ';' &&
      (table.separator == ',' || !table.find_row(column, is_whole)))
    return mark;
  const std::string doubt = fmt::format(
      "the {} in \"{}\" of the column {} may be a decimal mark or may part thousands. Say which "
      "with the option decimal = comma or decimal = point",
      comma ? "comma" : "point", table.rows[row].fields[column], table.name_of(column));
  if (comma && table.separator != ';')
    table.fail(row, "{}", doubt);
  table.remarks.warn("{}:{}: {}. It is read as a decimal mark", table.path, table.rows[row].line,
                     doubt);
  return mark;
}

/// A code that is negative and far from the other values is refused, unless the options name codes.
void check_codes(const DataTable &table, int column, const std::vector<double> &values) {
  Interval others{HUGE_VAL, -HUGE_VAL};
  for (const double value : values)
    if (!std::isnan(value) && !looks_like_code(value))
      others = hull(others, {value, value});
  const bool has_others = others.low <= others.high;
  std::set<double> seen;
  for (std::size_t r = 0; r < values.size(); ++r) {
    const double value = values[r];
    if (!looks_like_code(value) || !seen.insert(value).second)
      continue;
    const auto exceeds = [&](double factor) {
      return !has_others || std::abs(value) > factor * others.magnitude() ||
             (value < 0 && others.low >= 0);
    };
    const std::string doubt = fmt::format(
        "{0} in the column {1} looks like a code for a missing value. If it is one, add the "
        "options missing = {0} and gaps = linear. If not, add missing = none",
        value, table.name_of(column));
    if (table.options.missing.empty() && (has_others ? value < 0 && exceeds(3) : value <= -999))
      table.fail(r, "{}", doubt);
    // The 999 of wind directions is under three times 360.
    if (exceeds(2))
      table.remarks.warn("{}:{}: {}", table.path, table.rows[r].line, doubt);
  }
}

} // namespace

bool looks_like_code(double value) {
  // These have only nines, two or more of them before the point.
  static const std::set<double> codes = [] {
    std::set<double> all{999.25, 6999, 7999, 8888, 32767, 32768, 65535};
    for (std::size_t before = 2; before < 10; ++before)
      for (std::size_t after = 0; after < 5; ++after)
        all.insert(*csv_number(std::string(before, '9') + '.' + std::string(after, '9')));
    return all;
  }();
  return codes.count(std::abs(value)) > 0 || std::abs(value) >= 1e30;
}

bool is_gap(const std::string &field, const TableOptions &options) {
  return is_no_value(field) || ranges::any_of(options.missing, [&](const std::string &code) {
           const std::optional<double> number = csv_number(code);
           return folded(code) == folded(field) || (number && (number == csv_number(field, '.') ||
                                                               number == csv_number(field, ',')));
         });
}

std::vector<double> read_numbers(const DataTable &table, int column) {
  const char mark =
      table.options.decimal != 0 ? table.options.decimal : decimal_mark(table, column);
  std::vector<double> values;
  for (std::size_t r = 0; r < table.rows.size(); ++r) {
    const std::string &field = table.rows[r].fields[column];
    const std::optional<double> value =
        is_gap(field, table.options) ? NAN : csv_number(field, mark);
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

std::vector<double> read_values(const DataTable &table, int column) {
  std::vector<double> values = read_numbers(table, column);
  // A row may leave out remarks at its end. If it lacks a number, nothing shows which.
  int last = table.n_columns() - 1;
  while (last > column && !table.has_numbers(last))
    --last;
  for (std::size_t r = 0; r < values.size() && table.options.gaps == TableOptions::Gaps::refuse;
       ++r)
    if (std::isnan(values[r]) || table.rows[r].n_found <= static_cast<std::size_t>(last))
      refuse_gap(table, r, std::isnan(values[r]) ? column : last);
  if (ranges::none_of(table.options.missing,
                      [](const auto &code) { return folded(code) == "none"; }))
    check_codes(table, column, values);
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
  table.fail(row, "{}. Fill the gap, or add the option gaps = linear or gaps = hold", cause);
}

} // namespace plume
