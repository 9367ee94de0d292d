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
/// `is_mesh_free` if the steps are implicit and automatic, and nothing else needs the given mesh.
int well_levels(int dim, bool is_mesh_free);
/// The same for the cells of every well, in a run with paths.
int path_levels(int dim, bool is_mesh_free);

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
  /// Whether its matrix may change from one solve to the next.
  bool varies = false;
  /// Whether the kernels for boxes apply it.
  bool is_plain = false;
  /// The unknowns of one field in a cell.
  int n_functions = 1;
  int dim = 1;
  /// Of the frontal factors, once they are planned; else 0.
  double direct_entries = 0;
  /// The bytes that each of the run's fields may take.
  double memory = 0;
};

/// In iterations.
struct SetUpCosts {
  double assembly;
  double factorization;
};
/// For the ILU and the multilevel cycle, as measured on the jobs of docs/performance.md.
inline constexpr SetUpCosts usual_set_up{30, 10};
SetUpCosts frontal_set_up(const SystemFacts &facts);
/// Whether the steps of a linear diffusion should keep to few sizes. That must depend neither on
/// the ranks nor on the solves so far.
bool prefers_few_sizes(int dim, bool is_cartesian, double n_unknowns);
/// By which ratio the step may differ from that of the factors, before new ones are made at once.
double slack_of_factors(PreconditionerKind kind, bool is_diffusion, const SetUpCosts &costs);

/// What the iterative solver of a system has done so far.
struct Effort {
  /// In nanoseconds of the model in policy.cc.
  double time = 0;
  long solves = 0;
  long set_ups = 0;
};
void add_solve(PreconditionerKind kind, int iterations, const SystemFacts &facts, Effort &effort);
void add_set_up(PreconditionerKind kind, const SystemFacts &facts, Effort &effort);
/// Whether to find out what frontal factors would cost.
bool pays_to_plan(const Effort &effort, const SystemFacts &facts);
/// Whether the planned ones are small enough to take without need.
bool may_keep_factors(const SystemFacts &facts);
/// Whether they would have been cheaper by now.
bool pays_to_factorize(const Effort &effort, const SystemFacts &facts);
/// How many step sizes keep their factors.
int factors_to_keep(const SystemFacts &facts);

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
/// Whether an ILU that has taken so many iterations is to be reinforced. See make_ilu().
bool reinforces_before_factors(const SystemFacts &facts);
inline constexpr int iterations_before_reinforcing = 40;
/// How many directions GMRES keeps.
int gmres_restart(PreconditionerKind kind, const SystemFacts &facts, int n_ranks);
/// Whether a solve to this tolerance may take its matrix in single precision.
bool may_round_matrix(double tolerance);
/// For an ILU. `spread` is the mean of D step / h^2.
bool needs_coarse_space(double spread);
bool solves_coarse_space_directly(double direct_operations, double n_unknowns);

} // namespace plume::policy
