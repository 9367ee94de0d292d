#pragma once

#include <plume/io/data/vtk_document.h>
#include <plume/io/data/vtk_file.h>

namespace plume {

/// A piece of a structured VTK file: a .vti, a .vtr or a .vts.
class VtkLattice {
public:
  VtkLattice(const VtkDocument &document, const ptree &element);

  std::size_t n_points() const { return counts[0] * counts[1] * counts[2]; }
  /// Of an image or a rectilinear grid. `whole` is the element that holds the piece.
  void add_points(const ptree &whole, double scale, VtkGrid &grid) const;
  /// Between the points that were added last.
  void add_cells(VtkGrid &grid) const;

private:
  std::vector<double> numbers(const ptree &element, const char *name, const char *otherwise,
                              std::size_t n) const;

  const VtkDocument &file;
  const ptree &piece;
  /// The index of the first point, and the number of points.
  std::array<double, 3> first{};
  std::array<std::size_t, 3> counts{};
};

} // namespace plume
