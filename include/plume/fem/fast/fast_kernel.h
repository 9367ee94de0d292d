#pragma once

#include <plume/fem/evaluator.h>

namespace plume {

/// What the faces outside a kernel share with it, if its term has derived functions. On each marked
/// batch, z brings the integrals of the first of those, and takes the last one away.
template <class Number>
struct KernelEdge {
  const std::vector<char> &marks;
  std::array<Vector<Number> *, 3> z;
  /// Whether z is all that is wanted.
  bool is_all;
};

/// Does what a term's integrands do on plain cells and the faces between them, with sizes known at
/// compile time. The SIMD loop runs the integrands on the rest.
template <class Number>
class FastKernel : boost::noncopyable {
public:
  virtual ~FastKernel() = default;

  virtual bool has_batch(int /*batch*/) const { return true; }
  virtual bool has_face(const Face &face) const = 0;

  /// Does the work that crosses batches.
  virtual void run(const Stage<Number> &stage, const Vector<Number> &u,
                   const KernelEdge<Number> &edge) = 0;
  /// Adds the result on `count` batches to `chunk`.
  virtual void collect(int first, int count, const Vector<Number> &u, Pack<Number> *chunk) = 0;

  /// Whether it has every inner face on every rank, and whether it has the boundary too.
  bool has_inner_faces = false;
  bool has_boundary = false;
  /// Whether run() reads no ghosts.
  bool runs_without_ghosts = false;
};

/// Each returns null if no kernel suits the mesh, the element and the formulas. Collective.
struct FastKernels {
  template <class Number>
  using Make = std::unique_ptr<FastKernel<Number>> (*)(const Discretization<Number> &,
                                                       const Form &);

  Make<double> in_double;
  Make<Quad> in_quad;
};

} // namespace plume
