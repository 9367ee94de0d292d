#pragma once

#include <plume/solve/implicit/stage_equations.h>
#include <plume/solve/policy.h>

namespace plume {

/// An approximate inverse of a stage's Jacobian, built from its terms. All members are collective.
class Preconditioner : boost::noncopyable {
public:
  virtual ~Preconditioner() = default;

  virtual void apply(const Vectors &r, Vectors &x) = 0;

  /// One that is rescaled has new factors of a matrix that has changed since it was assembled.
  enum class Fit { good, rescaled, renewed, lost };
  /// How it suits the equations as they are now, after it has cost so many more iterations than a
  /// new one. It renews itself if it can. This must come before its first use.
  virtual Fit follow(int excess_iterations) = 0;
  /// It will be renewed or lost when it next follows.
  void outdate() { is_outdated = true; }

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
  /// A bound on the share of the solution that apply() misses, for the equations as they are now.
  double inexactness = 1;
  /// Whether the solves are so loose that factors may be kept in single precision.
  bool may_round = false;

protected:
  Preconditioner(StageEquations &linearized, PreconditionerKind own)
      : kind(own), equations(linearized), space(linearized.space) {}

  /// For field i, with the weights that its terms have put on the diffusivity.
  Stage<double> diffusion_stage(int i) const;
  StageWeights stage_weights(int i) const;

  StageEquations &equations;
  const Space<double> &space;
  bool is_outdated = false;
};

/// One that factorizes assembled matrices. It keeps them while only the step changes.
class AssembledPreconditioner : public Preconditioner {
public:
  Fit follow(int excess_iterations) final;

protected:
  AssembledPreconditioner(StageEquations &linearized, PreconditionerKind own)
      : Preconditioner(linearized, own) {
    is_outdated = true;
  }
  virtual void assemble() = 0;
  virtual void factorize() = 0;
  /// It turns to the factors that suit the step best, if it keeps several.
  virtual void recall() {}

  /// The factor and the inertia of the factors in use.
  double factor = 0;
  double inertia = 0;
  policy::SetUpCosts costs = policy::usual_set_up;
  bool assembles_each_step = false;

private:
  /// How strongly each cell of each field reacts to a rough change in it.
  void measure_stiffness(Vectors &sizes);
  bool has_drifted();

  /// At the assembly, and at the last look.
  std::array<Vectors, 2> stiffness;
};

/// For one field with diffusion and decay: Jacobi, or Chebyshev smoothing around a VertexSpace.
std::unique_ptr<Preconditioner> make_multilevel(PreconditionerKind kind, StageEquations &equations);
/// A block ILU under a CoarseCorrection for each field, and a Gauss-Seidel sweep through them. If
/// it `is_reinforced`, the corrections are streamline_correction(), and fields that act on each
/// other have one ILU.
std::unique_ptr<Preconditioner> make_ilu(StageEquations &equations, bool is_reinforced);
/// By Trilinos Amesos, on any number of ranks.
std::unique_ptr<Preconditioner> make_direct(StageEquations &equations, bool is_transposed = false);

class FactorStore;
class FrontPlan;
/// By FrontalFactors, of which it keeps those of the latest step sizes.
std::unique_ptr<Preconditioner> make_frontal(StageEquations &equations,
                                             std::shared_ptr<const FrontPlan> plan,
                                             const policy::SystemFacts &facts, FactorStore &store);

/// Throws an InputError if the preconditioner's matrices would outgrow Epetra's 32-bit indices.
void check_index_range(double n_cells, const Element &element, PreconditionerKind kind);

} // namespace plume
