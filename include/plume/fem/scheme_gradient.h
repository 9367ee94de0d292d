#pragma once

#include <plume/fem/term.h>

namespace plume {

/// One component of the gradient that a scheme derives from u and its boundary data, such as LDG's
/// q. It runs the diffusion term's own integrand. All members are collective.
template <class Number>
class SchemeGradient : boost::noncopyable {
public:
  /// The field must be one that has_own_gradient().
  SchemeGradient(const Discretization<Number> &field, int direction);

  /// It is linear in u and the data. It updates the ghosts of u.
  Vector<Number> operator()(const Vector<Number> &u, const BoundaryValues<Number> &data,
                            Number time);
  /// Adds the transpose of its derivative by u, times w.
  void add_transposed(Vector<Number> w, Vector<Number> &sum);

private:
  const Space<Number> &space;
  const int number;
  const Problem problem;
  /// Its residual is (q, v).
  const TermPointer<Number> term;
};

/// Otherwise the scheme's gradient is that of u within each cell.
bool has_own_gradient(const Equation &equation);

} // namespace plume
