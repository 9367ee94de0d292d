#pragma once

#include <plume/fem/fast/coefficient_field.h>
#include <plume/fem/fast/fast_kernel.h>
#include <plume/fem/fast/gauss_line.h>
#include <plume/fem/fast/neighbors.h>
#include <plume/fem/numerical_flux.h>

namespace plume::kernels {

/// Convection by a linear or quadratic flux on a box of hypercubes, in one pass over the cells:
/// each computes the fluxes through its own regular faces and writes only its own result. This
/// class holds the data, and cartesian_convection_kernel.h the arithmetic.
class CartesianConvection : public FastKernel<double> {
public:
  explicit CartesianConvection(const Discretization<double> &discretization);

  bool has_face(const Face &face) const override { return !face.hanging && !face.at_boundary(); }
  void run(const Stage<double> &stage, const Vector<double> &u,
           const KernelEdge<double> &edge) override;

protected:
  const Space<double> &space;
  const NumericalFlux &numerical_flux;
  const Neighbors neighbors;
  const FaceAreas<double> areas;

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
std::unique_ptr<FastKernel<double>>
make_cartesian_convection(const Discretization<double> &discretization);

} // namespace plume::kernels
