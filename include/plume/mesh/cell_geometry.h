#pragma once

#include <plume/mesh/coarse_mesh.h>

namespace plume {

/// The geometry at one point of a cell.
template <class Number>
struct LocalGeometry {
  Vec<Number> position;
  /// d(reference) / d(physical).
  Mat<Number> inverse_jacobian;
  /// The volume that the cell would have if it were everywhere as here.
  Number volume;

  Vec<Number> gradient(const Vec<Number> &reference_gradient) const {
    return transposed_times(inverse_jacobian, reference_gradient);
  }

  /// The outer normal of a face, with the area that the face would have as its length.
  Vec<Number> area_vector(const ReferenceCell &reference, int face) const {
    return volume * std::round(1 / reference.volume) *
           gradient(convert<Number>(reference.faces[face].normal));
  }
};

template <class Number>
struct AffineGeometry {
  Vec<Number> origin;
  Mat<Number> jacobian;
};

/// The map through a cell's first vertex and its edges there.
template <class Number>
AffineGeometry<Number> affine_geometry(const CoarseMesh &coarse, const CellId &id);

/// The map from the reference cell onto a mesh cell, of either orientation.
template <class Number>
class CellGeometry {
public:
  CellGeometry(const ReferenceCell &reference, const AffineGeometry<Number> &map)
      : cell(&reference), affine(map), inverse_jacobian(inverse(map.jacobian)),
        volume(magnitude(determinant(map.jacobian)) * reference.volume) {}
  CellGeometry(const CoarseMesh &coarse, const CellId &id);

  bool is_affine() const { return !curved; }
  Vec<Number> position(const Vec<Number> &x) const {
    return curved ? curved_at(x).position : affine.origin + affine.jacobian * x;
  }
  LocalGeometry<Number> at(const Vec<Number> &x) const {
    return curved ? curved_at(x) : LocalGeometry<Number>{position(x), inverse_jacobian, volume};
  }

  /// The reference point of a physical one, which may lie outside. Empty if Newton's method fails.
  std::optional<Vec<Number>> pull_back(const Vec<Number> &position) const;

private:
  LocalGeometry<Number> curved_at(const Vec<Number> &x) const;

  const ReferenceCell *cell;
  AffineGeometry<Number> affine;
  Mat<Number> inverse_jacobian;
  Number volume;
  std::optional<LagrangeMap> curved;
  AffineMap to_root;
};

inline CellGeometry<double> root_geometry(const CoarseMesh &coarse, int cell) {
  return {coarse, CellId{static_cast<std::uint32_t>(cell)}};
}

} // namespace plume
