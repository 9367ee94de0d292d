#pragma once

#include <plume/kernels/face_sums.h>
#include <plume/operators/term.h>
#include <plume/problem/numerical_flux.h>

namespace plume::kernels {

/// -<numerical flux, [v]> on a selection of faces.
template <class Number>
class ConvectionFaces {
public:
  using P = Pack<Number>;

  ConvectionFaces(const Discretization<Number> &setting,
                  const std::function<bool(const Face &)> &selected);

  void run(const Stage<Number> &stage, const Vector<Number> &u);
  void collect(int first, int count, P *chunk) { result.collect(first, count, chunk); }

private:
  const Scheme &scheme;
  int dim;
  FacePoints<Number> faces;
  Field<P> formulas;
  FaceFlux<P> face_flux;
  FaceSums<Number> result;
  std::vector<P> scratch;
};

} // namespace plume::kernels
