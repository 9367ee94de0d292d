#include <plume/fem/space/basis.h>
#include <plume/io/data/field_cells.h>

namespace plume {
namespace {

constexpr int most_order = 10;

int dimension_of(const VtkGrid &grid) {
  int dim = 0;
  for (int cell = 0; cell < grid.n_cells(); ++cell)
    if (!grid.is_left_out[cell])
      dim = std::max(dim, grid.corners_of(cell).dim);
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
      throw input_error("its cells are {}D, so their {} must be constant", dim, "xyz"[d]);
  for (Point &point : points)
    std::fill(point.begin() + dim, point.end(), 0.);
  for (int cell = 0; cell < grid.n_cells(); ++cell)
    if (!grid.is_left_out[cell])
      add_cell(grid, cell);
  if (cells.empty())
    throw InputError("all its cells are flat");
  measure_cells(grid, run_dim);
  tree = BoxTree(boxes);
}

void FieldCells::measure_cells(const VtkGrid &grid, int run_dim) {
  const BoundingBox whole = box_of(nodes, points);
  middle = 0.5 * (whole.lower + whole.upper);
  double volume = 0;
  double n_cells = 0;
  for (std::size_t c = 0; c < cells.size(); ++c) {
    if (c > 0 && cells[c].number_in_file == cells[c - 1].number_in_file)
      continue;
    const BoundingBox box = box_of(grid.nodes_of(cells[c].number_in_file), points);
    double size = 1;
    for (int d = 0; d < dim; ++d) {
      const double width = box.upper[d] - box.lower[d];
      if (d >= run_dim && width < 0.99 * (whole.upper[d] - whole.lower[d]))
        throw input_error("it is {}D and more than one cell thick in {}, but Dimension is {}", dim,
                          "xyz"[d], run_dim);
      size *= d < run_dim ? width : 1;
    }
    volume += size;
    ++n_cells;
  }
  // A polyline is many cells.
  spacing =
      std::pow(volume / (dim == 1 ? static_cast<double>(cells.size()) : n_cells), 1. / n_given);
}

void FieldCells::add(Shape shape, int order, int number, const std::vector<int> &own) {
  cells.push_back({&ReferenceCell::get(dim, shape), order, nodes.size(), number});
  ranges::push_back(nodes, own);
  boxes.push_back(box_of(own, points).widened(order > 1 ? 0.02 : 1e-6));
}

int FieldCells::add_node(const Blend &blend) {
  if (blend.size() == 1)
    return blend[0].first;
  blends.push_back(blend);
  points.push_back(position_of(blend, points));
  return int_size(points) - 1;
}

void FieldCells::add_cell(const VtkGrid &grid, int number) {
  const std::vector<int> own = grid.nodes_of(number);
  const int n_nodes = int_size(own);
  const int type = grid.types[number];
  const VtkCorners corners = grid.corners_of(number);
  if (corners.dim < dim)
    return;
  if (type == vtk_pixel || type == vtk_voxel) {
    add(Shape::hypercube, 1, number, {own.begin(), own.begin() + corners.n});
  } else if (type == vtk_polyline || type == vtk_triangle_strip) {
    for (auto end = own.begin() + dim; end != own.end(); ++end)
      add(dim == 1 ? Shape::hypercube : Shape::simplex, 1, number, {end - dim, end + 1});
  } else if (type == vtk_polyhedron) {
    const Star star = star_of(grid.polyhedra.at(number), points);
    const int centre = add_node(star.centre);
    for (const auto &[a, b, c] : star.surface)
      add(Shape::simplex, 1, number, {centre, a, b, c});
  } else if (dim == 2 && corners.n == n_nodes && !is_plain_cell(own, points)) {
    for (const auto &[a, b, c] : triangles_of(own, points))
      add(Shape::simplex, 1, number, {a, b, c});
  } else if (dim == 3 && corners.n == n_nodes && (n_nodes == 5 || n_nodes == 6)) {
    add(Shape::hypercube, 1, number,
        nodes_at(own, n_nodes == 5 ? std::vector{0, 1, 3, 2, 4, 4, 4, 4}
                                   : std::vector{0, 1, 2, 2, 3, 4, 5, 5}));
  } else if (const auto lattice = quadratic_lattice(dim, corners.n, own); !lattice.empty()) {
    std::vector<int> completed;
    for (const Blend &blend : lattice)
      completed.push_back(add_node(blend));
    add(Shape::hypercube, 2, number, completed);
  } else {
    add_lagrange_cell(grid, number, own, corners.n);
  }
}

void FieldCells::add_lagrange_cell(const VtkGrid &grid, int number, const std::vector<int> &own,
                                   int n_corners) {
  constexpr int triquadratic_hexahedron = 29;
  const Shape shape = n_corners == power(2, dim) ? Shape::hypercube : Shape::simplex;
  const Family family = shape == Shape::simplex ? Family::P : Family::Q;
  const ReferenceCell &reference = ReferenceCell::get(dim, shape);
  const bool is_new_order =
      grid.has_new_node_order || grid.types[number] == triquadratic_hexahedron;
  for (int order = 1; order <= most_order && reference.n_vertices() == n_corners; ++order)
    if (Element{dim, shape, family, order}.n_functions() == int_size(own))
      return add(shape, order, number,
                 nodes_at(own, lattice_nodes(reference, order, is_new_order)));
  throw input_error(
      "it has a cell of VTK's type {} with {} corners and {} nodes, whose functions Plume does not "
      "know. ParaView's filter Tessellate makes cells that Plume reads",
      grid.types[number], n_corners, own.size());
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
  const std::size_t n_in_file = points.size() - blends.size();
  const auto value_at = [&](std::size_t node) {
    if (node < n_in_file)
      return values[node * stride];
    double sum = 0;
    for (const auto &[part, weight] : blends[node - n_in_file])
      sum += weight * values[std::size_t(part) * stride];
    return sum;
  };
  const int *node = &nodes[cell.first_node];
  const double base = value_at(*node);
  double sum = base;
  for (const double weight : weights(cell, hit.reference))
    sum += weight * (value_at(*node++) - base);
  return sum;
}

} // namespace plume
