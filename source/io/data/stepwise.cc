#include <plume/base/formula/grid.h>

namespace plume {
namespace {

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

Expression stepwise(const Grid &grid, const std::array<std::vector<double>, 3> &edges) {
  Grid numbered = grid;
  std::map<Expression, Expression> numbers;
  for (int d = 0; d < 3; ++d)
    numbers[coordinate(d)] = cell_number(join_equal_layers(numbered, d, edges[d]), d);
  return substitute(interpolant(std::move(numbered)), numbers);
}

} // namespace plume
