#pragma once

#include <plume/solve/system.h>

namespace plume {

/// A flux at the quadrature points.
struct PointFluxes {
  void add(const PointFluxes &other) {
    for (const auto part : {&PointFluxes::cells, &PointFluxes::faces})
      for (std::size_t k = 0; k < (other.*part).size(); ++k)
        (this->*part)[k] += (other.*part)[k];
  }

  /// For each batch of cells, an array for each component.
  std::vector<Simd> cells;
  /// For each batch of faces, its part along the normal times the area.
  std::vector<Simd> faces;
};

/// q = -K (grad h + drive), as those parts of the head's terms give it. On the faces it is their
/// numerical flux, so each cell's outflow is what the discrete equation says. `faces` are all of
/// the mesh's, and h has its ghosts. Collective.
PointFluxes point_fluxes(System<double> &system, unsigned parts, const FacePoints<double> &faces,
                         const Stage<double> &stage, const Vector<double> &h);

/// Builds a Raviart-Thomas field of the space's degree from a flux at the quadrature points. It
/// takes the faces' numerical fluxes as its normal part, has a given divergence, and is otherwise
/// as near to the cells' values as can be. So (q, grad v) - <q . n, [v]> = -(div q, v) holds
/// exactly for every v of the space, and convection keeps a constant constant.
class ConservativeFlux {
public:
  explicit ConservativeFlux(const Space<double> &functions);

  /// For Piola's map of a CellFunction. `divergence` has its integrals against the basis, of which
  /// the first must be the outflow. Collective.
  std::vector<double> coefficients(const FacePoints<double> &faces, const PointFluxes &flux,
                                   const Vector<double> &divergence) const;

  /// Holds each component.
  const Element element;

private:
  void tabulate_cell();
  /// For each batch of cells, face by face.
  std::vector<Simd> face_moments(const FacePoints<double> &faces, const PointFluxes &flux) const;

  const Space<double> &space;
  Basis<double> face_basis;
  /// By the embedding and the cell's face: from a face's points to the moments.
  std::map<std::pair<int, int>, Table<double>> to_moments;
  /// To the coefficients: from the cell's points, and from the faces' and the divergence's moments.
  Table<double> from_points;
  Table<double> from_moments;
};

} // namespace plume
