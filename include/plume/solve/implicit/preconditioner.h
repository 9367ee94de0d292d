#pragma once

#include <plume/solve/implicit/stage_equations.h>

namespace plume {

/// An approximate inverse of a stage's Jacobian, built from its terms. All members are collective.
class Preconditioner : boost::noncopyable {
public:
  virtual ~Preconditioner() = default;

  virtual void apply(const Vectors &r, Vectors &x) = 0;

  enum class Fit { good, renewed, lost };
  /// How it suits the equations as they are now. It renews itself where that is cheap.
  virtual Fit follow() = 0;

  /// See `has_matrix`.
  virtual void multiply(Vectors & /*x*/, Vectors & /*product*/) {}
  /// For conjugate gradients, which only Jacobi's and the multilevel cycle serve.
  virtual void apply_to_field(const Vector<double> & /*r*/, Vector<double> & /*x*/) {}
  /// Null unless it is Jacobi's.
  virtual const Simd *diagonal() const { return nullptr; }

  /// Never `automatic`.
  PreconditionerKind kind;
  /// Whether multiply() is the Jacobian as it is now, to seven digits. That is the cheaper way to
  /// apply it. The preconditioner is then renewed for each step size.
  bool has_matrix = false;

protected:
  Preconditioner(StageEquations &linearized, PreconditionerKind own)
      : kind(own), equations(linearized), space(linearized.space) {}

  /// For field i, with the weights that its terms have put on the diffusivity.
  Stage<double> diffusion_stage(int i) const;
  StageWeights stage_weights(int i) const;

  StageEquations &equations;
  const Space<double> &space;
};

/// One that factorizes assembled matrices. It keeps them while only the step changes.
class AssembledPreconditioner : public Preconditioner {
public:
  Fit follow() final;

protected:
  AssembledPreconditioner(StageEquations &linearized, PreconditionerKind own);
  virtual void factorize() = 0;

private:
  /// How strongly each cell of each field reacts to a rough change in it.
  Vectors measure_stiffness();

  double inertia;
  double factor;
  Vector<double> probe;
  Vectors stiffness;
};

std::unique_ptr<Preconditioner> make_preconditioner(PreconditionerKind kind,
                                                    StageEquations &equations);

/// For one field with diffusion and decay: Jacobi, or Chebyshev smoothing around a VertexSpace.
std::unique_ptr<Preconditioner> make_multilevel(PreconditionerKind kind, StageEquations &equations);
/// A block ILU under a CoarseCorrection for each field, and a Gauss-Seidel sweep through them.
std::unique_ptr<Preconditioner> make_ilu(StageEquations &equations);
std::unique_ptr<Preconditioner> make_direct(StageEquations &equations, bool is_transposed = false);

/// Throws an InputError if the preconditioner's matrices would outgrow Epetra's 32-bit indices.
void check_index_range(double n_cells, const Element &element, PreconditionerKind kind);

} // namespace plume
