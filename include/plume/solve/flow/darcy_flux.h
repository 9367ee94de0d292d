#pragma once

#include <plume/solve/system.h>
namespace plume {

/// A flux at the quadrature points.
struct PointFluxes {
  /// this = own this + factor other. An empty one counts as zero.
  void combine(double own, double factor, const PointFluxes &other);

  /// For each batch of cells, an array for each component.
  std::vector<Simd> cells;
  /// For each batch of faces, its part along the normal times the area.
  std::vector<Simd> faces;
};

/// q = -K (grad h + drive), as those parts of the head's terms give it. On the faces it is their
/// numerical flux, so each cell's outflow is what the discrete equation says. `faces` are all of
/// the mesh's, and h has its ghosts. Collective.
PointFluxes darcy_flux(System<double> &head, unsigned parts, const FacePoints<double> &faces,
                       const Stage<double> &stage, const Vector<double> &h);

} // namespace plume
