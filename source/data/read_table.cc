#include <plume/base/text.h>
#include <plume/data/csv.h>
#include <plume/data/data_set.h>
#include <plume/data/grid.h>
#include <plume/errors.h>

#include <fmt/format.h>

#include <algorithm>

namespace plume {
namespace {

constexpr std::uintmax_t most_megabytes = 200;
constexpr const char *argument_names = "xyzt";
/// The column of each of those, or -1.
using Arguments = std::array<int, 4>;

Arguments find_arguments(const CsvTable &table, const DataRequest &request) {
  Arguments columns{table.find("x"), table.find("y"), table.find("z"), table.find("t")};
  // Beside a column "time", "T" is a temperature. So is a column that is asked for.
  const auto is_wanted = [&](const std::string &name) { return table.find(name) == columns[3]; };
  if (table.find("time") >= 0 ||
      std::any_of(request.wanted.begin(), request.wanted.end(), is_wanted) ||
      (table.headings.size() == 2 && columns[3] >= 0 &&
       (*std::max_element(columns.begin(), columns.end() - 1) >= 0 ||
        (columns[3] == 1 && table.headings[1] == "T"))))
    columns[3] = table.find("time");
  if (*std::max_element(columns.begin(), columns.end()) < 0)
    columns[3] = 0;
  return columns;
}

std::vector<int> find_values(const CsvTable &table, const Arguments &arguments,
                             const DataRequest &request) {
  std::vector<int> others;
  std::vector<std::string> names;
  for (int c = 0; c < static_cast<int>(table.headings.size()); ++c)
    if (std::count(arguments.begin(), arguments.end(), c) == 0 &&
        (table.headings.size() == 2 || table.has_numbers(c))) {
      others.push_back(c);
      names.push_back(table.headings[c]);
    }
  std::vector<int> columns;
  for (const std::string &name :
       request.wanted.empty() ? std::vector{request.name} : request.wanted) {
    const std::size_t before = columns.size();
    if (table.find(name) >= 0)
      columns.push_back(table.find(name));
    for (int d = 0;
         d < request.dim && table.find(name) < 0 && table.find(name + '_' + argument_names[d]) >= 0;
         ++d)
      columns.push_back(table.find(name + '_' + argument_names[d]));
    if (columns.size() == before && request.wanted.empty() && others.size() == 1)
      return others;
    if (columns.size() == before)
      throw InputError(fmt::format("{} has no column \"{}\". Name one after the file, as in \"{}: "
                                   "file, column\". It has: {}",
                                   request.path, name, request.name, joined(names)));
  }
  return columns;
}

/// Fills in the grid's axes, and returns the node of each row.
std::vector<std::size_t> place_rows(const CsvTable &table, const Arguments &arguments,
                                    std::size_t n_rows, const DataRequest &request, Grid &grid) {
  std::vector<std::size_t> nodes(n_rows);
  std::size_t stride = 1;
  for (int a = 0; a < 4; stride *= grid.axes[a++].size()) {
    const std::vector<double> positions =
        arguments[a] < 0 ? std::vector<double>(n_rows) : table.numbers(arguments[a]);
    std::vector<double> &axis = grid.axes[a] = positions;
    std::sort(axis.begin(), axis.end());
    axis.erase(std::unique(axis.begin(), axis.end()), axis.end());
    if (axis.size() > 1 && a >= request.dim && a < 3)
      throw InputError(fmt::format("{} varies with {}, but Dimension is {}", request.path,
                                   argument_names[a], request.dim));
    if (stride * axis.size() > 4 * n_rows)
      throw InputError(fmt::format(
          "the rows of {} are scattered points. A table needs a row for each node of a grid",
          request.path));
    for (std::size_t r = 0; r < n_rows; ++r)
      nodes[r] +=
          stride * (std::lower_bound(axis.begin(), axis.end(), positions[r]) - axis.begin());
  }
  grid.values.assign(stride, NAN);
  return nodes;
}

void fill(const CsvTable &table, const std::vector<double> &values,
          const std::vector<std::size_t> &nodes, Grid &grid) {
  const auto first_row_at = [&](std::size_t node) {
    return static_cast<std::size_t>(std::find(nodes.begin(), nodes.end(), node) - nodes.begin());
  };
  const auto place_of = [&](std::size_t node) {
    std::vector<std::string> parts;
    for (int a = 0; a < 4; node /= grid.axes[a++].size())
      if (grid.axes[a].size() > 1 || (a == 3 && parts.empty()))
        parts.push_back(
            fmt::format("{} = {:g}", argument_names[a], grid.axes[a][node % grid.axes[a].size()]));
    return joined(parts);
  };
  for (std::size_t r = 0; r < values.size(); ++r)
    if (const double old = std::exchange(grid.values[nodes[r]], values[r]);
        !std::isnan(old) && old != values[r])
      table.fail(
          r, fmt::format(
                 "line {} gives another value at {}. For a jump, put the two rows slightly apart",
                 table.line_of(first_row_at(nodes[r])), place_of(nodes[r])));
  for (std::size_t node = 0; node < grid.values.size(); ++node)
    if (std::isnan(grid.values[node]))
      table.fail(node > 0 ? first_row_at(node - 1) : 0,
                 "the grid has a gap next to this row: there is none for " + place_of(node));
}

} // namespace

DataSet read_table(const DataRequest &request) {
  std::vector<std::string> expected{"t", "time", "x", "y", "z", request.name};
  expected.insert(expected.end(), request.wanted.begin(), request.wanted.end());
  const CsvTable table(request.path, read_bytes(request.path, most_megabytes), expected);
  const Arguments arguments = find_arguments(table, request);
  DataSet data{{}, {request.path}, {}, {}};
  Grid grid;
  for (const int column : find_values(table, arguments, request)) {
    const std::vector<double> values = table.numbers(column);
    fill(table, values, place_rows(table, arguments, values.size(), request, grid), grid);
    data.components.push_back(interpolant(grid));
  }
  if (grid.axes[3].size() > 1)
    data.times = {grid.axes[3][0], grid.axes[3].back()};
  if (grid.values.size() > grid.axes[3].size())
    data.covers = [axes = grid.axes](const Point &x) {
      // A raster gives the centres of its cells.
      const auto is_near = [&](int d) {
        const std::vector<double> &axis = axes[d];
        return axis.size() == 1 || (x[d] >= 1.5 * axis[0] - 0.5 * axis[1] &&
                                    x[d] <= 1.5 * axis.back() - 0.5 * axis.end()[-2]);
      };
      return is_near(0) && is_near(1) && is_near(2);
    };
  return data;
}

} // namespace plume
