#pragma once

#include <plume/fem/evaluator.h>
#include <plume/fem/fast/face_sums.h>

namespace plume::kernels {

/// The faces, with what both diffusion methods need on them.
template <class Number>
class DiffusionFaces : public FacePoints<Number> {
public:
  using P = Pack<Number>;

  DiffusionFaces(const Discretization<Number> &discretization,
                 const typename FacePoints<Number>::Options &options);

  /// Whether the batch's boundary condition gives the flux.
  bool is_natural(int batch) const {
    const int patch = this->batches[batch].patch;
    return patch >= 0 && problem.boundaries[patch].kind != BoundaryKind::dirichlet;
  }
  /// D grad u . n times the area, on such a batch.
  void natural_flux(const Stage<Number> &stage, int batch, const Vector<Number> &u, P *flux);
  /// Adds <flux, [v]> to `result` if it is not null, and charges the budget. Overwrites the flux.
  void add_flux(const Stage<Number> &stage, int batch, P *flux, Vector<Number> *result) const;

  /// penalty_scale() for each batch.
  std::vector<P> penalties;

private:
  const Problem &problem;
  struct Robin {
    int first_batch;
    Field<P> coefficient;
  };
  std::map<int, Robin> robin;
  std::vector<P> work;
};

} // namespace plume::kernels
