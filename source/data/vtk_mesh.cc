#include <plume/data/vtk_cells.h>
#include <plume/data/vtk_file.h>
#include <plume/data/vtk_mesh.h>
#include <plume/errors.h>
#include <plume/mesh/box_tree.h>

#include <algorithm>
#include <map>

namespace plume {
namespace {

/// For each point, the first one at its place. Discontinuous output repeats points, to round-off.
std::vector<int> merge_points(const VtkGrid &grid) {
  std::vector<double> shortest(grid.points.size(), HUGE_VAL);
  for (int cell = 0; cell < grid.n_cells(); ++cell) {
    const std::vector<int> nodes = grid.nodes_of(cell);
    for (const int a : nodes)
      for (int b = 0; b < std::min<int>(8, static_cast<int>(nodes.size())); ++b)
        if (const double distance = norm(grid.points[a] - grid.points[nodes[b]]); distance > 0)
          shortest[a] = std::min(shortest[a], distance);
  }
  std::vector<BoundingBox> boxes;
  for (std::size_t p = 0; p < grid.points.size(); ++p) {
    const double reach = shortest[p] < HUGE_VAL ? 1e-3 * shortest[p] : 0;
    boxes.push_back(
        {grid.points[p] - Point{reach, reach, reach}, grid.points[p] + Point{reach, reach, reach}});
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
  std::sort(face.begin(), face.end(), [&](int a, int b) { return angle(a) < angle(b); });
  return face;
}

} // namespace

MshContents read_vtk_mesh(const std::string &path, int dim) {
  const VtkGrid grid = read_vtk_grid(vtk_times(path)[0].second, nullptr, 1);
  const std::vector<int> merged = merge_points(grid);
  MshContents contents;
  BoundingBox whole;
  for (std::size_t p = 0; p < grid.points.size(); ++p) {
    contents.nodes.push_back({p, grid.points[p], MshContents::Entity{0, 0}});
    whole.include(grid.points[p]);
  }
  // Gmsh's types, by the dimension and the number of corners.
  const std::map<std::pair<int, std::size_t>, int> types{
      {{1, 2}, 1}, {{2, 3}, 2}, {{2, 4}, 3}, {{3, 4}, 4}, {{3, 8}, 5}, {{3, 6}, 6}, {{3, 5}, 7}};
  std::map<int, MshContents::Block> blocks;
  const auto add = [&](int cell_dim, int number, const std::vector<int> &corners) {
    const int type = types.at({cell_dim, corners.size()});
    MshContents::Block &block =
        blocks.try_emplace(type, MshContents::Block{GmshElement::find(type), 1, {}, {}, {}})
            .first->second;
    block.tags.push_back(number);
    for (const int corner : corners)
      block.nodes.push_back(merged[corner]);
  };
  for (int cell = 0; cell < grid.n_cells(); ++cell) {
    std::vector<int> nodes = grid.nodes_of(cell);
    VtkCorners corners = vtk_corners(grid.types[cell], static_cast<int>(nodes.size()));
    nodes.resize(corners.n);
    for (int i = 2; i < corners.n && (grid.types[cell] == 8 || grid.types[cell] == 11);
         i += 4) // a pixel or a voxel
      std::swap(nodes[i], nodes[i + 1]);
    if (corners.dim == 3 && dim == 2) {
      nodes = lower_face(grid, nodes, whole);
      corners = {2, static_cast<int>(nodes.size())};
    }
    for (int i = 2; i < corners.n && corners.dim == 2 && corners.n > 4; ++i)
      add(2, cell, {nodes[0], nodes[i - 1], nodes[i]});
    if (corners.dim > 0 && (corners.dim != 2 || corners.n <= 4))
      add(corners.dim, cell, nodes);
  }
  for (auto &entry : blocks)
    contents.blocks.push_back(std::move(entry.second));
  return contents;
}

} // namespace plume
