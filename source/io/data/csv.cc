#include <plume/base/text.h>
#include <plume/io/data/csv.h>
#include <plume/io/data/dates.h>

namespace plume {
namespace {

using Fields = CsvTable::Fields;
using Lines = std::vector<CsvLine>;

/// The lines that tell a table's form: its last ones, which lie below any preamble.
constexpr std::size_t n_sample_lines = 50;

bool is_value(const std::string &field) {
  return csv_number(field) || looks_like_date(field);
}

std::ptrdiff_t count_values(const Fields &fields) {
  return ranges::count_if(
      fields, [](const std::string &field) { return is_value(field) || read_clock(field); });
}

/// A space parts a date from its time of day. Joins them until only so many fields are left.
void join_dates(Fields &fields, std::size_t n_wanted) {
  while (fields.size() > n_wanted) {
    const auto date =
        std::adjacent_find(fields.begin(), fields.end(), [](const auto &a, const auto &b) {
          return looks_like_date(a) && (read_clock(b) || may_follow_clock(b));
        });
    if (date == fields.end())
      return;
    *date += ' ' + date[1];
    fields.erase(date + 1);
  }
}

/// A date of an unknown form may also be a date with more fields behind it.
double likeness_to_value(const std::string &field) {
  if (csv_number(field) || read_clock(field) || read_date(field, DateOrder::day_first) ||
      read_date(field, DateOrder::month_first))
    return 1;
  return looks_like_date(field) ? 0.3 : 0;
}

/// The one under which the most of the last lines' fields are values.
char find_separator(const Lines &lines) {
  std::vector<std::string> sample;
  for (auto line = lines.rbegin(); line != lines.rend() && sample.size() < n_sample_lines; ++line)
    if (!line->is_comment)
      sample.push_back(line->text);
  char best = ',';
  double best_score = 0;
  for (const char separator : {'\t', ';', ',', '|', ' '}) {
    double score = 0;
    for (const std::string &line : sample) {
      Fields fields = csv_fields(line, separator);
      const bool is_split = fields.size() > 1;
      ranges::remove_erase(fields, std::string());
      if (separator == ' ')
        join_dates(fields, 0);
      const double n =
          std::transform_reduce(fields.begin(), fields.end(), 0., std::plus<>(), likeness_to_value);
      // A decimal comma parts a number in two, but no heading: so a split header counts too.
      if (is_split)
        score += n == 0 ? 0.01 : n / static_cast<double>(fields.size());
    }
    // Text has spaces, so they must do clearly better.
    if (score > best_score * (separator == ' ' ? 1.3 : 1))
      std::tie(best, best_score) = std::pair(separator, score);
  }
  return best;
}

std::size_t usual_width(const Lines &lines) {
  std::map<std::size_t, int> counts{{0, 0}};
  std::size_t n = 0;
  for (auto line = lines.rbegin(); line != lines.rend() && n < n_sample_lines; ++line)
    if (line->is_data()) {
      ++counts[line->width()];
      ++n;
    }
  return std::max_element(counts.rbegin(), counts.rend(),
                          [](const auto &a, const auto &b) { return a.second < b.second; })
      ->first;
}

/// The line that names the most of what is expected, if any does. It may be a comment.
Lines::iterator named_header(Lines &lines, const CsvTable::HeadingTest &score) {
  const std::size_t width = usual_width(lines);
  auto best = lines.end();
  std::tuple<bool, bool, std::vector<int>, bool> best_rank;
  bool has_data_since = false;
  for (auto line = lines.begin(); line != lines.end(); ++line) {
    const Fields &fields = line->fields;
    // Headings may be numbers, such as depths. The first is not.
    const bool may_be_header =
        fields.size() > 1 && !is_value(fields[0]) &&
        (!line->is_comment || (line->width() == width && !line->has_values)) &&
        (!line->has_values || (best == lines.end() && line->width() == width));
    std::vector<int> scores;
    if (may_be_header)
      ranges::transform(fields, std::back_inserter(scores), score);
    ranges::sort(ranges::remove_erase(scores, 0), std::greater());
    const std::tuple rank{!line->has_values, fields.size() >= width, scores, !line->is_comment};
    // Of equal lines the first counts, since units follow names. Comments end with the header.
    if (!scores.empty() && (best == lines.end() || rank > best_rank ||
                            (rank == best_rank && line->is_comment && !has_data_since)))
      std::tie(best, best_rank, has_data_since) = std::tuple(line, rank, false);
    has_data_since = has_data_since || line->is_data();
  }
  const auto is_data = [](const CsvLine &line) { return line.is_data(); };
  const auto is_row = [&](const CsvLine &line) {
    return line.is_data() && line.width() == width && is_value(line.fields[0]) &&
           count_values(line.fields) > 1;
  };
  // A line below the rows is a footer, and one among many of them is a repeated header.
  const bool is_late =
      best != lines.end() && (std::none_of(best + 1, lines.end(), is_data) ||
                              (best != lines.begin() && is_row(best[-1]) && is_row(lines.front())));
  return is_late ? lines.end() : best;
}

/// The first row of a table whose header is unknown.
Lines::iterator first_row(Lines &lines) {
  const std::size_t width = usual_width(lines);
  auto row = ranges::find_if(lines, [&](const CsvLine &line) {
    return line.is_data() && line.fields.size() >= width && count_values(line.fields) > 1;
  });
  while (row != lines.end() && row != lines.begin() && row[-1].is_data() &&
         count_values({row[-1].fields[0]}) > 0)
    --row;
  return row;
}

/// The last line of text before the rows that is not one of units.
Lines::iterator unnamed_header(Lines &lines, Lines::iterator first) {
  auto header = lines.end();
  for (auto line = lines.begin(); line != first; ++line)
    if (!line->has_values && line->fields.size() > 1 && !without_unit(line->fields[1]).empty() &&
        (!line->is_comment || line->width() == first->width()))
      header = line;
  return header;
}

bool names_sum(const std::string &field) {
  static const std::set<std::string> words{
      "total",  "totals", "sum", "summe",   "gesamt", "mean",  "average", "avg",
      "median", "mittel", "min", "minimum", "max",    "count", "maximum", "std"};
  const Fields parts = split(replaced(plain_heading(field), ":", ""), ' ');
  return ranges::any_of(parts, [](const std::string &part) { return words.count(part) > 0; });
}

/// R writes no heading for its rows' names, which it puts in quotes.
bool has_row_names(const CsvTable &table, const Lines &lines) {
  const auto has_one_more = [&](const CsvTable::Row &row) {
    return row.fields.size() == table.headings.size() + 1 && !row.fields.back().empty();
  };
  return lines.back().text[0] == '"' && table.rows[0].fields[0] == "1" &&
         ranges::all_of(table.rows, has_one_more);
}

} // namespace

std::string without_unit(const std::string &heading) {
  return trimmed(heading.substr(0, heading.find_first_of("([{")));
}

std::string plain_heading(const std::string &heading) {
  return folded(without_unit(heading));
}

CsvTable::CsvTable(std::string file_path, const std::string &bytes, const HeadingTest &score)
    : path(std::move(file_path)) {
  const std::string text = clean_text(bytes, true);
  if (text.find('\0') != std::string::npos)
    throw InputError(path +
                     " is neither a table as text nor a VTK file. Save a spreadsheet as CSV");
  Lines lines = csv_lines(text);
  separator = find_separator(lines);
  for (CsvLine &line : lines) {
    line.fields = csv_fields(line.text, separator);
    line.has_values = count_values(line.fields) > 0;
  }
  auto header = named_header(lines, score);
  const auto first = header == lines.end() ? first_row(lines) : header + 1;
  if (first == lines.end())
    throw InputError(path + " has no line with two numbers or more");
  if (header == lines.end())
    header = unnamed_header(lines, first);
  if (header != lines.end())
    headings = header->fields;
  else if (first != lines.begin() && first[-1].is_data() && first[-1].width() == first->width())
    doubtful_rows.push_back({first[-1].number, first[-1].fields, 0});
  for (auto line = header == lines.end() ? first : header + 1; line != lines.end(); ++line)
    if (!line->is_comment)
      rows.push_back({line->number, std::move(line->fields), 0});
  skip_text_rows();
  for (Row &row : rows)
    if (separator == ' ')
      join_dates(row.fields, headings.size());
  if (headings.empty())
    headings.resize(rows[0].fields.size());
  if (has_row_names(*this, lines))
    headings.insert(headings.begin(), "");
  even_out_rows();
}

void CsvTable::skip_text_rows() {
  // Above and below the data, a word in the first column marks units or sums.
  const auto has_digit = [](const std::string &field) {
    return field.find_first_of("0123456789") != std::string::npos;
  };
  const bool starts_with_values = is_mostly(0, has_digit);
  const auto is_data = [&](const Row &row) {
    const std::string &start = row.fields[0];
    return count_values(row.fields) > 0 &&
           (!starts_with_values || (is_no_value(start) && start[0] != '-') ||
            (has_digit(start) && (row.fields.size() > 1 || is_value(start))));
  };
  const std::size_t first = ranges::find_if(rows, is_data) - rows.begin();
  const std::size_t end = rows.rend() - std::find_if(rows.rbegin(), rows.rend(), is_data);
  std::vector<Row> kept;
  for (std::size_t r = 0; r < rows.size(); ++r) {
    const Fields &fields = rows[r].fields;
    const bool is_text = fields == headings || count_values(fields) == 0;
    if (r >= first && r < end && !is_text) {
      kept.push_back(std::move(rows[r]));
      continue;
    }
    skipped_lines.push_back(rows[r].line);
    if (!is_text && !names_sum(fields[0]))
      doubtful_rows.push_back(rows[r]);
  }
  rows = std::move(kept);
  if (rows.empty())
    throw InputError(path + " has no line with two numbers or more");
}

void CsvTable::even_out_rows() {
  const auto is_used = [&](const Row &row) {
    return row.fields.size() >= headings.size() && !row.fields[headings.size() - 1].empty();
  };
  while (headings.size() > 2 && headings.back().empty() && ranges::none_of(rows, is_used))
    headings.pop_back();
  for (std::size_t r = 0; r < rows.size(); ++r) {
    Fields &fields = rows[r].fields;
    while (fields.size() > headings.size() && fields.back().empty())
      fields.pop_back();
    rows[r].n_found = fields.size();
    // Between spaces, nothing shows which field is the one left out.
    if (fields.size() > headings.size() ||
        (fields.size() < headings.size() && separator == ' ' && headings.size() > 2))
      fail(r, "the table has {} columns, but this row has {}", headings.size(), fields.size());
    fields.resize(headings.size());
  }
}

int CsvTable::find(const std::string &heading) const {
  const std::array forms{trimmed, folded, without_unit, plain_heading};
  for (std::size_t f = 0; f < forms.size(); ++f) {
    for (int c = int_size(columns_by_form[f]); c < n_columns(); ++c)
      columns_by_form[f].emplace(forms[f](headings[c]), c);
    const auto [first, end] = columns_by_form[f].equal_range(forms[f](heading));
    if (first == end || first->first.empty())
      continue;
    Fields matches;
    for (auto match = first; match != end; ++match)
      matches.push_back(
          fmt::format("\"{}\" (number {})", headings[match->second], match->second + 1));
    if (matches.size() > 1)
      throw input_error("in {}, \"{}\" may be the column {}. Name one of them in full, or by its "
                        "number, after the file or in the option time",
                        path, heading, joined(matches, " or "));
    return first->second;
  }
  return -1;
}

int CsvTable::find_or_count(const std::string &heading) const {
  const int found = find(heading);
  for (int c = 0; c < n_columns() && found < 0; ++c)
    if (heading == std::to_string(c + 1))
      return c;
  return found;
}

std::string CsvTable::name_of(int column) const {
  const std::string name = without_unit(headings[column]);
  return name.empty() ? std::to_string(column + 1) : name;
}

bool CsvTable::is_mostly(int column, const std::function<bool(const std::string &)> &test) const {
  int lead = 0;
  for (std::size_t r = 0; r < rows.size(); r += 1 + rows.size() / (10 * n_sample_lines))
    if (const std::string &field = rows[r].fields[column]; !field.empty())
      lead += test(field) ? 1 : -1;
  return lead > 0;
}

bool CsvTable::has_numbers(int column) const {
  return is_mostly(column, [](const std::string &field) { return csv_number(field).has_value(); });
}

bool CsvTable::has_clocks(int column) const {
  return is_mostly(column, [](const std::string &field) { return read_clock(field).has_value(); });
}

} // namespace plume
