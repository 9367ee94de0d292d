#pragma once

#include <plume/physics/nonlinear_diffusivity.h>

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

/// q = -K (grad h + drive). On the faces it is the numerical flux of the interior penalty method,
/// so each cell's outflow is what the discrete equation says.
class DarcyFlux {
public:
  explicit DarcyFlux(const Discretization<double> &discretization);

  enum class Part { whole, of_drive, of_change };
  /// h has its ghosts. The flux `of_change` is that of a linear problem without any data.
  PointFluxes operator()(const Stage<double> &stage, const Vector<double> &h, Part part);

  const FacePoints<double> faces;

private:
  template <int dim>
  void on_cells(const Vector<double> &h, Part part, PointFluxes &result);
  template <int dim>
  void on_face(int b, const Stage<double> &stage, const Vector<double> &h, Part part, Simd *result);
  void on_natural_side(int b, const Stage<double> &stage, const Vector<double> &h, Part part,
                       Simd *result);

  const Space<double> &space;
  const Problem &problem;
  std::optional<NonlinearDiffusivity> factor;
  /// The drive, and then K or K n.
  Field<Simd> in_cells;
  std::array<Field<Simd>, 2> on_sides;
  /// For each patch, the a of its condition and the data that depends on h.
  std::vector<Formulas<Simd>> conditions;
  std::vector<Simd> penalties;
  std::array<std::vector<Simd>, 2> traces;
  std::vector<Simd> scratch;
};

} // namespace plume
