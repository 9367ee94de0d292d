#pragma once

#include <plume/solvers/assembled_preconditioner.h>

namespace plume {

/// For a symmetric implicit system: Jacobi while the mass matrix dominates, and otherwise a
/// multilevel cycle of Chebyshev smoothing around a CoarseSpace. Or, on request, an
/// AssembledPreconditioner.
class Preconditioner {
public:
  Preconditioner(const Discretization<double> &discretization, const ImplicitSystem &system);

  bool is_multilevel() const { return coarse != nullptr; }
  const char *name() const {
    return !assembled               ? (is_multilevel() ? "multilevel" : "Jacobi")
           : assembled->is_direct() ? "direct"
                                    : "ILU";
  }
  /// Null unless it is Jacobi's.
  const Simd *diagonal() const {
    return is_multilevel() || assembled ? nullptr : inverse_diagonal.data();
  }
  /// Whether it still serves. A slightly weaker system keeps the smoother stable. Collective.
  bool fits(const ImplicitSystem &system) const;
  void apply(const ImplicitSystem &system, const Vector<double> &r, Vector<double> &x);

private:
  void jacobi(double scale, const Vector<double> &r, Vector<double> &x) const;
  void smooth(const ImplicitSystem &system, const Vector<double> &r, Vector<double> &x,
              bool from_zero);

  const Space<double> &space;
  const Diffusivity &diffusivity;
  double factor;
  CellDiffusivities diffusivities;
  Vector<double> inverse_diagonal;
  std::vector<Simd> inertias;
  double largest_eigenvalue = 0;
  std::unique_ptr<CoarseSpace> coarse;
  std::optional<AssembledPreconditioner> assembled;
  Vector<double> older;
};

} // namespace plume
