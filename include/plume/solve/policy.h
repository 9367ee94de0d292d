#pragma once

#include <plume/fem/problem/problem.h>
#include <plume/fem/problem/scheme.h>
#include <plume/fem/space/basis.h>

/// Every choice that `auto` makes. policy.cc gives the reason for each, and a run logs them.
namespace plume::policy {

// Before a run.

Family element_family(Shape shape, bool is_affine);
bool captures_shocks(const Problem &problem);
bool makes_incompressible(bool velocity_is_data);

// For a step. Costs count in explicit steps.

/// `decay` is the step times the source's fastest rate of decay.
bool is_source_stiff(double decay, bool is_controlled, bool is_along_characteristics = false);
/// The shortest explicit step that is cheaper than this IMEX step.
double worthwhile_explicit_step(double imex_step);

struct ConvectionFacts {
  bool is_implicit_now;
  /// The mean size of the cells over the least.
  double grading;
  /// The stable step times the fastest rate of diffusion, on a mesh that is not affine; else 0.
  double stiffness_of_distorted_cells;
  double stable_steps_left;
};
/// By which factor the step must grow for implicit convection to pay. It may be infinite.
double gain_for_implicit_convection(const ConvectionFacts &facts);

bool loosens_solves(std::size_t n_unknowns);

// For a linear system.

struct SystemFacts {
  double n_unknowns;
  /// Of a sparse factorization.
  double direct_operations;
  bool does_direct_fit;
  /// Whether it is a mass matrix with diffusion and decay, for one field.
  bool is_diffusion;
  /// Whether it couples fields, or has a coefficient that depends on them.
  bool is_coupled;
  /// Whether it has no mass matrix.
  bool is_steady = false;
};
/// `automatic` stands for Jacobi or the multilevel cycle, whichever pays.
PreconditionerKind first_preconditioner(PreconditionerKind wanted, const SystemFacts &facts);
/// `stiffness` is the mean ratio of diffusion to mass on piecewise constants.
bool does_multilevel_pay(double stiffness);
/// What to turn to if the iteration stalls.
std::optional<PreconditionerKind> next_preconditioner(PreconditionerKind now,
                                                      const SystemFacts &facts);
/// Whether to turn back to the first kind, since the step has shrunk.
bool forgets_stall(double step, double stalled_step);
/// After so many, the iteration has stalled.
int most_iterations(PreconditionerKind kind, bool has_next, const SystemFacts &facts);
/// How many directions GMRES keeps.
int gmres_restart(PreconditionerKind kind, const SystemFacts &facts, int n_ranks);
/// Whether a new preconditioner is due, after the old one has cost so many more iterations.
bool pays_to_assemble(int excess_iterations);
/// Whether a solve to this tolerance may take its matrix in single precision.
bool may_round_matrix(double tolerance);
/// For an ILU. `spread` is the mean of D step / h^2.
bool needs_coarse_space(double spread);
bool solves_coarse_space_directly(double direct_operations, double n_unknowns);

} // namespace plume::policy
