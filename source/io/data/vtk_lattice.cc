#include <plume/io/data/vtk_document.h>
#include <plume/io/data/vtk_file.h>

#include <sstream>

namespace plume {

namespace {

/// The number of points in each direction.
using PointCounts = std::array<std::size_t, 3>;

template <std::size_t n>
std::array<double, n> numbers_in(const VtkDocument &file, const ptree &element, const char *name,
                                 const char *otherwise) {
  std::istringstream text(attribute(element, name, otherwise));
  std::array<double, n> values{};
  for (double &value : values)
    if (!(text >> value))
      file.fail(fmt::format("its {} needs {} numbers", name, n));
  return values;
}

/// Of an image or a rectilinear grid. `first` is the index of the piece's first point.
void add_grid_points(const VtkDocument &file, const ptree &piece, const Point &first,
                     const PointCounts &counts, double scale, VtkGrid &grid) {
  const std::string type = attribute(file.root, "type");
  const ptree &whole = file.root.get_child(type);
  const std::array<double, 9> m = numbers_in<9>(file, whole, "Direction", "1 0 0 0 1 0 0 0 1");
  const Mat<double> turn{{{m[0], m[1], m[2]}, {m[3], m[4], m[5]}, {m[6], m[7], m[8]}}};
  const Point origin = numbers_in<3>(file, whole, "Origin", "0 0 0");
  const Point spacing = numbers_in<3>(file, whole, "Spacing", "1 1 1");
  const std::vector<const ptree *> given = children(piece, "Coordinates", "DataArray");
  std::array<std::vector<double>, 3> lines;
  for (std::size_t d = 0; d < 3; ++d) {
    if (d < given.size())
      lines[d] = file.numbers(*given[d]);
    for (std::size_t i = 0; i < counts[d] && type == "ImageData"; ++i)
      lines[d].push_back((first[d] + static_cast<double>(i)) * spacing[d]);
    if (lines[d].size() != counts[d] ||
        !ranges::all_of(lines[d], [](double x) { return std::isfinite(x); }))
      file.fail("its coordinates do not match its extent");
  }

  const auto position = [&](const Point &along) { return scale * (origin + turn * along); };
  for (const double z : lines[2])
    for (const double y : lines[1])
      for (const double x : lines[0])
        grid.points.push_back(position({x, y, z}));
  const bool is_along_axes = turn == Mat<double>{{{m[0], 0, 0}, {0, m[4], 0}, {0, 0, m[8]}}};
  for (std::size_t d = 0; d < 3 && is_along_axes; ++d)
    for (const double x : lines[d])
      grid.axes[d].push_back(position({x, x, x})[d]);
}

/// Between the points from `first_point` on.
void add_lattice_cells(std::size_t first_point, const PointCounts &counts, VtkGrid &grid) {
  // The corners of a vertex, a line, a pixel or a voxel.
  std::vector<std::size_t> corners{0};
  std::size_t dim = 0;
  for (std::size_t d = 0, stride = 1; d < 3; stride *= counts[d++])
    if (counts[d] > 1) {
      for (std::size_t c = 0, n = corners.size(); c < n; ++c)
        corners.push_back(corners[c] + stride);
      ++dim;
    }
  // Those of a quadrilateral or a hexahedron go round.
  for (std::size_t c = 2; c < corners.size(); c += 4)
    std::swap(corners[c], corners[c + 1]);

  const auto n_cells = [&](int d) { return std::max<std::size_t>(counts[d] - 1, 1); };
  for (std::size_t k = 0; k < n_cells(2); ++k)
    for (std::size_t j = 0; j < n_cells(1); ++j)
      for (std::size_t i = 0; i < n_cells(0); ++i) {
        for (const std::size_t corner : corners)
          grid.connectivity.push_back(
              static_cast<int>(first_point + (k * counts[1] + j) * counts[0] + i + corner));
        grid.starts.push_back(grid.connectivity.size());
        grid.types.push_back(
            std::array{vtk_vertex, vtk_line, vtk_quadrilateral, vtk_hexahedron}[dim]);
      }
}

} // namespace

void add_lattice(const VtkDocument &file, const ptree &piece, double scale, VtkGrid &grid) {
  // Each point and its cell are spelled out, in about 70 bytes.
  constexpr double most_points = 1e8;
  const std::array<double, 6> extent = numbers_in<6>(file, piece, "Extent", "");
  PointCounts counts{};
  double n = 1;
  for (std::size_t d = 0; d < 3; ++d) {
    const double count = std::max(0., extent[2 * d + 1] - extent[2 * d] + 1);
    if ((n *= std::max(count, 1.)) > most_points)
      file.fail(fmt::format("it has more than the limit of {:g} points", most_points));
    counts[d] = std::size_t(count);
  }
  const std::size_t n_points = counts[0] * counts[1] * counts[2];
  if (n_points == 0)
    return;
  if (attribute(file.root, "type") == "StructuredGrid")
    add_listed_points(file, piece, n_points, scale, grid);
  else
    add_grid_points(file, piece, {extent[0], extent[2], extent[4]}, counts, scale, grid);
  add_lattice_cells(grid.points.size() - n_points, counts, grid);
}

} // namespace plume
