#include <plume/solve/policy.h>

namespace plume::policy {

using Kind = PreconditionerKind;

/// P has fewer unknowns, but loses its order on hypercubes that are not affine.
Family element_family(Shape shape, bool is_affine) {
  return shape == Shape::hypercube && !is_affine ? Family::Q : Family::P;
}

/// A nonlinear flux can steepen into a shock, or settle on the wrong one. So can an isotherm's
/// front, if nothing diffuses.
bool captures_shocks(const Problem &problem) {
  return problem.flux.is_nonlinear() ||
         (problem.storage && problem.has_convection() && !problem.has_diffusion());
}

/// A velocity from a file always has some divergence, which would act as a source.
bool makes_incompressible(bool velocity_is_data) {
  return velocity_is_data;
}

/// On MT3DMS's problem 9, two levels cut the error of the pumped water from 0.065 to under 0.01,
/// for 5% more cells. In 3D, the screens of the benchmark's site would double them.
int well_levels(int dim, bool is_mesh_free) {
  return dim == 2 && is_mesh_free ? 2 : 0;
}

/// A path's time within a well's cells is only a mean, so those must hold little water.
int path_levels(int dim, bool is_mesh_free) {
  return !is_mesh_free ? 0 : dim == 3 ? 2 : 4;
}

/// An automatic step turns implicit where an explicit source would lose accuracy. A given step
/// keeps the paper's explicit source until that is about to be unstable.
bool is_source_stiff(double decay, bool is_controlled, bool is_along_characteristics) {
  return decay > (is_along_characteristics ? (is_controlled ? 0.3 : 1) : is_controlled ? 0.7 : 2);
}

/// Even with solves of one iteration, an IMEX step costs more than three explicit ones.
double worthwhile_explicit_step(double imex_step) {
  return imex_step / 3;
}

/// An implicit step costs about ten others, and its sizes lie further apart. On a graded mesh the
/// solves for diffusion alone are as dear, and on stiff distorted cells dearer. The set-up must pay
/// too, so a run that has changed over stays a while.
double gain_for_implicit_convection(const ConvectionFacts &facts) {
  constexpr double least_steps_saved = 400;
  const double gain = facts.stiffness_of_distorted_cells > 10 ? 0.25 : facts.grading > 6 ? 1 : 20;
  return facts.is_implicit_now                         ? gain / 4
         : facts.stable_steps_left > least_steps_saved ? gain
                                                       : HUGE_VAL;
}

/// A small run can afford tight solves, which keep ten digits the same on any number of ranks.
bool loosens_solves(std::size_t n_unknowns) {
  return n_unknowns > 20000;
}

/// Diffusion needs no matrix, though a tiny steady one is factorized sooner than a cycle is set up.
/// Anything else is factorized if that takes under about half a second, as some tens of iterations
/// would. A coupled system may need new factors at each of Newton's steps, or for each flow, and so
/// gets a thirtieth of that.
Kind first_preconditioner(Kind wanted, const SystemFacts &facts) {
  if (facts.is_diffusion && facts.is_steady && wanted < Kind::block_ilu)
    return wanted == Kind::automatic && facts.direct_operations < 1e7 ? Kind::direct
                                                                      : Kind::multilevel;
  if (facts.is_diffusion || wanted == Kind::direct)
    return wanted;
  const bool is_quick = facts.direct_operations < (facts.is_coupled ? 3e7 : 1e9);
  return wanted == Kind::automatic && is_quick ? Kind::direct : Kind::block_ilu;
}

/// A cycle costs about eight Jacobi iterations.
bool does_multilevel_pay(double stiffness) {
  return stiffness > 150;
}

/// Up to a million operations an unknown, some solves pay for a factorization.
std::optional<Kind> next_preconditioner(Kind now, const SystemFacts &facts) {
  const bool is_affordable = facts.direct_operations < 1e6 * facts.n_unknowns;
  if (now < Kind::block_ilu)
    return facts.does_direct_fit && is_affordable ? Kind::direct : Kind::block_ilu;
  return now == Kind::block_ilu && facts.does_direct_fit ? std::optional(Kind::direct)
                                                         : std::nullopt;
}

/// The first try of a run is often a thousand times too long. What that needs, later steps do not.
bool forgets_stall(double step, double stalled_step) {
  return step < stalled_step / 16;
}

/// The ILU goes on for about what the direct solver would cost. An iteration takes as long as 4500
/// of that one's operations an unknown, as they run in cache.
int most_iterations(Kind kind, bool has_next, const SystemFacts &facts) {
  if (kind == Kind::direct)
    return 100;
  if (kind != Kind::block_ilu)
    return !has_next ? 5000 : kind == Kind::multilevel ? 100 : 400;
  return has_next ? static_cast<int>(std::clamp(facts.direct_operations / (4500 * facts.n_unknowns),
                                                facts.is_coupled ? 120. : 50., 1000.))
         : facts.is_diffusion ? 5000
                              : 1500;
}

/// The set-up and the iterations of a reinforced ILU cost about 150 of a plain one.
bool reinforces_before_factors(const SystemFacts &facts) {
  return !facts.does_direct_fit || facts.direct_operations > 150 * 4500 * facts.n_unknowns;
}

/// Closed streamlines need a long memory, and small problems can afford one.
int gmres_restart(Kind kind, const SystemFacts &facts, int n_ranks) {
  if (facts.is_diffusion)
    return kind < Kind::block_ilu ? 24 : 48;
  return static_cast<int>(std::clamp(8e7 / facts.n_unknowns * n_ranks, 40., 200.));
}

namespace {

// A model of one core's time in nanoseconds, fitted to profiles of the jobs of docs/performance.md.
// Only its ratios matter. A clock would make two runs of one file differ.

double product_time(const SystemFacts &facts) {
  return 3000 + facts.n_unknowns * (facts.is_plain ? 3 : 12);
}

double iteration_time(Kind kind, const SystemFacts &facts) {
  switch (kind) {
  case Kind::multilevel: return 4 * product_time(facts);
  case Kind::block_ilu: return product_time(facts) + 6 * facts.n_functions * facts.n_unknowns;
  case Kind::direct: return product_time(facts) + 0.2 * facts.direct_entries + 8 * facts.n_unknowns;
  default: return 1.3 * product_time(facts);
  }
}

/// Nobody has asked for factors, so they stay below a gigabyte, and an eighth of the memory.
double most_kept_entries(const SystemFacts &facts) {
  return std::min(1e8, facts.memory / 8 / sizeof(double));
}

} // namespace

/// Probing takes a product for each function and colour.
SetUpCosts frontal_set_up(const SystemFacts &facts) {
  const double iteration = iteration_time(Kind::direct, facts);
  const int n_colours = std::array{3, 8, 14}[facts.dim - 1];
  return {n_colours * facts.n_functions * product_time(facts) / iteration,
          (0.04 * facts.direct_operations + 4 * facts.direct_entries) / iteration};
}

/// Without the kernels for boxes, one rank soon turns to factors, which serve one size exactly. In
/// 2D and in a small run they cost less than the further steps would, and in a large one they do
/// not fit.
bool prefers_few_sizes(int dim, bool is_cartesian, double n_unknowns) {
  return dim == 3 && !is_cartesian && n_unknowns > 5e3 && n_unknowns < 1e5;
}

/// Under the factors of quite another step, diffusion converges quickly, and anything does if they
/// are complete. A step then takes ten more iterations or so.
double slack_of_factors(Kind kind, bool is_diffusion, const SetUpCosts &costs) {
  if (kind == Kind::direct)
    return costs.factorization > 10 ? 2.5 : 1.25;
  return is_diffusion ? 2.5 : 1.25;
}

void add_solve(Kind kind, int iterations, const SystemFacts &facts, Effort &effort) {
  effort.time += (iterations + 1) * iteration_time(kind, facts);
  ++effort.solves;
}

void add_set_up(Kind kind, const SystemFacts &facts, Effort &effort) {
  effort.time += (kind == Kind::jacobi ? 3 : 20) * iteration_time(kind, facts);
  ++effort.set_ups;
}

/// A plan takes some microseconds a cell, unless it is that of a band. No factors have under ten
/// blocks for each.
bool pays_to_plan(const Effort &effort, const SystemFacts &facts) {
  const double least_entries = 10 * facts.n_functions * facts.n_unknowns;
  return least_entries < most_kept_entries(facts) &&
         effort.time > (facts.dim == 1 ? 1e3 : 2e4) * facts.n_unknowns / facts.n_functions +
                           0.2 * least_entries * static_cast<double>(effort.solves);
}

bool may_keep_factors(const SystemFacts &facts) {
  return facts.direct_entries < most_kept_entries(facts);
}

/// Factors of an earlier matrix take about four iterations. Every other step size comes again.
bool pays_to_factorize(const Effort &effort, const SystemFacts &facts) {
  const SetUpCosts costs = frontal_set_up(facts);
  const double iterations = static_cast<double>(effort.solves) * (facts.varies ? 4 : 1) +
                            costs.assembly +
                            costs.factorization * (1 + static_cast<double>(effort.set_ups) / 2);
  return may_keep_factors(facts) && effort.time > iterations * iteration_time(Kind::direct, facts);
}

/// After a switch, the steps climb through about so many sizes again.
int factors_to_keep(const SystemFacts &facts) {
  constexpr double most_sizes = 12;
  return static_cast<int>(
      std::clamp(most_kept_entries(facts) / 2 / facts.direct_entries, 1., most_sizes));
}

/// The matrix acts only on the change from a guess, which has three digits or more.
bool may_round_matrix(double tolerance) {
  return tolerance >= 1e-9;
}

/// Below this, a stage spreads u over only a few cells.
bool needs_coarse_space(double spread) {
  return spread >= 10;
}

/// It may cost as much as some iterations on the whole space.
bool solves_coarse_space_directly(double direct_operations, double n_unknowns) {
  return direct_operations < 1e9 + 3000 * n_unknowns;
}

} // namespace plume::policy
