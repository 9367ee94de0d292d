#include <plume/io/data/field_cells.h>
#include <plume/io/data/raster.h>

namespace plume {
namespace {

/// Cells, with the points that were last asked for. Components and times share those.
struct Geometry {
  Geometry(const VtkGrid &grid, int dim) : cells(grid, dim) {}

  const FieldCells::Hit &locate(int index, const Point &x) {
    if (index >= int_size(latest))
      latest.resize(index + 1, {{NAN, NAN, NAN}, {}});
    if (latest[index].first != x)
      latest[index] = {x, cells.locate(x)};
    return latest[index].second;
  }

  FieldCells cells;
  std::vector<std::pair<Point, FieldCells::Hit>> latest;
};

struct Snapshots {
  std::vector<double> times;
  std::vector<std::shared_ptr<Geometry>> geometries;
  std::vector<std::vector<double>> values;
  int n_components = 0;
  bool is_cell_data = false;
};

/// One component, linear in time between the snapshots.
class FieldComponent : public Coefficient {
public:
  FieldComponent(std::shared_ptr<const Snapshots> whole, int number)
      : field(std::move(whole)), component(number) {
    for (const std::vector<double> &values : field->values)
      for (std::size_t i = component; i < values.size(); i += field->n_components)
        if (!std::isnan(values[i]))
          extremes = hull(extremes, {values[i], values[i]});
  }

  void evaluate(int n, const Arguments &arguments, double *result) const override {
    for (int i = 0; i < n; ++i) {
      const auto at = [&](std::size_t level) {
        Geometry &geometry = *field->geometries[level];
        return geometry.cells.interpolate(
            geometry.locate(i, {arguments[0][i], arguments[1][i], arguments[2][i]}),
            &field->values[level][component], field->n_components, field->is_cell_data);
      };
      const auto [level, share] = place_on(field->times, arguments[3][i]);
      result[i] = at(level);
      result[i] += share > 0 ? share * (at(level + 1) - result[i]) : 0;
    }
  }

  Expression slope(int argument, const Expression &self) const override {
    return field->is_cell_data && argument < 3 ? 0. : Coefficient::slope(argument, self);
  }
  double difference_step(int argument) const override {
    return 1e-3 * (argument < 3 ? spacing() : field->times[1] - field->times[0]);
  }
  Interval range(const Box & /*box*/) const override { return extremes; }
  /// A cell's box is up to twice its size, and one like the field's own must not count.
  double n_spacings(const Box &box) const override {
    return std::max({box[0].width(), box[1].width(), box[2].width()}) / (2 * spacing());
  }
  std::vector<double> corners(const Interval & /*times*/, double /*share*/) const override {
    return field->times;
  }

  Interval extremes{HUGE_VAL, -HUGE_VAL};

private:
  double spacing() const { return field->geometries[0]->cells.spacing; }

  std::shared_ptr<const Snapshots> field;
  int component;
};

/// A point that a piece has only copied takes its values from the piece that owns it.
void update_copied_points(VtkGrid &grid) {
  std::multimap<Point, std::size_t> copies;
  for (std::size_t p = 0; p < grid.points.size() && !grid.is_cell_data; ++p)
    if (grid.is_copied_point[p])
      copies.emplace(grid.points[p], p);
  for (std::size_t p = 0; p < grid.points.size() && !copies.empty(); ++p)
    for (auto [copy, end] = copies.equal_range(grid.points[p]);
         copy != end && !grid.is_copied_point[p]; ++copy)
      std::copy_n(&grid.values[p * grid.n_components], grid.n_components,
                  &grid.values[copy->second * grid.n_components]);
}

/// Leaves out the cells that lack a value, and returns their number. Then all values that no cell
/// uses are NaN.
int leave_out_inactive_cells(VtkGrid &grid) {
  // MODFLOW gives inactive and dry cells a head of 1e30 or -1e30.
  constexpr double code = 0.99e30;
  const std::size_t n = grid.n_components;
  std::vector<double> used(grid.values.size(), NAN);
  int n_inactive = 0;
  for (int cell = 0; cell < grid.n_cells(); ++cell) {
    const std::vector<int> items = grid.is_cell_data ? std::vector{cell} : grid.nodes_of(cell);
    const bool has_values = ranges::all_of(items, [&](int item) {
      const double *first = &grid.values[item * n];
      return std::all_of(first, first + n, [](double value) {
        return std::abs(value) < code || std::abs(value) > 1.01e30;
      });
    });
    n_inactive += has_values || grid.is_left_out[cell] ? 0 : 1;
    grid.is_left_out[cell] = grid.is_left_out[cell] || !has_values;
    for (const int item : items)
      if (!grid.is_left_out[cell])
        std::copy_n(&grid.values[item * n], n, &used[item * n]);
  }
  grid.values = std::move(used);
  if (!ranges::contains(grid.is_left_out, false))
    throw InputError(grid.files[0] + ": the array has a NaN in every cell");
  return n_inactive;
}

/// VTK's vectors and tensors have three directions, and a symmetric one is xx, yy, zz, xy, yz, xz.
std::vector<int> components_for(int n_components, const DataRequest &request) {
  const int dim = request.dim;
  std::vector<int> picks;
  if (n_components == 1 || (n_components >= dim && n_components <= 3))
    for (int d = 0; d < std::min(dim, n_components); ++d)
      picks.push_back(d);
  for (int i = 0; i < dim * dim && (n_components == 6 || n_components == 9); ++i)
    picks.push_back(n_components == 9
                        ? i / dim * 3 + i % dim
                        : std::array{0, 3, 5, 3, 1, 4, 5, 4, 2}[i / dim * 3 + i % dim]);
  if (picks.empty())
    request.fail("the array has {} components, which is no scalar, vector or tensor in {}D",
                 n_components, dim);
  return picks;
}

/// Hidden points and a layer that the run lacks are left to the search among cells.
bool is_plain_lattice(const VtkGrid &grid, int dim) {
  const auto has_lines = [](const std::vector<double> &axis) { return axis.size() > 1; };
  return !grid.axes[0].empty() &&
         (grid.is_cell_data || (ranges::count_if(grid.axes, has_lines) <= dim &&
                                !ranges::contains(grid.is_left_out, true)));
}

/// A grid along the axes is a raster, which needs no search for a point's cell.
DataSet read_lattices(VtkGrid grid, const VtkLevels &levels, const DataRequest &request) {
  const auto kind_of = [](const VtkGrid &one) {
    return std::tuple(one.axes, one.n_components, one.is_cell_data);
  };
  const auto first_kind = kind_of(grid);
  Raster raster;
  raster.between =
      grid.is_cell_data ? TableOptions::Between::nearest : TableOptions::Between::linear;
  for (int d = 0; d < 3; ++d)
    raster.axes[d] = grid.is_cell_data && grid.axes[d].size() > 1
                         ? Raster::Axis::between(grid.axes[d])
                         : Raster::Axis{grid.axes[d]};
  const std::vector<int> picks = components_for(grid.n_components, request);
  raster.components.resize(picks.size());
  std::vector<double> &times = raster.axes[Grid::time_axis].centres = {};
  std::vector<std::string> sources{request.path};
  for (const auto &[time, files] : levels) {
    if (!times.empty())
      grid = read_vtk_grid(files, &request);
    if (kind_of(grid) != first_kind)
      throw InputError(files[0] + ": the grid or the array is another than at the times before");
    times.push_back(time);
    ranges::push_back(sources, grid.files);
    mark_missing(grid.values, 1e30);
    mark_missing(grid.values, -1e30);
    for (std::size_t c = 0; c < picks.size(); ++c)
      for (std::size_t item = 0; item * grid.n_components < grid.values.size(); ++item)
        raster.components[c].push_back(grid.is_cell_data && grid.is_left_out[item]
                                           ? NAN
                                           : grid.values[item * grid.n_components + picks[c]]);
  }
  DataSet data = data_of(std::move(raster), request);
  data.files = sources;
  // The gaps of all VTK files are filled without an option, and count as not covered.
  if (data.lacks)
    data.covers = [covers = data.covers, lacks = std::exchange(data.lacks, nullptr)](
                      const Point &x) { return covers(x) && !lacks(x); };
  return data;
}

} // namespace

DataSet read_field(const DataRequest &request) {
  if (request.wanted.size() > 1)
    request.fail("name one array");
  const auto field = std::make_shared<Snapshots>();
  DataSet data{{}, {request.path}, {}, {}};
  const VtkLevels levels = vtk_times(request.path);
  VtkGrid previous;
  int most_inactive = 0;
  for (const auto &[time, files] : levels) {
    VtkGrid grid = read_vtk_grid(files, &request);
    check_count(static_cast<double>(grid.values.size() * levels.size()), request);
    if (field->times.empty() && is_plain_lattice(grid, request.dim))
      return read_lattices(std::move(grid), levels, request);
    request.options.allow_only({}, request.path + " is a field on cells");
    if (!field->times.empty() &&
        (grid.n_components != field->n_components || grid.is_cell_data != field->is_cell_data))
      throw InputError(files[0] + ": the array is of another kind than at the times before");
    update_copied_points(grid);
    most_inactive = std::max(most_inactive, leave_out_inactive_cells(grid));
    try {
      const bool is_same = grid.points == previous.points &&
                           grid.connectivity == previous.connectivity &&
                           grid.is_left_out == previous.is_left_out;
      field->geometries.push_back(is_same ? field->geometries.back()
                                          : std::make_shared<Geometry>(grid, request.dim));
    } catch (const InputError &error) {
      throw InputError(files[0] + ": " + error.what());
    }
    field->times.push_back(time);
    field->values.push_back(std::move(grid.values));
    field->n_components = grid.n_components;
    field->is_cell_data = grid.is_cell_data;
    ranges::push_back(data.files, grid.files);
    previous = std::move(grid);
  }

  data.remarks.note_count(most_inactive, "cell",
                          "without values left out. The nearest value holds there");
  Expressions arguments(Coefficient::n_arguments, 0.);
  for (int d = 0; d < request.dim; ++d)
    arguments[d] = coordinate(d);
  if (levels.size() > 1) {
    arguments.back() = Variable::t;
    data.times = {field->times[0], field->times.back()};
  }
  for (const int pick : components_for(field->n_components, request)) {
    const auto component = std::make_shared<FieldComponent>(field, pick);
    data.components.push_back(component->extremes.width() == 0 ? component->extremes.low
                                                               : Expression(component, arguments));
  }
  // Two meshes of one curved body differ by a share of a cell.
  data.covers = [field](const Point &x) {
    return field->geometries[0]->cells.locate(x).excess < 0.25;
  };
  return data;
}

} // namespace plume
