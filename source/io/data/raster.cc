#include <plume/io/data/raster.h>

#include <plume/base/text.h>
#include <plume/io/data/columns.h>
#include <plume/plume.h>

namespace plume {
namespace {

using Between = TableOptions::Between;
using Gaps = TableOptions::Gaps;
using Edges = std::array<std::vector<double>, 3>;
constexpr int time_axis = Grid::time_axis;
constexpr const char *axis_names = "xyzt";

void make_rising(Raster &raster, int a, std::size_t stride, const DataRequest &request) {
  auto &[centres, edges] = raster.axes[a];
  const std::size_t n = centres.size();
  if (centres[0] > centres.back() || (!edges.empty() && edges[0] > edges.back())) {
    ranges::reverse(centres);
    ranges::reverse(edges);
    for (std::vector<double> &values : raster.components)
      for (std::size_t node = 0; node < values.size(); ++node)
        if (const std::size_t i = node / stride % n; 2 * i + 1 < n)
          std::swap(values[node], values[node + (n - 1 - 2 * i) * stride]);
  }
  for (const std::vector<double> *places : {&centres, &edges})
    for (std::size_t i = 0; i < places->size(); ++i)
      if (!std::isfinite((*places)[i]) || (i > 0 && (*places)[i] <= (*places)[i - 1]))
        request.fail("its {} must rise or fall all along, but does not at {:.10g}", axis_names[a],
                     (*places)[i]);
}

/// A vertical section or a column takes the run's directions in their order.
void fit_directions(Raster &raster, const DataRequest &request) {
  std::vector<int> varying;
  for (int d = 0; d < 3; ++d)
    if (raster.axes[d].centres.size() > 1)
      varying.push_back(d);
  int last_free = request.dim - int_size(varying);
  if (last_free < 0)
    request.fail("it varies with {}, but Dimension is {}", axis_names[varying.back()], request.dim);
  for (const int from : varying)
    if (const int to = last_free++; to < from) {
      raster.axes[to] = std::exchange(raster.axes[from], {});
      raster.remarks.notes.push_back(
          fmt::format("its {} serves as {}", axis_names[from], axis_names[to]));
    }
}

Edges edges_of(const Raster::Axes &axes) {
  Edges all;
  for (int d = 0; d < 3; ++d) {
    const auto &[x, given] = axes[d];
    all[d] = x.size() == 1 ? std::vector{-HUGE_VAL, HUGE_VAL} : given;
    if (all[d].empty()) {
      all[d] = {1.5 * x[0] - 0.5 * x[1]};
      ranges::push_back(all[d], Raster::Axis::between(x).centres);
      all[d].push_back(1.5 * x.back() - 0.5 * x.end()[-2]);
    }
  }
  return all;
}

std::string doubt_of_code(double code) {
  return fmt::format("{0:.9g} looks like a code for no value, but the file does not say so. If it "
                     "is one, add the option missing = {0:.9g}. If not, add missing = none",
                     code);
}

/// Returns a positive value that looks like a code for no value, or 0.
double apply_codes(std::vector<double> &values, const DataRequest &request) {
  for (const std::string &code : request.options.missing)
    if (const std::optional<double> number = csv_number(code))
      mark_missing(values, *number);
    else if (folded(code) != "none" && folded(code) != "nan")
      request.fail("its code for no value must be a number, and not {}", code);
  double size = 0;
  double code = 0;
  double doubt = 0;
  for (const double value : values) {
    if (std::isinf(value))
      request.fail("it has an infinity");
    if (std::abs(value) >= 999 && looks_like_code(value))
      (value < 0 || value >= 1e30 ? code : doubt) = value;
    else if (!std::isnan(value))
      size = std::max(size, std::abs(value));
  }
  const auto stands_out = [&](double value) {
    return std::abs(value) > 3 * size && size > 0 && request.options.missing.empty();
  };
  if (stands_out(code))
    request.fail("{}", doubt_of_code(code));
  return stands_out(doubt) ? doubt : 0;
}

/// Calls `work` with the axis and the values of each two neighbours in space.
template <class Work>
void for_neighbours(const Grid &grid, const Work &work) {
  for (int d = 0; d < 3; ++d)
    for (std::size_t stride = grid.stride(d), node = stride; node < grid.values.size(); ++node)
      if (node / stride % grid.axes[d].size() > 0)
        work(d, grid.values[node - stride], grid.values[node]);
}

/// As on a map of soils: there are few values and no time, and along each axis two in three
/// neighbours are equal.
bool has_zones(const Grid &grid) {
  constexpr std::size_t most_zones = 32;
  std::set<double> distinct;
  for (std::size_t i = 0; i < grid.values.size() && distinct.size() <= most_zones; ++i)
    distinct.insert(grid.values[i]);
  if (distinct.size() > most_zones || grid.axes[time_axis].size() > 1)
    return false;
  std::array<long, 3> surplus{};
  for_neighbours(grid, [&](int d, double a, double b) { surplus[d] += a == b ? 1 : -2; });
  return *ranges::min_element(surplus) >= 0;
}

/// A straight line from a sand to a clay leaves little of the clay's resistance.
bool has_sharp_contrast(const Grid &grid) {
  constexpr double contrast = 100;
  const auto [least, greatest] = std::minmax_element(grid.values.begin(), grid.values.end());
  bool is_found = false;
  if (*least > 0)
    for_neighbours(grid, [&, high = *greatest](int, double a, double b) {
      is_found = is_found || std::max(a, b) > std::max(contrast * std::min(a, b), high / contrast);
    });
  return is_found;
}

/// Marks the places that lack a value at some time.
void fill(Grid &grid, const DataRequest &request, std::vector<bool> &is_gap, Remarks &remarks) {
  std::size_t n_gaps = 0;
  for (std::size_t node = 0; node < grid.values.size(); ++node)
    if (std::isnan(grid.values[node])) {
      is_gap[node % is_gap.size()] = true;
      ++n_gaps;
    }
  if (n_gaps == 0)
    return;
  if (n_gaps == grid.values.size())
    request.fail("it has no value at all");
  const bool is_linear = request.options.gaps == Gaps::linear;
  if (is_linear) {
    fill_gaps(grid, false);
  } else {
    fill_along(grid, time_axis, true);
    spread_values(grid);
  }
  remarks.note_count(n_gaps, "missing value",
                     is_linear ? "filled linearly" : "filled from the nearest");
}

Expression function_of(Grid grid, const Edges &edges, std::optional<Between> between,
                       Remarks &remarks) {
  const auto add_once = [](std::vector<std::string> &lines, const char *line) {
    if (!ranges::contains(lines, line))
      lines.emplace_back(line);
  };
  if (!between && grid.stride(time_axis) > 1) {
    between = has_zones(grid) ? Between::nearest : Between::linear;
    add_once(remarks.notes, between == Between::nearest
                                ? "it has zones, so each value holds in its cell"
                                : "linear between the centres of its cells");
    if (between == Between::linear && has_sharp_contrast(grid))
      add_once(remarks.warnings,
               "neighbours in a raster differ more than a hundredfold, and a line between them "
               "hides the smaller value. Add the option between = nearest, or between = linear");
  }
  return between == Between::nearest ? stepwise(grid, edges) : interpolant(std::move(grid));
}

/// Each value gets a node near both ends of its period. The ramps between periods are centred on
/// their edges, so that integrals over time are exact.
Grid held_in_periods(const Grid &grid, const std::vector<double> &edges) {
  // Of the shorter period. It is far below a run's usual tolerance, and far above rounding.
  constexpr double ramp_share = 1e-6;
  Grid held{grid.axes, {}};
  std::vector<double> &times = held.axes[time_axis] = {edges[0]};
  for (std::size_t i = 1; i + 1 < edges.size(); ++i) {
    const double half = ramp_share * std::min(edges[i] - edges[i - 1], edges[i + 1] - edges[i]);
    times.insert(times.end(), {std::nextafter(edges[i] - half, -HUGE_VAL),
                               std::nextafter(edges[i] + half, HUGE_VAL)});
  }
  times.push_back(edges.back());
  const std::size_t stride = grid.stride(time_axis);
  for (std::size_t i = 0; i < times.size(); ++i) {
    const double *first = &grid.values[i / 2 * stride];
    held.values.insert(held.values.end(), first, first + stride);
  }
  return held;
}

/// As for a table, the earliest date is t = 0 unless the request has another.
void count_from_zero(Raster &raster, const DataRequest &request, DataSet &data) {
  const double first = raster.axes[time_axis].ends()[0];
  const double seconds = raster.epoch->seconds + first;
  if (std::abs(seconds) > 1e15)
    request.fail("its first date is out of range");
  const double days = std::floor(seconds / seconds_per_day);
  data.zero = {raster.epoch->day + std::int64_t(days), seconds - days * seconds_per_day,
               raster.epoch->has_zone};
  const double shift = (request.zero ? *data.zero - *request.zero : 0) - first;
  raster.axes[time_axis].transform([&](double time) { return (time + shift) / request.time_unit; });
}

} // namespace

Raster::Axis Raster::Axis::of_cells(double first_edge, double width, std::size_t n) {
  std::vector<double> edges(n + 1);
  for (std::size_t i = 0; i <= n; ++i)
    edges[i] = first_edge + static_cast<double>(i) * width;
  return between(std::move(edges));
}

Raster::Axis Raster::Axis::between(std::vector<double> edges) {
  Axis axis{{}, std::move(edges)};
  for (std::size_t i = 1; i < axis.edges.size(); ++i)
    axis.centres.push_back((axis.edges[i - 1] + axis.edges[i]) / 2);
  return axis;
}

void check_count(double n_values, const DataRequest &request) {
  if (!(n_values >= 1))
    request.fail("it has no values");
  if (n_values > most_field_values)
    request.fail("it has more than the limit of {:g} values", most_field_values);
}

void mark_missing(std::vector<double> &values, double code) {
  // The largest floats are often written with six digits.
  const double slack = (std::abs(code) >= 1e30 ? 1e-5 : 0x1p-24) * std::abs(code);
  for (double &value : values)
    if (value == code || (std::isfinite(code) && std::abs(value - code) <= slack))
      value = NAN;
}

void unpack(std::vector<double> &values, double scale, double offset, const DataRequest &request) {
  if (scale == 1 && offset == 0)
    return;
  apply_codes(values, request);
  for (double &value : values)
    value = value * scale + offset;
}

void describe_extent(const Raster::Axes &axes, DataSet &data) {
  if (const Raster::Axis &time = axes[time_axis]; time.centres.size() > 1) {
    data.times = {time.ends()[0], time.ends().back()};
    data.second_time = time.ends()[1];
  }
  if (axes[0].centres.size() * axes[1].centres.size() * axes[2].centres.size() > 1)
    data.covers = [edges = edges_of(axes)](const Point &x) {
      const auto holds = [&](int d) { return x[d] >= edges[d][0] && x[d] <= edges[d].back(); };
      return holds(0) && holds(1) && holds(2);
    };
}

DataSet data_of(Raster raster, const DataRequest &request) {
  request.options.allow_only({"missing", "gaps", "between"}, request.path + " is a raster");
  for (std::size_t a = 0, stride = 1; a < raster.axes.size();
       stride *= raster.axes[a++].centres.size())
    make_rising(raster, static_cast<int>(a), stride, request);
  fit_directions(raster, request);

  DataSet data;
  data.files = {request.path};
  data.remarks = raster.remarks;
  if (raster.epoch && raster.axes[time_axis].centres.size() > 1)
    count_from_zero(raster, request, data);
  const Edges edges = edges_of(raster.axes);
  Grid grid;
  for (std::size_t a = 0; a < grid.axes.size(); ++a)
    grid.axes[a] = raster.axes[a].centres;
  const std::vector<double> &times = grid.axes[time_axis];
  const std::vector<double> &periods = raster.axes[time_axis].edges;
  const bool is_series = grid.stride(time_axis) == 1;

  std::vector<bool> is_gap(grid.stride(time_axis));
  for (std::vector<double> &values : raster.components) {
    grid.values = std::move(values);
    if (const double code = apply_codes(grid.values, request); code > 0)
      data.remarks.warn("{}: {}", request.path, doubt_of_code(code));
    for (std::size_t i = 0; i < times.size() && is_series; ++i)
      if (std::isnan(grid.values[i]) && request.options.gaps == Gaps::refuse) {
        request.fail("it has no value at {:g}. Add the option gaps = linear, or gaps = hold",
                     times[i]);
      } else if (!std::isnan(grid.values[i]) && request.wants_rows && data.components.empty()) {
        data.columns.resize(2);
        data.columns[0].push_back(times[i]);
        data.columns[1].push_back(grid.values[i]);
      }
    fill(grid, request, is_gap, data.remarks);
    data.components.push_back(function_of(
        periods.empty() ? grid : held_in_periods(grid, periods), edges,
        request.options.between ? request.options.between : raster.between, data.remarks));
  }

  describe_extent(raster.axes, data);
  if (request.options.gaps == Gaps::refuse && ranges::contains(is_gap, true))
    data.lacks = [is_gap = std::move(is_gap), edges](const Point &x) -> bool {
      std::size_t place = 0;
      for (int d = 2; d >= 0; --d)
        place = place * (edges[d].size() - 1) + place_on(edges[d], x[d]).first;
      return is_gap[place];
    };
  return data;
}

DataSet data_of(const GridData &arrays, DataRequest request) {
  for (const std::string &option : arrays.options)
    if (!request.options.read(option))
      request.fail("\"{}\" is no option of a raster", option);
  Raster raster;
  double n_values = 1;
  for (std::size_t a = 0; a < arrays.axes.size(); ++a) {
    const std::vector<double> &places = arrays.axes[a];
    const std::size_t n = arrays.counts[a];
    n_values *= static_cast<double>(n);
    if (places.size() == n + 1 && a != time_axis) {
      raster.axes[a] = Raster::Axis::between(places);
      raster.between = Between::nearest;
    } else if (places.size() == n) {
      raster.axes[a].centres = places;
    } else if (n != 1 || !places.empty()) {
      request.fail("it has {} values along {}, but {} positions", n, axis_names[a], places.size());
    }
  }
  check_count(n_values * static_cast<double>(arrays.components.size()), request);
  for (const std::vector<double> &values : arrays.components)
    if (static_cast<double>(values.size()) != n_values)
      request.fail("its grid needs {} values, and not {}", n_values, values.size());
  raster.components = arrays.components;
  DataSet data = data_of(std::move(raster), request);
  data.is_function = arrays.is_function;
  data.files.clear();
  return data;
}

} // namespace plume
