#pragma once

#include <plume/operators/values.h>

#include <algorithm>

namespace plume {

/// A term that MeshWorker::mesh_loop evaluates, one cell or face at a time.
template <class Number>
class LoopTerm : public Term<Number> {
public:
  explicit LoopTerm(const Discretization<Number> &discretization)
      : space(discretization.space), problem(discretization.problem), scheme(discretization.scheme),
        cell(space), face(space), residual(space.make_vector()) {}

  void prepare(const Stage<Number> &stage, const Vector<Number> &u) final {
    std::fill(residual.begin(), residual.end(), Pack<Number>{});
    evaluate(stage, u);
  }

  void add(int first, int count, const Vector<Number> & /*u*/, Pack<Number> *chunk) final {
    for (std::size_t i = 0; i < space.offset(count); ++i)
      chunk[i] += residual[space.offset(first) + i];
  }

protected:
  /// Adds R(u) to `residual`.
  virtual void evaluate(const Stage<Number> &stage, const Vector<Number> &u) = 0;

  /// Adds <flux, [v]> on the current face, with [v] the inner value less the outer one. At the
  /// boundary, `flux` is what enters.
  void add_face_flux(const Stage<Number> &stage, int patch, const std::vector<Number> &flux) {
    face.inner.integrate(
        residual, [&](int i, int q) { return flux[q] * face.inner.value(i, q) * face.ds(q); });
    if (patch < 0)
      face.outer.integrate(
          residual, [&](int i, int q) { return -flux[q] * face.outer.value(i, q) * face.ds(q); });
    for (int q = 0; q < face.size() && patch >= 0 && stage.budget; ++q)
      stage.budget[patch] -= flux[q] * face.ds(q);
  }

  const Space<Number> &space;
  const Problem &problem;
  const Scheme &scheme;
  CellValues<Number> cell;
  FaceValues<Number> face;
  Vector<Number> residual;
};

} // namespace plume
