#pragma once

#include <plume/solve/time/method.h>

namespace plume {

/// How fast convection acts, as maxima over the mesh and over a range of u.
struct Rates {
  /// |dF/du| in each direction.
  Point speeds{};
  /// What stands for speed over width in the 1D Courant limit. From the faces' |F'.n| |f| / |K|:
  ///   Q:              their sum over the directions;
  ///   P, hypercubes:  their Euclidean norm, as P has no products of the highest modes;
  ///   simplices:      half their sum, over 1 + 0.6 (dim - 1) k / (k + 1), which is a lower bound
  ///                   of the gain found by bisection for degrees 1 to 6.
  double of_cell = 0;
  /// The largest |F'.n| |f| / |K|.
  double of_face = 0;
};

class WaveSpeeds {
public:
  /// It looks at `n_face_points` Gauss points a direction on each face.
  WaveSpeeds(const Mesh &cells, const Element &kind, const Layout &slots, const Problem &equation,
             const Scheme &choices, int n_face_points);

  bool depend_on(Variable variable) const { return (variables & bit(variable)) != 0; }
  /// Collective.
  Rates at(double time, const Interval &range);

private:
  template <int dim>
  void scan(double u, const Point *global_speeds, std::array<Simd, 5> &maxima);

  const Mesh &mesh;
  Element element;
  const Layout &layout;
  const Problem &problem;
  const Scheme &scheme;
  /// Those of F'.
  Variables variables;
  std::optional<CellPoints<double>> points;
  std::optional<Field<Simd>> field;
  /// With its time and range.
  std::optional<std::pair<std::array<double, 3>, Rates>> latest;
};

} // namespace plume
