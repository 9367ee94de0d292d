#pragma once

#include <plume/mesh/element/reference_cell.h>

namespace plume {

/// P: total degree up to k. Q: degree up to k in each direction.
enum class Family { P, Q };

inline constexpr int max_degree = 8;

/// What fixes the polynomials on each cell.
struct Element {
  int dim = 1;
  Shape shape = Shape::hypercube;
  Family family = Family::P;
  int degree = 1;

  constexpr int n_functions() const {
    int n = 1;
    for (int d = 1; d <= dim; ++d)
      n = family == Family::Q ? n * (degree + 1) : n * (degree + d) / d;
    return n;
  }
};

/// Orthogonal polynomials with mean square one: Legendre products on hypercubes, in the order of
/// deal.II's FE_DGP and FE_DGQLegendre, and Dubiner's on simplices. The first is the constant 1,
/// and the mass matrix of an affine cell K is |K| times the identity.
template <class Number>
class Basis {
public:
  explicit Basis(const Element &kind);

  const Element &element() const { return type; }
  int size() const { return int_size(indices); }
  /// The degree of function i in each direction.
  const Vec<int> &degrees(int i) const { return indices[i]; }

  /// T is Number or a pack of it.
  template <class T>
  void values(const Vec<T> &x, T *result) const;
  void gradients(const Vec<Number> &x, Vec<Number> *result) const;

private:
  /// P_n = (a t + b) P_(n-1) - c P_(n-2) for the Jacobi polynomials P^(alpha,0).
  struct Recurrence {
    Number a, b, c;
  };

  Element type;
  std::vector<Vec<int>> indices;
  std::vector<Number> scales;
  std::vector<std::array<Recurrence, max_degree + 1>> recurrences;
};

/// A basis tabulated at fixed points, indexed [point * n_functions + function].
template <class Number>
struct Tabulation {
  Tabulation() = default;
  /// `embedding` takes the points into the cell.
  Tabulation(const Basis<Number> &basis, const std::vector<Vec<Number>> &points,
             const AffineMap &embedding = {});

  int n_functions = 0;
  std::vector<Number> values;
  std::vector<Vec<Number>> gradients;
};

} // namespace plume
