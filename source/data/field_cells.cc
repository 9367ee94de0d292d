#include <plume/data/field_cells.h>
#include <plume/data/vtk_cells.h>
#include <plume/element/basis.h>
#include <plume/errors.h>

#include <fmt/format.h>

#include <algorithm>
#include <map>

namespace plume {
namespace {

constexpr int most_order = 10;

int dimension_of(const VtkGrid &grid) {
  int dim = 0;
  for (int cell = 0; cell < grid.n_cells(); ++cell)
    dim = std::max(dim, vtk_corners(grid.types[cell],
                                    static_cast<int>(grid.starts[cell + 1] - grid.starts[cell]))
                            .dim);
  if (dim == 0)
    throw InputError("it has only points, and no cells");
  return dim;
}

/// For each point of the lattice, its node in VTK's order.
const std::vector<int> &lattice_nodes(const ReferenceCell &reference, int order,
                                      bool is_new_order) {
  static std::map<std::tuple<const ReferenceCell *, int, bool>, std::vector<int>> known;
  std::vector<int> &picks = known[{&reference, order, is_new_order}];
  if (picks.empty()) {
    std::vector<int> indices = vtk_node_order(reference, order, false);
    if (const std::ptrdiff_t n = order - 1; is_new_order && reference.n_vertices() == 8)
      std::swap_ranges(indices.begin() + 8 + 10 * n, indices.begin() + 8 + 11 * n,
                       indices.begin() + 8 + 11 * n);
    picks.resize(indices.size());
    for (std::size_t node = 0; node < indices.size(); ++node)
      picks[indices[node]] = static_cast<int>(node);
  }
  return picks;
}

Point clamped(const ReferenceCell &reference, Point x) {
  for (double &coordinate : x)
    coordinate = std::clamp(coordinate, 0., 1.);
  return reference.shape == Shape::simplex ? 1 / std::max(1., x[0] + x[1] + x[2]) * x : x;
}

} // namespace

FieldCells::FieldCells(const VtkGrid &grid, int run_dim)
    : dim(dimension_of(grid)), n_given(std::min(dim, run_dim)), points(grid.points) {
  BoundingBox whole;
  for (const Point &point : points)
    whole.include(point);
  for (int d = dim; d < 3; ++d)
    if (whole.upper[d] - whole.lower[d] > 1e-6 * norm(whole.upper - whole.lower))
      throw InputError(
          fmt::format("its cells are {}D, so their {} must be constant", dim, "xyz"[d]));
  for (Point &point : points)
    std::fill(point.begin() + dim, point.end(), 0.);
  for (int cell = 0; cell < grid.n_cells(); ++cell)
    add_cell(grid, cell);

  double volume = 0;
  for (std::size_t c = 0; c < cells.size(); ++c) {
    BoundingBox &box = boxes.emplace_back();
    for (std::size_t i = cells[c].first_node;
         i < (c + 1 < cells.size() ? cells[c + 1].first_node : nodes.size()); ++i)
      box.include(points[nodes[i]]);
    double size = 1;
    for (int d = 0; d < dim; ++d) {
      const double width = box.upper[d] - box.lower[d];
      if (d >= run_dim && width < 0.99 * (whole.upper[d] - whole.lower[d]))
        throw InputError(
            fmt::format("it is {}D and more than one cell thick in {}, but Dimension is {}", dim,
                        "xyz"[d], run_dim));
      size *= d < run_dim ? width : 1;
      middle[d] = (whole.lower[d] + whole.upper[d]) / 2;
    }
    volume += size;
    box = box.widened(cells[c].order > 1 ? 0.02 : 1e-6);
  }
  spacing = std::pow(volume / static_cast<double>(cells.size()), 1. / n_given);
  tree = BoxTree(boxes);
}

void FieldCells::add(Shape shape, int order, int number, const std::vector<int> &own,
                     const std::vector<int> &picks) {
  cells.push_back({&ReferenceCell::get(dim, shape), order, nodes.size(), number});
  for (const int pick : picks)
    nodes.push_back(own[pick]);
}

void FieldCells::add_cell(const VtkGrid &grid, int number) {
  const std::vector<int> own = grid.nodes_of(number);
  const int n_nodes = static_cast<int>(own.size());
  const int type = grid.types[number];
  const VtkCorners corners = vtk_corners(type, n_nodes);
  if (corners.dim < dim)
    return;
  if (dim == 3 && (corners.n == 5 || corners.n == 6))
    return add(Shape::hypercube, 1, number, own,
               corners.n == 5 ? std::vector{0, 1, 3, 2, 4, 4, 4, 4}
                              : std::vector{0, 1, 2, 2, 3, 4, 5, 5});
  if (type == 8 || type == 11) // a pixel or a voxel
    return add(Shape::hypercube, 1, number, own,
               dim == 2 ? std::vector{0, 1, 2, 3} : std::vector{0, 1, 2, 3, 4, 5, 6, 7});
  if (const bool is_chain = type == 4; is_chain || (dim == 2 && corners.n > 4)) {
    for (int i = dim; i < n_nodes; ++i)
      add(is_chain ? Shape::hypercube : Shape::simplex, 1, number, own,
          is_chain ? std::vector{i - 1, i} : std::vector{0, i - 1, i});
    return;
  }
  const Shape shape = corners.n == power(2, dim) ? Shape::hypercube : Shape::simplex;
  // Of an incomplete element, only the corners count.
  int order = most_order;
  while (
      order > 1 &&
      Element{dim, shape, shape == Shape::simplex ? Family::P : Family::Q, order}.n_functions() !=
          n_nodes)
    --order;
  add(shape, order, number, own,
      lattice_nodes(ReferenceCell::get(dim, shape), order, grid.has_new_node_order || type == 29));
}

/// With s_i(x) the product of (order x - m) / (m + 1) over m < i, a node's function is the product
/// of s over its barycentric indices: those of the simplex, or of each direction's interval.
const std::vector<double> &FieldCells::weights(const Cell &cell, const Point &x) const {
  using Factors = std::array<double, most_order + 1>;
  const int p = cell.order;
  const auto factors = [&](double share) {
    Factors s;
    s[0] = 1;
    for (int m = 0; m < p; ++m)
      s[m + 1] = s[m] * (p * share - m) / (m + 1);
    return s;
  };
  const bool is_simplex = cell.reference->shape == Shape::simplex;
  std::array<Factors, 3> along{factors(x[0]), factors(x[1]), factors(x[2])};
  for (int d = 0; d < dim && !is_simplex; ++d) {
    const Factors back = factors(1 - x[d]);
    for (int i = 0; i <= p; ++i)
      along[d][i] *= back[p - i];
  }
  const Factors rest = factors(1 - x[0] - x[1] - x[2]);
  scratch.clear();
  for (int k = 0; k <= (dim > 2 ? p : 0); ++k)
    for (int j = 0; j <= (dim > 1 ? p : 0); ++j)
      for (int i = 0; i <= (is_simplex ? p - j - k : p); ++i)
        scratch.push_back(along[0][i] * along[1][j] * along[2][k] *
                          (is_simplex ? rest[p - i - j - k] : 1));
  return scratch;
}

/// From the cell's first node, which keeps the digits of a mesh far from the origin.
Point FieldCells::position(const Cell &cell, const Point &x) const {
  Point sum{};
  const int *node = &nodes[cell.first_node];
  const Point &origin = points[*node];
  for (const double weight : weights(cell, x))
    sum = sum + weight * (points[*node++] - origin);
  return sum;
}

FieldCells::Hit FieldCells::pull_back(int index, const Point &target) const {
  constexpr int most_iterations = 20;
  constexpr double difference = 1e-6;
  const Cell &cell = cells[index];
  const Point goal = target - points[nodes[cell.first_node]];
  Point x = cell.reference->centre;
  Mat<double> back{};
  double last_step = 0;
  for (int iteration = 0; iteration < most_iterations; ++iteration) {
    const Point here = position(cell, x);
    if (iteration == 0 || norm(back * (goal - here)) > 0.01 * last_step) {
      Mat<double> columns = AffineMap().axes;
      for (int d = 0; d < dim; ++d)
        columns[d] = 1 / difference * (position(cell, x + difference * columns[d]) - here);
      back = inverse(transposed(columns));
    }
    const Point step = back * (goal - here);
    if (!std::isfinite(last_step = norm(step)))
      break;
    x = x + step;
    if (last_step < 1e-9)
      return {index, x, distance_outside(*cell.reference, x)};
    if (distance_outside(*cell.reference, x) > 2)
      break;
  }
  return {index, x, std::max(1e-3, distance_outside(*cell.reference, x))};
}

FieldCells::Hit FieldCells::locate(Point target) const {
  // Single precision places a face to about this.
  constexpr double on_face = 1e-5;
  constexpr int n_nearest = 8;
  std::copy(middle.begin() + n_given, middle.end(), target.begin() + n_given);
  for (const int cell : recent)
    if (boxes[cell].meets({target, target}))
      if (const Hit hit = pull_back(cell, target); hit.excess < -on_face)
        return hit;
  // On a face, the file's first cell counts, whatever the order of the questions.
  for (const int cell : tree.meeting({target, target}))
    if (const Hit hit = pull_back(cell, target); hit.excess <= on_face) {
      recent[oldest++ % recent.size()] = cell;
      return hit;
    }
  Hit best{0, {}, HUGE_VAL};
  double least = HUGE_VAL;
  for (const int cell : tree.nearest(target, n_nearest)) {
    Point near = target;
    for (int d = 0; d < dim; ++d)
      near[d] = std::clamp(near[d], boxes[cell].lower[d], boxes[cell].upper[d]);
    const Point x = clamped(*cells[cell].reference, pull_back(cell, near).reference);
    const double distance =
        norm(points[nodes[cells[cell].first_node]] + position(cells[cell], x) - target);
    if (distance < least)
      std::tie(best, least) =
          std::pair(Hit{cell, x, distance / norm(boxes[cell].upper - boxes[cell].lower)}, distance);
  }
  return best;
}

double FieldCells::interpolate(const Hit &hit, const double *values, int stride,
                               bool is_cell_data) const {
  const Cell &cell = cells[hit.cell];
  if (is_cell_data)
    return values[std::size_t(cell.number_in_file) * stride];
  const int *node = &nodes[cell.first_node];
  const double base = values[std::size_t(*node) * stride];
  double sum = base;
  for (const double weight : weights(cell, hit.reference))
    sum += weight * (values[std::size_t(*node++) * stride] - base);
  return sum;
}

} // namespace plume
