#pragma once

#include <plume/fem/evaluator.h>
#include <plume/fem/fast/face_sums.h>
#include <plume/fem/problem/numerical_flux.h>

namespace plume::kernels {

/// -<numerical flux, [v]> on a selection of faces.
template <class Number>
class ConvectionFaces {
public:
  using P = Pack<Number>;

  ConvectionFaces(const Discretization<Number> &discretization,
                  const std::function<bool(const Face &)> &selected);

  void run(const Stage<Number> &stage, const Vector<Number> &u) { run(stage, u, &result.sums); }
  /// Fills only the budget.
  void measure(const Stage<Number> &stage, const Vector<Number> &u) { run(stage, u, nullptr); }
  void collect(int first, int count, P *chunk) { result.collect(first, count, chunk); }

private:
  void run(const Stage<Number> &stage, const Vector<Number> &u, Vector<Number> *sums);
  /// With a velocity that is uniform in space, the upwind flux through a flat face is a multiple
  /// of one side's trace. In an orthonormal basis of the face it needs no quadrature.
  void upwind_uniformly(int b, const Vec<P> &velocity, const Vector<Number> &u);
  void tabulate_traces(const Space<Number> &space);

  const Problem &problem;
  const Scheme &scheme;
  int dim;
  FacePoints<Number> faces;
  Field<P> formulas;
  FaceFlux<P> face_flux;
  FaceSums<Number> result;
  std::vector<P> scratch;

  /// Absent unless the velocity is uniform and the flux upwind.
  std::optional<Program<P>> uniform_velocity;
  int n_face_modes = 0;
  /// For each embedding, from a cell's coefficients to those of its trace, and the transpose.
  std::vector<std::array<Table<Number>, 2>> traces;
};

} // namespace plume::kernels
