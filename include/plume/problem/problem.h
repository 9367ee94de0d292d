#pragma once

#include <plume/base/tensor.h>
#include <plume/problem/flux.h>

#include <optional>

namespace plume {

/// D(x, t): one formula, or a symmetric matrix row by row.
struct Diffusivity {
  bool is_zero() const;
  bool is_scalar() const { return entries.size() == 1; }
  bool is_diagonal() const;
  bool may_jump() const;
  Expression entry(int row, int column) const;
  /// D v.
  Expressions times(const Expressions &vector) const;

  /// D v at point q, from the evaluated entries.
  template <class T>
  Vec<T> times(const T *const *values, int q, const Vec<T> &v) const {
    if (is_scalar())
      return values[0][q] * v;
    Vec<T> product{};
    for (int r = 0; r < dim; ++r)
      for (int c = 0; c < dim; ++c)
        product[r] += values[r * dim + c][q] * v[c];
    return product;
  }

  int dim = 1;
  Expressions entries{0.};
  /// Before its jumps were moved to the faces.
  Expressions as_written{};
};

enum class BoundaryKind { dirichlet, neumann, total_flux, robin };

struct BoundaryCondition {
  BoundaryKind kind = BoundaryKind::dirichlet;
  Expression data;
  /// The a of D grad u . n + a u = g; zero for the other kinds.
  Expression coefficient;
  /// grad u . n of the fluid that enters through a Neumann side where D is zero.
  Expression slope;
};

/// u_t + div F(u, x, t) = div(D(x, t) grad u) + s(u, x, t).
struct Problem {
  bool has_convection() const { return flux.kind != FluxKind::none; }
  bool has_diffusion() const { return !diffusivity.is_zero(); }
  bool has_boundary(BoundaryKind kind) const;
  int n_patches() const { return static_cast<int>(boundaries.size()); }

  Expressions gradient(const Expression &u) const;
  /// The source under which u solves the equation.
  Expression manufactured_source(const Expression &u) const;
  /// The data under which u meets the condition.
  Expression manufactured_data(const BoundaryCondition &condition, const Expression &u) const;

  int dim = 1;
  Flux flux;
  Diffusivity diffusivity;
  Expression source;
  Expression initial_value;
  std::optional<Expression> exact;
  /// One for each boundary patch of the mesh.
  std::vector<BoundaryCondition> boundaries;
};

} // namespace plume
