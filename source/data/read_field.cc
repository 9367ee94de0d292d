#include <plume/data/data_set.h>
#include <plume/data/field_cells.h>
#include <plume/data/grid.h>
#include <plume/errors.h>

#include <fmt/format.h>

#include <algorithm>

namespace plume {
namespace {

/// Each rank holds all of a field.
constexpr double most_values = 5e8;

/// Cells, with the points that were last asked for. Components and times share those.
struct Geometry {
  Geometry(const VtkGrid &grid, int dim) : cells(grid, dim) {}

  const FieldCells::Hit &locate(int index, const Point &x) {
    if (index >= static_cast<int>(latest.size()))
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
        extremes = hull(extremes, {values[i], values[i]});
  }

  void evaluate(int n, const std::array<const double *, n_arguments> &arguments,
                double *result) const override {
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
    throw InputError(
        fmt::format("{}: the array has {} components, which is no scalar, vector or tensor in {}D",
                    request.path, n_components, dim));
  return picks;
}

} // namespace

DataSet read_field(const DataRequest &request) {
  if (request.wanted.size() > 1)
    throw InputError(request.path + ": name one array");
  const VtkArrayName array{request.wanted.empty() ? request.name : request.wanted[0],
                           request.wanted.empty()};
  const auto field = std::make_shared<Snapshots>();
  DataSet data{{}, {request.path}, {}, {}};
  const auto levels = vtk_times(request.path);
  VtkGrid previous;
  for (const auto &[time, files] : levels) {
    VtkGrid grid = read_vtk_grid(files, &array, request.scale);
    if (static_cast<double>(grid.values.size() * levels.size()) > most_values)
      throw InputError(
          fmt::format("{} has more than the limit of {:g} values", request.path, most_values));
    if (!field->times.empty() &&
        (grid.n_components != field->n_components || grid.is_cell_data != field->is_cell_data))
      throw InputError(files[0] + ": the array is of another kind than at the times before");
    try {
      const bool is_same =
          grid.points == previous.points && grid.connectivity == previous.connectivity;
      field->geometries.push_back(is_same ? field->geometries.back()
                                          : std::make_shared<Geometry>(grid, request.dim));
    } catch (const InputError &error) {
      throw InputError(files[0] + ": " + error.what());
    }
    field->times.push_back(time);
    field->values.push_back(std::move(grid.values));
    field->n_components = grid.n_components;
    field->is_cell_data = grid.is_cell_data;
    data.files.insert(data.files.end(), grid.files.begin(), grid.files.end());
    previous = std::move(grid);
  }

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
