#pragma once

#include <plume/time/method.h>

namespace plume {

/// How fast the explicit terms act, as maxima over the mesh and over a range of u.
struct Rates {
  /// |dF/du| in each direction.
  Point speeds{};
  /// Half the sum over a cell's faces of |F'.n| |f| / |K|: in 1D, speed over width.
  double of_cell = 0;
  /// The largest term of that sum.
  double of_face = 0;
  /// |ds/du|
  double of_source = 0;
};

class WaveSpeeds {
public:
  WaveSpeeds(const Mesh &cells, const Layout &slots, const Problem &equation, const Scheme &choices,
             const Quadrature<double> &face_rule);

  bool depend_on(Variable variable) const { return (variables & bit(variable)) != 0; }
  /// Collective.
  Rates at(double time, const Range &range);

private:
  template <int dim>
  void scan(double u, const Point *global_speeds, std::array<Simd, 6> &maxima);

  const Mesh &mesh;
  const Layout &layout;
  const Problem &problem;
  const Scheme &scheme;
  /// F', then ds/du.
  Expressions formulas;
  Variables variables;
  std::optional<CellPoints<double>> points;
  std::optional<Field<Simd>> field;
  std::optional<Rates> steady;
};

} // namespace plume
