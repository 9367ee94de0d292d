#include <plume/base/formula/grid.h>

#include <queue>

namespace plume {
namespace {

constexpr int time_axis = Grid::time_axis;

class Interpolant : public Coefficient {
public:
  /// With a `direction`, it is the derivative along that.
  Interpolant(std::shared_ptr<const Grid> nodes, int direction)
      : grid(std::move(nodes)), slope_axis(direction) {}

  void evaluate(int n, const Arguments &arguments, double *result) const override {
    for (int i = 0; i < n; ++i)
      result[i] = value_at({arguments[0][i], arguments[1][i], arguments[2][i], arguments[3][i]});
  }

  Expression slope(int argument, const Expression &self) const override {
    if (argument == slope_axis || grid->axes[argument].size() == 1)
      return 0.;
    return slope_axis >= 0
               ? Coefficient::slope(argument, self)
               : Expression(std::make_shared<Interpolant>(grid, argument), self.arguments());
  }
  double difference_step(int argument) const override {
    const std::vector<double> &axis = grid->axes[argument];
    return 1e-3 * ((axis.back() - axis[0]) / static_cast<double>(axis.size()));
  }

  bool may_jump() const override { return slope_axis >= 0; }
  bool is_opaque() const override { return grid->values.size() != grid->axes[time_axis].size(); }

  /// The extremes lie at nodes, or where the box cuts the lines between them.
  Interval range(const Box &box) const override {
    constexpr double most_nodes = 1e4;
    std::array<std::vector<double>, n_arguments> cuts;
    double n_nodes = 1;
    for (int a = 0; a < n_arguments; ++a) {
      const std::vector<double> &axis = grid->axes[a];
      const auto first = ranges::upper_bound(axis, box[a].low);
      cuts[a] = {box[a].low};
      if (axis.size() > 1 && box[a].width() > 0) {
        cuts[a].insert(cuts[a].end(), first, std::lower_bound(first, axis.end(), box[a].high));
        cuts[a].push_back(box[a].high);
      }
      n_nodes *= static_cast<double>(cuts[a].size());
    }
    const bool is_large = n_nodes > most_nodes && is_opaque();
    if (is_large && !whole_range) {
      const auto [least, greatest] = std::minmax_element(grid->values.begin(), grid->values.end());
      whole_range = slope_axis < 0 ? Interval{*least, *greatest} : Coefficient::range(box);
    }
    if (is_large)
      return *whole_range;
    Interval found{HUGE_VAL, -HUGE_VAL};
    for (const double t : cuts[3])
      for (const double z : cuts[2])
        for (const double y : cuts[1])
          for (const double x : cuts[0]) {
            const double value = value_at({x, y, z, t});
            found = hull(found, {value, value});
          }
    return found;
  }

  double n_spacings(const Box &box) const override {
    std::ptrdiff_t most = 0;
    for (int d = 0; d < time_axis; ++d) {
      const std::vector<double> &axis = grid->axes[d];
      most = std::max(most, ranges::lower_bound(axis, box[d].high) -
                                ranges::upper_bound(axis, box[d].low));
    }
    return static_cast<double>(most);
  }

  /// From each corner, the chord reaches as far as it stays near all the rows that it passes.
  std::vector<double> corners(const Interval &times, double share) const override {
    const std::vector<double> &t = grid->axes[time_axis];
    if (is_opaque() || slope_axis >= 0)
      return t;
    const std::vector<double> &f = grid->values;
    const double allowed = share * mean_deviation(times);
    std::size_t start = place_on(t, times.low).first;
    std::vector<double> found{t[start]};
    Interval slopes{-HUGE_VAL, HUGE_VAL};
    for (std::size_t i = start + 1; i < t.size(); ++i) {
      if (!slopes.contains((f[i] - f[start]) / (t[i] - t[start]))) {
        found.push_back(t[start = i - 1]);
        slopes = {-HUGE_VAL, HUGE_VAL};
      }
      slopes = {std::max(slopes.low, (f[i] - allowed - f[start]) / (t[i] - t[start])),
                std::min(slopes.high, (f[i] + allowed - f[start]) / (t[i] - t[start]))};
    }
    found.push_back(t.back());
    return found;
  }

private:
  /// Of a series from its mean. Against its range, a tall spike would hide a low cycle.
  double mean_deviation(const Interval &times) const {
    const std::vector<double> &t = grid->axes[time_axis];
    const auto mean_of = [&](const auto &transform) {
      double sum = 0;
      for (std::size_t i = 1; i < t.size(); ++i)
        sum += std::max(0., std::min(t[i], times.high) - std::max(t[i - 1], times.low)) *
               (transform(grid->values[i - 1]) + transform(grid->values[i])) / 2;
      return sum / std::max(times.width(), 1e-300);
    };
    const double mean = mean_of([](double value) { return value; });
    return mean_of([&](double value) { return std::abs(value - mean); });
  }

  double value_at(const std::array<double, n_arguments> &x) const {
    std::array<std::size_t, 1U << n_arguments> nodes{0};
    std::array<double, nodes.size()> weights{1};
    std::size_t n = 1;
    std::size_t stride = 1;
    for (int a = 0; a < n_arguments; stride *= grid->axes[a++].size()) {
      const std::vector<double> &axis = grid->axes[a];
      if (axis.size() == 1)
        continue;
      const auto [i, share] = place_on(axis, x[a]);
      const double rise = x[a] < axis[0] || x[a] > axis.back() ? 0 : 1 / (axis[i + 1] - axis[i]);
      for (std::size_t j = 0; j < n; ++j) {
        nodes[j] += i * stride;
        nodes[n + j] = nodes[j] + stride;
        weights[n + j] = weights[j] * (a == slope_axis ? rise : share);
        weights[j] *= a == slope_axis ? -rise : 1 - share;
      }
      n *= 2;
    }
    // As differences, so that equal values give exactly that value.
    const double base = grid->values[nodes[0]];
    double sum = slope_axis < 0 ? base : 0;
    for (std::size_t j = 1; j < n; ++j)
      sum += weights[j] * (grid->values[nodes[j]] - base);
    return sum;
  }

  std::shared_ptr<const Grid> grid;
  int slope_axis;
  mutable std::optional<Interval> whole_range;
};

/// Along the line of nodes that starts at `values`.
void fill_line(const std::vector<double> &axis, double *values, std::size_t stride, bool holds) {
  std::optional<std::size_t> last;
  for (std::size_t i = 0; i < axis.size(); ++i) {
    const double value = values[i * stride];
    if (std::isnan(value))
      continue;
    const double before = last ? values[*last * stride] : value;
    for (std::size_t j = last ? *last + 1 : 0; j < i; ++j)
      values[j * stride] = holds || !last ? before
                                          : before + (value - before) * (axis[j] - axis[*last]) /
                                                         (axis[i] - axis[*last]);
    last = i;
  }
  for (std::size_t j = last.value_or(axis.size()) + 1; j < axis.size(); ++j)
    values[j * stride] = values[*last * stride];
}

/// A box's grid lines move onto so many edges a direction. More would overrule Mesh/Cells.
constexpr std::size_t most_shown_edges = 16;

/// How many of the edges lie at or below its first argument.
class EdgeCount : public Coefficient {
public:
  explicit EdgeCount(std::vector<double> rising) : edges(std::move(rising)) {}

  void evaluate(int n, const Arguments &arguments, double *result) const override {
    std::transform(arguments[0], arguments[0] + n, result, [&](double x) { return count(x); });
  }
  Expression slope(int /*argument*/, const Expression & /*self*/) const override { return 0.; }
  Interval range(const Box &box) const override { return {count(box[0].low), count(box[0].high)}; }

private:
  double count(double x) const {
    return static_cast<double>(ranges::upper_bound(edges, x) - edges.begin());
  }

  std::vector<double> edges;
};

/// Few edges are conditions, so that the mesh can follow them as those of a formula.
Expression cell_number(const std::vector<double> &edges, int direction) {
  if (edges.size() > most_shown_edges)
    return {std::make_shared<EdgeCount>(edges), {coordinate(direction), 0., 0., 0.}};
  Expression count;
  for (const double edge : edges)
    count = count + call(Op::less_equal, edge, coordinate(direction));
  return count;
}

/// Joins the layers of cells that equal the one before, and numbers the rest. Returns the edges
/// between those.
std::vector<double> join_equal_layers(Grid &grid, int axis, const std::vector<double> &edges) {
  const std::size_t stride = grid.stride(axis);
  const std::size_t n = grid.axes[axis].size();
  std::vector<bool> differs(n);
  differs[0] = true;
  for (std::size_t node = 0; node < grid.values.size(); ++node)
    if (const std::size_t i = node / stride % n;
        i > 0 && grid.values[node] != grid.values[node - stride])
      differs[i] = true;
  std::size_t n_kept = 0;
  for (std::size_t node = 0; node < grid.values.size(); ++node)
    if (differs[node / stride % n])
      grid.values[n_kept++] = grid.values[node];
  grid.values.resize(n_kept);

  std::vector<double> inner;
  grid.axes[axis] = {0};
  for (std::size_t i = 1; i < n; ++i)
    if (differs[i]) {
      inner.push_back(edges[i]);
      grid.axes[axis].push_back(static_cast<double>(inner.size()));
    }
  return inner;
}

} // namespace

void fill_along(Grid &grid, int axis, bool holds) {
  const std::size_t stride = grid.stride(axis);
  for (std::size_t node = 0; node < grid.values.size(); ++node)
    if (node / stride % grid.axes[axis].size() == 0)
      fill_line(grid.axes[axis], &grid.values[node], stride, holds);
}

void fill_gaps(Grid &grid, bool holds) {
  for (const int axis : {time_axis, 0, 1, 2})
    fill_along(grid, axis, holds);
}

void spread_values(Grid &grid) {
  std::queue<std::size_t> front;
  const auto spread_from = [&](std::size_t node, const auto &take) {
    for (std::size_t d = 0, stride = 1; d < time_axis; stride *= grid.axes[d++].size()) {
      const std::size_t i = node / stride % grid.axes[d].size();
      if (i > 0 && std::isnan(grid.values[node - stride]))
        take(node - stride);
      if (i + 1 < grid.axes[d].size() && std::isnan(grid.values[node + stride]))
        take(node + stride);
    }
  };
  for (std::size_t node = 0; node < grid.values.size(); ++node)
    if (!std::isnan(grid.values[node]))
      spread_from(node, [&](std::size_t) { front.push(node); });
  for (; !front.empty(); front.pop())
    spread_from(front.front(), [&](std::size_t next) {
      grid.values[next] = grid.values[front.front()];
      front.push(next);
    });
}

std::pair<std::size_t, double> place_on(const std::vector<double> &axis, double position) {
  if (axis.size() == 1)
    return {0, 0};
  const std::size_t i =
      std::upper_bound(axis.begin() + 1, axis.end() - 1, position) - axis.begin() - 1;
  return {i, std::clamp((position - axis[i]) / (axis[i + 1] - axis[i]), 0., 1.)};
}

Expression interpolant(Grid grid) {
  if (std::equal(grid.values.begin() + 1, grid.values.end(), grid.values.begin()))
    return grid.values[0];
  Expressions arguments;
  for (int a = 0; a < Coefficient::n_arguments; ++a)
    arguments.push_back(grid.axes[a].size() == 1 ? 0.
                        : a == time_axis         ? Expression(Variable::t)
                                                 : coordinate(a));
  return {std::make_shared<Interpolant>(std::make_shared<const Grid>(std::move(grid)), -1),
          arguments};
}

Expression stepwise(const Grid &grid, const std::array<std::vector<double>, 3> &edges) {
  Grid numbered = grid;
  std::map<Expression, Expression> numbers;
  for (int d = 0; d < 3; ++d)
    numbers[coordinate(d)] = cell_number(join_equal_layers(numbered, d, edges[d]), d);
  return substitute(interpolant(std::move(numbered)), numbers);
}

} // namespace plume
