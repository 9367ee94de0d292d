#pragma once

#include <plume/fem/fast/coefficient_field.h>
#include <plume/fem/fast/convection_faces.h>
#include <plume/fem/fast/gauss_line.h>
#include <plume/fem/fast/neighbors.h>

namespace plume::kernels {

/// Convection by a linear or quadratic flux on a box of hypercubes, in one pass over the cells:
/// each computes the fluxes through its own regular faces and writes only its own result. This
/// class holds the data, and cartesian_convection_kernel.h the arithmetic.
class CartesianConvection : public Evaluator<double> {
public:
  explicit CartesianConvection(const Discretization<double> &discretization);

  bool prepares_with_ghosts() const override { return !space.mesh.conforming; }
  void prepare(const Stage<double> &stage, const Vector<double> &u) override;

protected:
  const Space<double> &space;
  const Scheme &scheme;
  const bool quadratic;
  const Neighbors neighbors;
  const FaceAreas<double> areas;
  ConvectionFaces<double> irregular_faces;
  /// The components of a, and then of b, each at the cell's points and then at those of its lower
  /// and its upper face in that direction.
  std::vector<CoefficientField> coefficients;
  Vec<Simd> speeds{};

  const GaussLine gauss_line;
  /// The Legendre polynomials at both ends.
  std::array<std::vector<Simd>, 2> mode_ends;

private:
  CoefficientField make_coefficient(const Expression &formula, int direction) const;
};

/// Null unless the kernel is compiled for the space's degree and rule.
template <int dim>
EvaluatorPointer<double> make_cartesian_convection(const Discretization<double> &discretization);

} // namespace plume::kernels
