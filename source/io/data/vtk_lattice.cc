#include <plume/io/data/vtk_lattice.h>

#include <plume/io/data/vtk_cells.h>

#include <fmt/format.h>

#include <algorithm>
#include <sstream>

namespace plume {

VtkLattice::VtkLattice(const VtkDocument &document, const ptree &element)
    : file(document), piece(element) {
  // Each point and its cell are spelled out, in about 70 bytes.
  constexpr double most_points = 1e8;
  const std::vector<double> extent = numbers(piece, "Extent", "", 6);
  double n = 1;
  for (std::size_t d = 0; d < 3; ++d) {
    first[d] = extent[2 * d];
    const double count = std::max(0., extent[2 * d + 1] - first[d] + 1);
    if ((n *= std::max(count, 1.)) > most_points)
      file.fail(fmt::format("it has more than the limit of {:g} points", most_points));
    counts[d] = std::size_t(count);
  }
}

std::vector<double> VtkLattice::numbers(const ptree &element, const char *name,
                                        const char *otherwise, std::size_t n) const {
  std::istringstream text(attribute(element, name, otherwise));
  std::vector<double> values(n);
  for (double &value : values)
    if (!(text >> value))
      file.fail(fmt::format("its {} needs {} numbers", name, n));
  return values;
}

void VtkLattice::add_points(const ptree &whole, double scale, VtkGrid &grid) const {
  const char *const unturned = "1 0 0 0 1 0 0 0 1";
  const std::vector<double> turn = numbers(whole, "Direction", unturned, 9);
  const std::vector<double> origin = numbers(whole, "Origin", "0 0 0", 3);
  const std::vector<double> spacing = numbers(whole, "Spacing", "1 1 1", 3);
  const std::vector<const ptree *> given = children(piece, "Coordinates", "DataArray");
  std::array<std::vector<double>, 3> lines;
  for (std::size_t d = 0; d < 3; ++d) {
    if (d < given.size())
      lines[d] = file.numbers(*given[d]);
    for (std::size_t i = 0; i < counts[d] && attribute(file.root, "type") == "ImageData"; ++i)
      lines[d].push_back((first[d] + static_cast<double>(i)) * spacing[d]);
    if (lines[d].size() != counts[d] ||
        !std::all_of(lines[d].begin(), lines[d].end(), [](double x) { return std::isfinite(x); }))
      file.fail("its coordinates do not match its extent");
  }

  const auto position = [&](const Point &along) {
    Point x{};
    for (std::size_t d = 0; d < 3; ++d)
      x[d] = scale * (origin[d] + dot(Point{turn[3 * d], turn[3 * d + 1], turn[3 * d + 2]}, along));
    return x;
  };
  for (const double z : lines[2])
    for (const double y : lines[1])
      for (const double x : lines[0])
        grid.points.push_back(position({x, y, z}));
  bool is_along_axes = true;
  for (std::size_t i = 0; i < turn.size(); ++i)
    is_along_axes = is_along_axes && (i % 4 == 0 || turn[i] == 0);
  for (std::size_t d = 0; d < 3 && is_along_axes; ++d)
    for (const double x : lines[d])
      grid.axes[d].push_back(position({x, x, x})[d]);
}

void VtkLattice::add_cells(VtkGrid &grid) const {
  const std::size_t first_point = grid.points.size() - n_points();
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

} // namespace plume
