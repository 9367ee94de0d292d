#include <plume/io/data/vtk_file.h>

namespace plume {
namespace {

/// For each point, the first one at its place. Discontinuous output repeats points, to round-off.
std::vector<int> merge_points(const VtkGrid &grid) {
  std::vector<double> shortest(grid.points.size(), HUGE_VAL);
  for (int cell = 0; cell < grid.n_cells(); ++cell) {
    const std::vector<int> nodes = grid.nodes_of(cell);
    for (const int a : nodes)
      for (int b = 0; b < std::min<int>(8, int_size(nodes)); ++b)
        if (const double distance = norm(grid.points[a] - grid.points[nodes[b]]); distance > 0)
          shortest[a] = std::min(shortest[a], distance);
  }
  std::vector<BoundingBox> boxes;
  for (std::size_t p = 0; p < grid.points.size(); ++p) {
    const Point reach = (shortest[p] < HUGE_VAL ? 1e-3 * shortest[p] : 0) * Point{1, 1, 1};
    boxes.push_back({grid.points[p] - reach, grid.points[p] + reach});
  }
  const BoxTree tree(boxes);
  std::vector<int> merged(boxes.size());
  for (std::size_t p = 0; p < merged.size(); ++p) {
    const int first = tree.meeting({grid.points[p], grid.points[p]})[0];
    merged[p] = std::size_t(first) < p ? merged[first] : first;
  }
  return merged;
}

/// The corners at the least z, in turn around their centre.
std::vector<int> lower_face(const VtkGrid &grid, const std::vector<int> &corners,
                            const BoundingBox &whole) {
  const double tolerance = 1e-3 * (whole.upper[2] - whole.lower[2]);
  std::vector<int> face;
  Point sum{};
  for (const int corner : corners)
    if (const Point &x = grid.points[corner]; x[2] < whole.lower[2] + tolerance) {
      face.push_back(corner);
      sum = sum + x;
    } else if (x[2] < whole.upper[2] - tolerance) {
      face.clear();
      break;
    }
  if (2 * face.size() != corners.size() || face.size() < 3)
    throw InputError("Dimension is 2, but the mesh is 3D, and no single layer of cells in z");
  const auto angle = [&](int corner) {
    const Point way = grid.points[corner] - 1 / static_cast<double>(face.size()) * sum;
    return std::atan2(way[1], way[0]);
  };
  ranges::sort(face, [&](int a, int b) { return angle(a) < angle(b); });
  return face;
}

/// A cell by its corners in Gmsh's order, or by its faces if it is a polyhedron.
struct Cell {
  int number;
  int dim;
  std::vector<int> corners;
  Polyhedron faces{};

  Polyhedron all_faces() const {
    if (!faces.empty())
      return faces;
    Polyhedron found;
    for (std::size_t i = 0; i < corners.size() && dim == 2; ++i)
      found.push_back({corners[i], corners[(i + 1) % corners.size()]});
    if (dim == 3)
      for (const Polygon &face : faces_of_solid(int_size(corners)))
        found.push_back(nodes_at(corners, face));
    return found;
  }
};

/// Whether the first node after the corners of each edge lies off the lines between corners.
bool is_curved(const VtkGrid &grid, int cell) {
  const std::vector<int> nodes = grid.nodes_of(cell);
  const VtkCorners corners = grid.corners_of(cell);
  const auto is_on_line = [&](int node) {
    for (int a = 0; a < corners.n; ++a)
      for (int b = 0; b < a; ++b) {
        const Point way = grid.points[nodes[b]] - grid.points[nodes[a]];
        if (norm(area_vector({node, nodes[a], nodes[b]}, grid.points)) <= 1e-3 * dot(way, way))
          return true;
      }
    return false;
  };
  // The nodes on edges come first. A cell of order p has at most (p + 1)^dim nodes.
  const int n_nodes = int_size(nodes);
  const int n_edges = corners.dim == 2 ? corners.n : corners.n == 5 ? 8 : 3 * corners.n / 2;
  const auto order = static_cast<int>(std::ceil(std::pow(n_nodes, 1. / corners.dim) - 1.001));
  const int end = std::min(n_nodes, corners.n + n_edges * (order - 1));
  return corners.dim > 1 && corners.n < end &&
         !std::all_of(nodes.begin() + corners.n, nodes.begin() + end, is_on_line);
}

/// Adds the cell, or its parts if it is a chain of cells.
void add_cell(const VtkGrid &grid, int number, const std::vector<int> &merged,
              std::vector<Cell> &cells) {
  const int type = grid.types[number];
  std::vector<int> nodes = nodes_at(merged, grid.nodes_of(number));
  const VtkCorners corners = grid.corners_of(number);
  nodes.resize(corners.n);
  for (int i = 2; i < corners.n && (type == vtk_pixel || type == vtk_voxel); i += 4)
    std::swap(nodes[i], nodes[i + 1]);
  if (type == vtk_polyline || type == vtk_triangle_strip)
    for (auto end = nodes.begin() + corners.dim; end != nodes.end(); ++end)
      cells.push_back({number, corners.dim, {end - corners.dim, end + 1}});
  else if (corners.dim > 0)
    cells.push_back({number, corners.dim, nodes});
  if (type == vtk_polyhedron)
    for (const Polygon &face : grid.polyhedra.at(number))
      cells.back().faces.push_back(nodes_at(merged, face));
}

void glue_hanging_nodes(std::vector<Cell> &cells, int dim, const std::vector<Point> &points) {
  CellFaces faces;
  for (const Cell &cell : cells)
    faces.push_back(cell.dim == dim ? cell.all_faces() : Polyhedron());
  for (const auto &[index, glued] : take_in_hanging_nodes(faces, points)) {
    Cell &cell = cells[index];
    cell.corners.clear();
    if (dim == 3)
      cell.faces = glued;
    else
      for (const Polygon &edge : glued)
        cell.corners.insert(cell.corners.end(), edge.begin(), edge.end() - 1);
  }
}

/// Sorts the cells by Gmsh's types, and splits those that have none.
std::vector<MshContents::Block> as_blocks(const std::vector<Cell> &cells,
                                          std::vector<Point> &points) {
  // By the dimension and the number of corners.
  const std::map<std::pair<int, std::size_t>, int> types{
      {{1, 2}, 1}, {{2, 3}, 2}, {{2, 4}, 3}, {{3, 4}, 4}, {{3, 8}, 5}, {{3, 6}, 6}, {{3, 5}, 7}};
  std::map<int, MshContents::Block> blocks;
  const auto add = [&](const Cell &cell, const std::vector<int> &corners) {
    const int type = types.at({cell.dim, corners.size()});
    MshContents::Block &block =
        blocks.try_emplace(type, MshContents::Block{GmshElement::find(type), 1, {}, {}, {}})
            .first->second;
    block.tags.push_back(cell.number);
    ranges::push_back(block.nodes, corners);
  };
  const bool has_solids = ranges::any_of(cells, [](const Cell &cell) { return cell.dim == 3; });
  for (const Cell &cell : cells)
    if (!cell.faces.empty()) {
      const Star star = star_of(cell.faces, points);
      points.push_back(position_of(star.centre, points));
      for (const auto &[a, b, c] : star.surface)
        add(cell, {int_size(points) - 1, a, b, c});
    } else if (cell.dim != 2 || is_plain_cell(cell.corners, points)) {
      add(cell, cell.corners);
    } else if (!has_solids) {
      for (const auto &[a, b, c] : triangles_of(cell.corners, points))
        add(cell, {a, b, c});
    }
  std::vector<MshContents::Block> sorted;
  for (auto &entry : blocks)
    sorted.push_back(std::move(entry.second));
  return sorted;
}

} // namespace

MshContents read_vtk_mesh(const std::string &path, int dim) {
  const VtkGrid grid = read_vtk_grid(vtk_times(path)[0].second);
  const std::vector<int> merged = merge_points(grid);
  std::vector<Cell> cells;
  bool has_curved_cells = false;
  for (int cell = 0; cell < grid.n_cells(); ++cell)
    if (!grid.is_left_out[cell]) {
      add_cell(grid, cell, merged, cells);
      has_curved_cells = has_curved_cells || is_curved(grid, cell);
    }
  BoundingBox whole;
  for (const Point &point : grid.points)
    whole.include(point);
  for (Cell &cell : cells)
    if (cell.dim == 3 && dim == 2) {
      Polygon face = lower_face(grid, cell.corners, whole);
      // The order about the centre need not be that of a concave face.
      for (const Polygon &own : cell.faces)
        if (std::is_permutation(own.begin(), own.end(), face.begin(), face.end()))
          face = own;
      cell = {cell.number, 2, face};
    }
  std::vector<Point> points = grid.points;
  if (dim > 1)
    glue_hanging_nodes(cells, dim, points);
  MshContents contents;
  contents.blocks = as_blocks(cells, points);
  for (std::size_t p = 0; p < points.size(); ++p)
    contents.nodes.push_back({p, points[p], MshContents::Entity{0, 0}});
  contents.has_no_cracks = true;
  if (has_curved_cells)
    contents.warnings.emplace_back(
        "it has curved cells, which count by their corners only. A Gmsh file keeps them curved");
  return contents;
}

} // namespace plume
