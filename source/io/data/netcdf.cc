#include <plume/io/data/raster.h>

#include <plume/base/text.h>
#include <plume/io/data/optional_library.h>

#ifdef PLUME_NETCDF_LIBRARY
#include <netcdf.h>
#endif

namespace plume {

#ifndef PLUME_NETCDF_LIBRARY

Raster read_netcdf(const DataRequest &request) {
  refuse_format(request.path, "NetCDF", "libnetcdf-dev");
}

#else

namespace {

constexpr int time_axis = Grid::time_axis;

struct NcVariable {
  int id;
  std::string name;
  nc_type type;
  /// Their names and lengths. The last runs fastest.
  std::vector<std::pair<std::string, std::size_t>> dimensions{};
  double n_values = 1;
};

/// The variables of a file's root group, by the CF conventions.
class NcFile : OptionalLibrary {
public:
  explicit NcFile(const DataRequest &wanted)
      : OptionalLibrary(PLUME_NETCDF_LIBRARY, "libnetcdf-dev"), request(wanted) {
    // The library would take some relative paths for addresses.
    check(nc_open(std::filesystem::absolute(request.path).lexically_normal().c_str(), NC_NOWRITE,
                  &id));
    closer = {nullptr, [close = nc_close, own = id](void *) { close(own); }};
    int n = 0;
    check(nc_inq_nvars(id, &n));
    for (int v = 0; v < n; ++v)
      variables.push_back(describe(v));
    check_length();
  }

  const NcVariable *find(const std::string &name) const {
    for (const bool is_exact : {true, false})
      for (const NcVariable &variable : variables)
        if (is_exact ? variable.name == name : folded(variable.name) == folded(name))
          return &variable;
    return nullptr;
  }

  /// Empty if it has no such attribute.
  std::string text(const NcVariable &of, const char *name) const {
    nc_type type = NC_NAT;
    std::size_t length = 0;
    nc_inq_att(id, of.id, name, &type, &length);
    std::string value(type == NC_CHAR ? length : 0, '\0');
    if (type == NC_CHAR)
      check(nc_get_att_text(id, of.id, name, value.data()));
    if (char *held = nullptr; type == NC_STRING && length == 1) {
      check(nc_get_att_string(id, of.id, name, &held));
      value = held != nullptr ? held : "";
      nc_free_string(1, &held);
    }
    return trimmed(value.substr(0, value.find('\0')));
  }

  std::vector<double> numbers(const NcVariable &of, const char *name) const {
    nc_type type = NC_NAT;
    std::size_t length = 0;
    if (nc_inq_att(id, of.id, name, &type, &length) != NC_NOERR)
      return {};
    if (type == NC_CHAR || type == NC_STRING)
      return {std::strtod(text(of, name).c_str(), nullptr)};
    std::vector<double> found(length);
    check(nc_get_att_double(id, of.id, name, found.data()));
    return found;
  }

  /// Unpacked, and NaN where there is none.
  std::vector<double> values(const NcVariable &of) const {
    check_count(of.n_values, request);
    std::vector<double> found(std::size_t(of.n_values));
    check(nc_get_var_double(id, of.id, found.data()));
    const auto first = [&](const char *name, double otherwise) {
      const std::vector<double> given = numbers(of, name);
      return given.empty() ? otherwise : given[0];
    };
    std::vector<double> codes = numbers(of, "missing_value");
    codes.push_back(first("_FillValue", unwritten_value(of.type)));
    for (const double code : codes)
      mark_missing(found, code);

    const double period = folded(text(of, "_Unsigned")) == "true" ? std::exp2(8 * size_of(of)) : 0;
    const auto stored = [&](double value) { return value < 0 ? value + period : value; };
    std::vector<double> valid = numbers(of, "valid_range");
    if (valid.size() != 2)
      valid = {first("valid_min", -HUGE_VAL), first("valid_max", HUGE_VAL)};
    const double scale = first("scale_factor", 1);
    const double offset = first("add_offset", 0);
    // Against the conventions, some packed files give the range of the unpacked values.
    nc_type type_of_range = of.type;
    for (const char *name : {"valid_range", "valid_min", "valid_max"})
      nc_inq_att(id, of.id, name, &type_of_range, nullptr);
    const bool is_unpacked =
        type_of_range != of.type && (type_of_range == NC_FLOAT || type_of_range == NC_DOUBLE);
    for (double &value : found) {
      value = stored(value);
      if (const double judged = is_unpacked ? value * scale + offset : value;
          judged < stored(valid[0]) || judged > stored(valid[1]))
        value = NAN;
    }
    unpack(found, scale, offset, request);
    return found;
  }

  const DataRequest &request;
  std::vector<NcVariable> variables;

private:
  void check(int status) const {
    if (status != NC_NOERR)
      request.fail("it is damaged, or not as expected ({})", nc_strerror(status));
  }

  static double unwritten_value(nc_type type) {
    const std::map<nc_type, double> values{
        {NC_SHORT, NC_FILL_SHORT},         {NC_INT, NC_FILL_INT},
        {NC_FLOAT, NC_FILL_FLOAT},         {NC_DOUBLE, NC_FILL_DOUBLE},
        {NC_USHORT, NC_FILL_USHORT},       {NC_UINT, NC_FILL_UINT},
        {NC_INT64, double(NC_FILL_INT64)}, {NC_UINT64, double(NC_FILL_UINT64)}};
    return values.count(type) > 0 ? values.at(type) : NAN;
  }

  double size_of(const NcVariable &variable) const {
    std::size_t size = 0;
    check(nc_inq_type(id, variable.type, nullptr, &size));
    return static_cast<double>(size);
  }

  NcVariable describe(int v) const {
    std::array<char, NC_MAX_NAME + 1> name{};
    nc_type type = NC_NAT;
    int n = 0;
    check(nc_inq_var(id, v, name.data(), &type, &n, nullptr, nullptr));
    std::vector<int> dimensions(n);
    check(nc_inq_var(id, v, nullptr, nullptr, nullptr, dimensions.data(), nullptr));
    NcVariable variable{v, name.data(), type};
    for (const int dimension : dimensions) {
      std::size_t length = 0;
      check(nc_inq_dim(id, dimension, name.data(), &length));
      variable.dimensions.emplace_back(name.data(), length);
      variable.n_values *= static_cast<double>(length);
    }
    return variable;
  }

  /// The library reads the missing end of a classic file as zeros. Its header takes at least 32
  /// bytes, and 28 more for each variable.
  void check_length() const {
    int format = 0;
    check(nc_inq_format(id, &format));
    if (format == NC_FORMAT_NETCDF4 || format == NC_FORMAT_NETCDF4_CLASSIC)
      return;
    double least = 32;
    for (const NcVariable &variable : variables)
      least += 28 + variable.n_values * size_of(variable);
    if (static_cast<double>(std::filesystem::file_size(request.path)) < least)
      request.fail("it is cut short");
  }

  PLUME_LOADED(nc_open);
  PLUME_LOADED(nc_close);
  PLUME_LOADED(nc_strerror);
  PLUME_LOADED(nc_inq_nvars);
  PLUME_LOADED(nc_inq_var);
  PLUME_LOADED(nc_inq_dim);
  PLUME_LOADED(nc_inq_att);
  PLUME_LOADED(nc_inq_type);
  PLUME_LOADED(nc_inq_format);
  PLUME_LOADED(nc_get_att_text);
  PLUME_LOADED(nc_get_att_string);
  PLUME_LOADED(nc_free_string);
  PLUME_LOADED(nc_get_att_double);
  PLUME_LOADED(nc_get_var_double);

  int id = -1;
  std::shared_ptr<void> closer;
};

/// x, y, z or t, by its attributes and then by its name; or -1.
int axis_of(const NcFile &file, const NcVariable &coordinate) {
  const std::array<std::set<std::string>, 4> words{
      {{"x", "lon", "longitude", "easting", "east", "projection_x_coordinate", "grid_longitude",
        "degrees_east", "degree_east"},
       {"y", "lat", "latitude", "northing", "north", "projection_y_coordinate", "grid_latitude",
        "degrees_north", "degree_north"},
       {"z", "depth", "height", "altitude", "elevation", "lev", "level", "up", "down"},
       {"t", "time", "date"}}};
  const std::string units = folded(file.text(coordinate, "units"));
  if (units.find(" since ") != std::string::npos)
    return time_axis;
  for (const std::string &hint :
       {file.text(coordinate, "axis"), file.text(coordinate, "standard_name"), units,
        file.text(coordinate, "positive"), coordinate.name})
    for (int a = 0; a < 4; ++a)
      if (words[a].count(folded(hint)) > 0)
        return a;
  return -1;
}

/// The method for one of these names in cell_methods, as in "area: mean time: sum". Empty if none.
std::string cell_method(const NcFile &file, const NcVariable &variable,
                        const std::vector<std::string> &names) {
  bool is_named = false;
  // The pieces keep comments in brackets whole.
  for (const std::string &word :
       split(folded(replaced(file.text(variable, "cell_methods"), ":", ": ")), ' '))
    if (!word.empty() && word.back() == ':')
      is_named = is_named || ranges::any_of(names, [&](const std::string &name) {
                   return folded(name) + ':' == word;
                 });
    else if (is_named)
      return word;
  return "";
}

/// The cells of a coordinate with bounds. It has edges only if the cells follow without a gap.
std::optional<Raster::Axis> cells_of(const NcFile &file, const NcVariable &coordinate) {
  const NcVariable *bounds = file.find(file.text(coordinate, "bounds"));
  if (bounds == nullptr || bounds->n_values != 2 * coordinate.n_values)
    return {};
  // Of a cell's width. It allows for single precision, and for a day that ends at 23:59.
  constexpr double gap_share = 1e-3;
  const std::vector<double> ends = file.values(*bounds);
  const std::size_t first = (ends[1] > ends[0]) == (ends[2] + ends[3] > ends[0] + ends[1]) ? 0 : 1;
  Raster::Axis cells{{}, {}};
  bool has_gap = false;
  for (std::size_t i = 0; i < ends.size(); i += 2) {
    cells.centres.push_back((ends[i] + ends[i + 1]) / 2);
    cells.edges.push_back(ends[i + first]);
    has_gap = has_gap || (i > 0 && !(std::abs(ends[i + first] - ends[i - 1 - first]) <=
                                     gap_share * std::abs(ends[i + 1] - ends[i])));
  }
  cells.edges.push_back(ends[ends.size() - 1 - first]);
  cells.edges.resize(has_gap ? 0 : cells.edges.size());
  return cells;
}

/// A mean, a sum or an extreme belongs to the period between its bounds, wherever its time lies.
void read_periods(const NcFile &file, const NcVariable &variable, const NcVariable &time,
                  Raster &raster) {
  const std::string method =
      cell_method(file, variable, {"time", time.name, time.dimensions[0].first});
  const std::optional<Raster::Axis> cells = cells_of(file, time);
  const auto warn = [&](const std::string &text) {
    raster.remarks.warn("in {}, {} {}", file.request.path, variable.name, text);
  };
  if (method == "point" || (method.empty() && !cells))
    return;
  if (method.empty())
    return warn("has time bounds but no method for the time, so it is linear between its times. "
                "Give it the attribute cell_methods, as in \"time: mean\" or \"time: point\"");
  if (method == "sum")
    warn("has sums over periods, which are not divided by the lengths of their bounds");
  if (!cells)
    return warn(fmt::format("has the {} over a period, but the time has no bounds. So it is linear "
                            "between its times",
                            method));
  raster.axes[time_axis] = *cells;
  if (cells->edges.empty())
    return warn("has time bounds with gaps or overlaps, so it is linear between their middles");
  raster.remarks.notes.push_back(fmt::format("each {} holds between its time bounds", method));
}

/// From units such as "days since 2000-01-01 00:00:00".
void read_dates(const NcFile &file, const NcVariable &time, Raster &raster) {
  const std::string units = file.text(time, "units");
  if (units.find('%') != std::string::npos)
    file.request.fail("its times are dates as digits, \"{}\". Save them as days since a date",
                      units);
  const std::size_t since = folded(units).find(" since ");
  if (since == std::string::npos)
    return;
  const std::map<std::string, double> lengths{{"nanosecond", 1e-9},
                                              {"microsecond", 1e-6},
                                              {"millisecond", 1e-3},
                                              {"second", 1},
                                              {"sec", 1},
                                              {"s", 1},
                                              {"minute", 60},
                                              {"min", 60},
                                              {"hour", 3600},
                                              {"hr", 3600},
                                              {"h", 3600},
                                              {"day", 86400},
                                              {"d", 86400},
                                              {"week", 7 * 86400}};
  std::string unit = folded(units).substr(0, since);
  if (unit.size() > 1 && unit.back() == 's')
    unit.pop_back();
  if (lengths.count(unit) == 0)
    file.request.fail(
        "its times are in \"{}\", which has no fixed length. Save them in days or seconds", units);
  Raster::Axis &axis = raster.axes[time_axis];
  axis.transform([&](double one) { return one * lengths.at(unit); });

  // Before 15 October 1582, the standard calendar is the Julian one.
  const std::int64_t reform = calendar_date(1582, 10, 15)->day;
  const std::map<std::string, std::int64_t> first_gregorian_days{
      {"", reform},
      {"standard", reform},
      {"gregorian", reform},
      {"proleptic_gregorian", std::numeric_limits<std::int64_t>::min()},
      {"julian", std::numeric_limits<std::int64_t>::max()}};
  const std::string calendar = folded(file.text(time, "calendar"));
  const auto known = first_gregorian_days.find(calendar);
  if (known != first_gregorian_days.end())
    raster.epoch = read_reference_date(folded(units).substr(since + 7), known->second);
  if (raster.epoch)
    return;
  const double first = *ranges::min_element(axis.ends());
  axis.transform([&](double one) { return one - first; });
  raster.remarks.warn(
      "the times \"{}\"{} cannot be set against other files' dates, so t counts the "
      "seconds since the first",
      units, calendar.empty() ? "" : " in the calendar " + calendar);
}

/// Without the attribute `positive`, a depth points down unless its values are negative already.
bool points_down(const NcFile &file, const NcVariable &coordinate,
                 const std::vector<double> &values) {
  if (const std::string way = folded(file.text(coordinate, "positive")); !way.empty())
    return way == "down";
  const auto is_depth = [](const std::string &name) { return folded(name).rfind("depth", 0) == 0; };
  const std::string standard = file.text(coordinate, "standard_name");
  return *ranges::max_element(values) > 0 &&
         (standard.empty()
              ? is_depth(coordinate.name) || is_depth(file.text(coordinate, "long_name"))
              : is_depth(standard));
}

void read_space_axis(const NcFile &file, const NcVariable &coordinate, int a, Raster &raster) {
  Raster::Axis &axis = raster.axes[a];
  if (const std::optional<Raster::Axis> cells = cells_of(file, coordinate))
    axis.edges = cells->edges;
  if (points_down(file, coordinate, axis.centres)) {
    axis.transform(std::negate());
    raster.remarks.notes.push_back(fmt::format("z is minus its {}", coordinate.name));
  }
  static const std::set<std::string> other_units{
      "km", "pa", "hpa", "kpa", "bar", "mbar", "millibar", "millibars", "dbar", "decibar"};
  if (const std::string units = folded(file.text(coordinate, "units"));
      units.rfind("degree", 0) == 0 || units.rfind("kilomet", 0) == 0 ||
      other_units.count(units) > 0)
    raster.remarks.warn("the axis {} is in {}, which are not converted", coordinate.name, units);
  if (!file.text(coordinate, "formula_terms").empty())
    raster.remarks.warn("the axis {} has model levels, and its formula_terms are not applied",
                        coordinate.name);
}

/// The coordinate along one of the variable's dimensions, if it has one. Stations have several.
const NcVariable *coordinate_of(const NcFile &file, const NcVariable &variable,
                                const std::pair<std::string, std::size_t> &dimension) {
  const std::vector<std::string> listed = split(file.text(variable, "coordinates"), ' ');
  std::vector<const NcVariable *> found;
  for (const NcVariable &other : file.variables)
    if (other.dimensions == std::vector{dimension} && other.id != variable.id &&
        axis_of(file, other) >= 0) {
      if (other.name == dimension.first)
        return &other;
      found.push_back(&other);
    }
  // A coordinate that does not vary only tells where a line or a series lies.
  const auto is_fixed = [&](const NcVariable *other) {
    const std::vector<double> values = file.values(*other);
    return ranges::adjacent_find(values, std::not_equal_to()) == values.end();
  };
  ranges::remove_erase_if(found, is_fixed);
  // The places along a track do not keep its values from being a series in time.
  const bool is_series = folded(file.text({NC_GLOBAL, "", NC_NAT}, "featureType")) != "point";
  for (const NcVariable *other : found) {
    const int a = axis_of(file, *found[0]);
    const int b = axis_of(file, *other);
    if (a != b && !(a == time_axis && is_series) &&
        (b < 2 || ranges::contains(listed, other->name)))
      file.request.fail("{} lies at scattered stations, each with its own {} and {}. Select one "
                        "station, or interpolate them to a grid",
                        variable.name, found[0]->name, other->name);
  }
  return found.empty() ? nullptr : found[0];
}

/// Returns the distance in the file between neighbours along each axis.
std::array<std::size_t, 4> read_axes(const NcFile &file, const NcVariable &variable,
                                     Raster &raster) {
  std::array<std::size_t, 4> strides{};
  std::size_t stride = 1;
  std::vector<bool> are_cell_values;
  for (auto at = variable.dimensions.rbegin(); at != variable.dimensions.rend();
       stride *= (at++)->second) {
    if (at->second == 1)
      continue;
    const NcVariable *coordinate = coordinate_of(file, variable, *at);
    if (coordinate == nullptr || strides[axis_of(file, *coordinate)] != 0)
      file.request.fail(
          "the dimension {} of {} has no coordinate that is x, y, z or time. Select "
          "one index of it, or give it a coordinate with the attribute axis. Stations "
          "and a curvilinear grid must be resampled",
          at->first, variable.name);
    const int a = axis_of(file, *coordinate);
    strides[a] = stride;
    raster.axes[a].centres = file.values(*coordinate);
    if (a == time_axis) {
      read_periods(file, variable, *coordinate, raster);
      read_dates(file, *coordinate, raster);
      continue;
    }
    read_space_axis(file, *coordinate, a, raster);
    const std::string method = cell_method(
        file, variable, {at->first, file.text(*coordinate, "standard_name"), a < 2 ? "area" : ""});
    are_cell_values.push_back(!raster.axes[a].edges.empty() && !method.empty() &&
                              method != "point");
  }
  // Means between bounds, and the numbers of classes, hold in their cells.
  if (!are_cell_values.empty() && !ranges::contains(file.request.options.given, "between") &&
      (!ranges::contains(are_cell_values, false) ||
       !file.text(variable, "flag_meanings").empty())) {
    raster.between = TableOptions::Between::nearest;
    raster.remarks.notes.emplace_back("each value holds in its cell, as its attributes say");
  }
  return strides;
}

/// Variables such as wind_x and wind_y make a vector.
std::vector<const NcVariable *> wanted_variables(const NcFile &file, const DataRequest &request) {
  std::set<std::string> helpers;
  for (const NcVariable &variable : file.variables) {
    for (const auto &dimension : variable.dimensions)
      helpers.insert(dimension.first);
    for (const char *attribute : {"bounds", "climatology", "coordinates", "ancillary_variables"})
      ranges::insert(helpers, split(file.text(variable, attribute), ' '));
  }
  std::vector<std::string> fields;
  for (const NcVariable &variable : file.variables)
    if (!variable.dimensions.empty() && helpers.count(variable.name) == 0 &&
        variable.type != NC_CHAR)
      fields.push_back(variable.name);

  std::vector<const NcVariable *> found;
  for (const std::string &name : request.names()) {
    const std::size_t before = found.size();
    if (file.find(name) != nullptr)
      found.push_back(file.find(name));
    else
      for (int d = 0; d < request.dim && file.find(name + '_' + "xyz"[d]) != nullptr; ++d)
        found.push_back(file.find(name + '_' + "xyz"[d]));
    if (found.empty() && request.wanted.empty() && fields.size() == 1)
      found.push_back(file.find(fields[0]));
    if (found.size() == before)
      request.fail("it has no variable \"{}\". Name one after the file. Outside groups, it has: {}",
                   name, joined(fields));
  }
  return found;
}

} // namespace

Raster read_netcdf(const DataRequest &request) {
  const NcFile file(request);
  const std::vector<const NcVariable *> variables = wanted_variables(file, request);
  Raster raster;
  const std::array<std::size_t, 4> strides = read_axes(file, *variables[0], raster);
  for (const NcVariable *variable : variables) {
    if (variable->dimensions != variables[0]->dimensions)
      request.fail("{} and {} lie on different grids. Give each an entry of its own",
                   variables[0]->name, variable->name);
    if (const std::string flags = file.text(*variable, "ancillary_variables"); !flags.empty())
      raster.remarks.notes.push_back(
          fmt::format("the ancillary variables {} mask no value of {}", flags, variable->name));
    const std::vector<double> stored = file.values(*variable);
    std::vector<double> &values = raster.components.emplace_back(stored.size());
    for (std::size_t node = 0; node < values.size(); ++node) {
      std::size_t from = 0;
      for (std::size_t a = 0, rest = node; a < strides.size();
           rest /= raster.axes[a++].centres.size())
        from += rest % raster.axes[a].centres.size() * strides[a];
      values[node] = stored[from];
    }
  }
  return raster;
}

#endif

} // namespace plume
