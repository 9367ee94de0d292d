#pragma once

#include <plume/fem/fast/face_sums.h>
#include <plume/fem/fast/fast_kernel.h>
#include <plume/fem/ldg_sides.h>

namespace plume::kernels {

/// Diffusion on the bulk of a mesh, with sizes known at compile time and in one pass: the batches
/// that suit a kernel, and the plain faces between their cells. The SIMD loop keeps the other
/// batches, the boundary, hanging and turned faces, and those to ghosts.
class Bulk : public FastKernel<double> {
public:
  bool has_batch(int batch) const final { return batches[batch] != 0; }
  bool has_face(const Face &face) const final;

protected:
  /// Takes all batches of hypercubes, and the affine ones of simplices.
  explicit Bulk(const Discretization<double> &discretization);

  /// Whether `run` has work on the batch. Only LDG shares functions with the edge.
  bool is_wanted(int batch, const KernelEdge<double> &edge) const {
    return has_batch(batch) && (!edge.is_all || edge.marks[batch] != 0);
  }
  /// The face of a lane's cell, or -1 unless it is in the bulk.
  int face_of(int batch, int lane, int face) const;
  /// Multiplies values at a batch's points by the weights.
  void weigh(const PointValues<double> &weights, int batch, Simd *values) const;

  const Space<double> &space;
  const Problem &problem;
  const Scheme scheme;
  const bool uses_ldg = scheme.diffusion == DiffusionMethod::ldg;
  const LdgSides sides;
  /// Whether D is constant on each cell, without weights.
  const bool is_uniform;
  const bool is_steady;

private:
  std::vector<char> batches;
};

/// Null if no kernel suits the mesh, the element and the diffusivity.
std::unique_ptr<Bulk> make_bulk(const Discretization<double> &discretization);

std::unique_ptr<Bulk> make_box_bulk(const Discretization<double> &discretization);
std::unique_ptr<Bulk> make_simplex_bulk(const Discretization<double> &discretization);
std::unique_ptr<Bulk> make_mapped_bulk(const Discretization<double> &discretization);

/// Makes Kernel<dim, degree, is_ldg>. Higher degrees would cost more to compile than they gain.
template <template <int, int, bool> class Kernel, int dim = 3, int degree = 3>
std::unique_ptr<Bulk> make_kernel(const Discretization<double> &discretization) {
  const Element &element = discretization.space.element;
  if constexpr (dim > 2)
    if (element.dim < dim)
      return make_kernel<Kernel, dim - 1, degree>(discretization);
  if constexpr (degree > 1)
    if (element.degree < degree)
      return make_kernel<Kernel, dim, degree - 1>(discretization);
  if (element.dim != dim || element.degree != degree)
    return nullptr;
  if (discretization.scheme.diffusion == DiffusionMethod::ldg)
    return std::make_unique<Kernel<dim, degree, true>>(discretization);
  return std::make_unique<Kernel<dim, degree, false>>(discretization);
}

} // namespace plume::kernels
