#include <plume/base/text.h>
#include <plume/io/data/columns.h>
#include <plume/io/data/raster.h>

namespace plume {
namespace {

constexpr std::uintmax_t most_megabytes = 200;
constexpr const char *argument_names = "xyzt";
/// Of each row, in x, y, z and t. Zeros for an argument that the table does not have.
using Positions = std::array<std::vector<double>, 4>;

CsvTable open_table(const DataRequest &request) {
  std::vector<std::string> names = split(request.options.time, '+');
  names.insert(names.end(), {request.name, request.options.argument});
  ranges::push_back(names, request.wanted);
  for (std::string &name : names)
    name = plain_heading(name);
  ranges::sort(names);
  const auto score = [&](const std::string &heading) {
    const std::string name = plain_heading(heading);
    if (name.empty() || csv_number(name))
      return 0;
    // A line of units has words for times too, and t for tonnes.
    const bool is_argument = name.size() == 1 && std::strchr(argument_names, name[0]) != nullptr;
    return ranges::binary_search(names, name) ? 3 : is_argument ? 2 : names_time(heading) ? 1 : 0;
  };
  return {request.path, read_bytes(request.path, most_megabytes), score};
}

[[noreturn]] void refuse_column(const DataTable &table, const std::string &name) {
  throw input_error(
      "{} has no column \"{}\". {}. It has: {}", table.path, name,
      name.find('=') == std::string::npos
          ? fmt::format("Name one after the file, as in \"{}: file, column\"", table.request.name)
          : "The options are time, dates, missing, gaps, between, decimal and argument",
      joined(table.headings));
}

/// The columns that the request names. Columns such as wind_x and wind_y make a vector.
std::vector<int> named_columns(const DataTable &table) {
  const DataRequest &request = table.request;
  std::vector<int> columns;
  for (const std::string &name : request.names()) {
    const std::size_t before = columns.size();
    if (const int whole = table.find_or_count(name); whole >= 0)
      columns.push_back(whole);
    else
      for (int d = 0; d < request.dim && table.find(name + '_' + argument_names[d]) >= 0; ++d)
        columns.push_back(table.find(name + '_' + argument_names[d]));
    if (columns.size() == before && !request.wanted.empty())
      refuse_column(table, name);
  }
  return columns;
}

int only_other_column(const DataTable &table, const std::vector<int> &taken) {
  const auto is_number = [](const std::string &field) { return csv_number(field).has_value(); };
  std::vector<int> others;
  for (const int c : table.columns_besides(taken))
    if (!is_index(table, c) && (table.n_columns() == 2 || table.find_row(c, is_number)))
      others.push_back(c);
  if (others.size() != 1)
    refuse_column(table, table.request.name);
  return others[0];
}

/// Puts the rows on the nodes of a grid.
class RowGrid {
public:
  RowGrid(const CsvTable &of, const Positions &positions, const DataRequest &request)
      : table(of), nodes(table.rows.size(), 0) {
    for (std::size_t r = 0; r < nodes.size(); ++r)
      if (ranges::none_of(positions, [&](const auto &all) { return std::isnan(all[r]); }))
        placed.push_back(r);
    if (placed.empty())
      throw InputError(request.path + " has no row with a time or a place");
    for (int a = 0; a < 4; n_nodes *= grid.axes[a++].size()) {
      std::vector<double> &axis = grid.axes[a];
      for (const std::size_t r : placed)
        axis.push_back(positions[a][r]);
      ranges::sort(axis);
      axis.erase(std::unique(axis.begin(), axis.end()), axis.end());
      for (const std::size_t r : placed)
        nodes[r] += n_nodes * (ranges::lower_bound(axis, positions[a][r]) - axis.begin());
      if (axis.size() > 1 && a >= request.dim && a < 3)
        throw input_error("{} varies with {}, but Dimension is {}", request.path, argument_names[a],
                          request.dim);
      if (n_nodes * axis.size() > 4 * nodes.size())
        throw input_error(
            "the rows of {} are scattered points. A table needs a row for each node of a grid",
            request.path);
    }
  }

  std::size_t n_unplaced() const { return nodes.size() - placed.size(); }

  /// Returns how many rows only repeat another.
  std::size_t fill(const std::vector<double> &values) {
    grid.values.assign(n_nodes, NAN);
    std::size_t n_repeats = 0;
    for (const std::size_t r : placed)
      if (double &value = grid.values[nodes[r]]; std::isnan(value))
        value = values[r];
      else if (value == values[r])
        ++n_repeats;
      else if (!std::isnan(values[r]))
        table.fail(r,
                   "line {} gives another value at {}. For a jump, put the two rows slightly "
                   "apart. If another column is the time, name it with the option time",
                   table.rows[first_row_at(nodes[r])].line, place_of(nodes[r]));
    return n_repeats;
  }

  void refuse_gaps() const {
    for (std::size_t node = 0; node < n_nodes; ++node)
      if (std::isnan(grid.values[node]))
        table.fail(node > 0 ? first_row_at(node - 1) : 0,
                   "the grid has a gap next to this row: there is none for {}. Add the row, or the "
                   "option gaps = linear",
                   place_of(node));
  }

  Grid grid;

private:
  std::size_t first_row_at(std::size_t node) const {
    return *ranges::find_if(placed, [&](std::size_t r) { return nodes[r] == node; });
  }

  std::string place_of(std::size_t node) const {
    std::vector<std::string> parts;
    for (int a = 0; a < 4; node /= grid.axes[a++].size())
      if (grid.axes[a].size() > 1 || (a == 3 && parts.empty()))
        parts.push_back(
            fmt::format("{} = {:g}", argument_names[a], grid.axes[a][node % grid.axes[a].size()]));
    return joined(parts);
  }

  const CsvTable &table;
  std::vector<std::size_t> nodes;
  /// The rows that have all their arguments.
  std::vector<std::size_t> placed;
  std::size_t n_nodes = 1;
};

/// Each row holds until the next. The floor of a row's number shows the steps each switch.
Expression held(Grid grid) {
  std::vector<double> &times = grid.axes[Grid::time_axis];
  Grid numbers{{{{0}, {0}, {0}, times}}, times};
  ranges::iota(numbers.values, 0.);
  times = numbers.values;
  return substitute(interpolant(std::move(grid)), Variable::t,
                    call(Op::floor, interpolant(std::move(numbers))));
}

Expression read_component(const DataTable &table, int column, RowGrid &rows) {
  table.remarks.note_count(rows.fill(read_values(table, column)), "repeated row", "left out");
  if (table.options.gaps == TableOptions::Gaps::refuse)
    rows.refuse_gaps();
  const std::vector<double> &values = rows.grid.values;
  const std::size_t n_gaps =
      ranges::count_if(values, [](double value) { return std::isnan(value); });
  if (n_gaps == values.size())
    throw input_error("the column {} of {} has no value", table.name_of(column), table.path);
  const bool holds = table.options.gaps == TableOptions::Gaps::hold;
  fill_gaps(rows.grid, holds);
  table.remarks.note_count(n_gaps, "missing value",
                           fmt::format("in the column {} filled {}", table.name_of(column),
                                       holds ? "with the last value" : "linearly"));
  return table.options.between == TableOptions::Between::hold ? held(rows.grid)
                                                              : interpolant(rows.grid);
}

} // namespace

DataSet read_table(const DataRequest &request) {
  const TableOptions &options = request.options;
  DataSet data;
  const DataTable table{open_table(request), request, options, data.remarks};
  data.files = {request.path};
  for (const std::string &heading : table.headings)
    data.headings.insert({heading, without_unit(heading)});
  data.is_function = !options.argument.empty();
  std::vector<int> values = named_columns(table);
  std::vector<int> taken = values;
  Positions positions;
  positions.fill(std::vector<double>(table.rows.size()));
  const auto check_gaps = [&](const std::vector<double> &numbers, const std::vector<int> &columns) {
    for (std::size_t r = 0; r < numbers.size() && options.gaps == TableOptions::Gaps::refuse; ++r)
      for (const int column : columns)
        if (std::isnan(numbers[r]) && is_gap(table.rows[r].fields[column], options))
          refuse_gap(table, r, column);
    return numbers;
  };
  for (int d = 0; d < 3 && !data.is_function; ++d)
    if (const int column = table.find({argument_names[d]});
        column >= 0 && !ranges::contains(taken, column)) {
      positions[d] = check_gaps(read_numbers(table, column), {column});
      taken.push_back(column);
    }
  const TimeColumns time = find_time(table, taken, taken.size() - values.size());
  if (!time.columns.empty())
    positions[3] = check_gaps(read_times(table, time, data.zero), time.all());
  ranges::push_back(taken, time.all());
  if (values.empty())
    taken.push_back(values.emplace_back(only_other_column(table, taken)));
  report_unused_times(table, time, taken);
  if (!table.doubtful_rows.empty())
    data.remarks.warn("{}:{}: this line has numbers, but is left out since \"{}\" is neither a "
                      "number nor a time. Mend it, or put # before it",
                      table.path, table.doubtful_rows[0].line,
                      table.doubtful_rows[0].fields[0].substr(0, 40));
  if (request.wants_rows) {
    const auto varies = [](const std::vector<double> &x) {
      return std::adjacent_find(x.begin(), x.end(), std::not_equal_to<>()) != x.end();
    };
    if (time.columns.empty() || std::any_of(positions.begin(), positions.end() - 1, varies))
      throw InputError(request.path + " is not one series in time");
    data.columns = {positions[3]};
    for (const int column : values)
      data.columns.push_back(read_values(table, column));
    return data;
  }
  RowGrid rows(table, positions, request);
  for (const int column : values)
    data.components.push_back(read_component(table, column, rows));
  data.remarks.note_count(rows.n_unplaced(), "row", "without a time or a place left out");
  if (!table.skipped_lines.empty())
    data.remarks.note_count(table.skipped_lines.size(), "row",
                            fmt::format("of text left out, from line {}", table.skipped_lines[0]));
  const auto &[x, y, z, t] = rows.grid.axes;
  describe_extent({Raster::Axis{x}, Raster::Axis{y}, Raster::Axis{z}, Raster::Axis{t}}, data);
  // The last row has a period too, which may be as long as any.
  double longest = 0;
  for (std::size_t i = 1; i < t.size() && options.between == TableOptions::Between::hold; ++i)
    longest = std::max(longest, t[i] - t[i - 1]);
  if (data.times)
    data.times->high += longest;
  return data;
}

} // namespace plume
