#include <plume/solve/implicit/factor_store.h>
#include <plume/solve/implicit/jacobian_blocks.h>
#include <plume/solve/implicit/linear_solver.h>
#include <plume/solve/implicit/sparse_factors.h>

namespace plume {
namespace {

policy::SystemFacts facts_of(const StageEquations &equations) {
  const Space<double> &space = equations.space;
  const int n = space.n * equations.size();
  return {static_cast<double>(space.n_global_dofs()) * equations.size(),
          SparseFactors::operations(space.mesh, n),
          SparseFactors::fits_in_memory(space.mesh, n),
          equations.is_diffusion,
          equations.size() > 1 || equations.system.needs_newton() ||
              equations.field(0).problem.solute ||
              (equations.field(0).problem.is_head && !equations.is_linear),
          false,
          equations.varies,
          space.mesh.cartesian && equations.is_diffusion && !equations.varies,
          space.n,
          space.mesh.dim,
          0,
          space.mesh.comm.usable_memory() / equations.system.size()};
}

FactorStore::Signature signature_of(const StageEquations &equations) {
  return {equations.space.n_global_dofs(), equations.members};
}

BlockPattern pattern_of(const StageEquations &equations) {
  return {equations.space.mesh.n_cells(), coupled_pairs(equations)};
}

} // namespace

LinearSolver::LinearSolver(StageEquations &linearized, SolverStatistics &spent)
    : equations(linearized), space(equations.space), statistics(spent), facts(facts_of(equations)),
      does_coarse_space_fit(SparseFactors::fits_in_memory(space.mesh, 3)),
      conjugate_gradients(space), gmres(space) {}

void LinearSolver::choose_first() {
  if (std::exchange(has_chosen, true))
    return;
  facts.is_steady = equations.inertia_of(0) == 0;
  kind = policy::first_preconditioner(equations.field(0).scheme.preconditioner, facts);
  // Factors have paid for the same system in an earlier run.
  if (is_automatic() && statistics.factors &&
      statistics.factors->paid.count(signature_of(equations)) != 0 && make_plan() &&
      policy::may_keep_factors(facts))
    kind = PreconditionerKind::direct;
}

bool LinearSolver::make_plan() {
  if (space.mesh.comm.size() > 1 || needs_pivoting)
    return false;
  if (!plan) {
    if (!statistics.factors)
      statistics.factors = std::make_shared<FactorStore>();
    BlockPattern pattern = pattern_of(equations);
    plan = statistics.factors->plan_for(pattern);
    if (!plan)
      plan = std::make_shared<FrontPlan>(std::move(pattern));
    const int n = space.n * equations.size();
    facts.direct_operations = plan->operations(n);
    facts.direct_entries = plan->entries(n);
    facts.does_direct_fit = 8 * facts.direct_entries < facts.memory * equations.system.size() / 3;
  }
  return true;
}

bool LinearSolver::may_reinforce() const {
  const bool is_carried =
      !equations.terms(0, convection_part).empty() && !equations.terms(0, diffusion_part).empty();
  return kind == PreconditionerKind::block_ilu && !is_reinforced &&
         (is_carried || equations.is_mutual()) && does_coarse_space_fit &&
         (!is_automatic() || policy::reinforces_before_factors(facts));
}

void LinearSolver::turn_to(PreconditionerKind next) {
  kind = next;
  preconditioner.reset();
}

std::unique_ptr<Preconditioner> LinearSolver::make_preconditioner() {
  check_index_range(static_cast<double>(space.mesh.n_global_cells), space.element, kind);
  if (kind == PreconditionerKind::direct)
    return make_plan() ? make_frontal(equations, plan, facts, *statistics.factors)
                       : make_direct(equations);
  return kind == PreconditionerKind::block_ilu ? make_ilu(equations, is_reinforced)
                                               : make_multilevel(kind, equations);
}

void LinearSolver::prepare(const Goal &goal) {
  using Fit = Preconditioner::Fit;
  const Timings::Scope scope(statistics.timings, "preconditioner set-up");
  if (policy::forgets_stall(equations.factor / equations.inertia, stalled_step)) {
    stalled_step = 0;
    has_chosen = needs_pivoting = is_reinforced = false;
    preconditioner.reset();
  }
  choose_first();
  if (kind != PreconditionerKind::direct && is_automatic() && policy::pays_to_plan(effort, facts) &&
      make_plan() && policy::pays_to_factorize(effort, facts)) {
    statistics.factors->paid.insert(signature_of(equations));
    turn_to(PreconditionerKind::direct);
  }
  const auto follow = [&] {
    preconditioner->may_round = !facts.is_steady && policy::may_round_matrix(goal.tolerance);
    return preconditioner->follow(excess_iterations);
  };
  const Fit fit = preconditioner ? follow() : Fit::lost;
  if (fit == Fit::good)
    return;
  if (fit == Fit::lost) {
    preconditioner.reset();
    preconditioner = make_preconditioner();
    if (kind >= PreconditionerKind::block_ilu)
      follow();
  }
  policy::add_set_up(preconditioner->kind, facts, effort);
  if (fit != Fit::rescaled) {
    fresh_iterations = -1;
    excess_iterations = 0;
  }
  fresh_step = equations.factor / equations.inertia;
  constexpr std::array names{"", "Jacobi", "multilevel", "ILU", "direct"};
  ++statistics.preconditioners;
  statistics.preconditioner_kinds.insert(names.at(static_cast<std::size_t>(preconditioner->kind)));
  statistics.multilevel_preconditioners +=
      preconditioner->kind == PreconditionerKind::multilevel ? 1 : 0;
}

/// The preconditioner has the border's own rows and columns, so the preconditioned system is closed
/// in the fields: it maps x to x plus the lifted w = P^-1 A x - x.
int LinearSolver::iterate_with(Border &border, const Gmres::Maps &maps, const Goal &goal,
                               Vectors &r, Vectors &x) {
  border.eliminate(maps.preconditioner);
  Vectors product = r;
  const auto lifted_excess = [&](Vectors &in, Vectors &out) {
    maps.matrix(in, product);
    maps.preconditioner(product, out);
    combine(space, -1, in, 1, out);
    return border.lift(out, Border::Values(border.values.size()));
  };
  Vectors right = approximate_solution(r);
  border.change = border.lift(right, border.residual);
  Vectors change(r.size(), space.make_vector());
  const int iterations =
      gmres.solve({[&](Vectors &in, Vectors &out) {
                     lifted_excess(in, out);
                     combine(space, 1, in, 1, out);
                   },
                   [](Vectors &in, Vectors &out) { out = in; }, maps.weights},
                  goal, policy::gmres_restart(kind, facts, space.mesh.comm.size()), right, change);
  const Border::Values excess = lifted_excess(change, right);
  std::transform(border.change.begin(), border.change.end(), excess.begin(), border.change.begin(),
                 std::minus<>());
  combine(space, 1, change, 1, x);
  return iterations;
}

/// Factors that are known to be exact enough need no iteration. Otherwise GMRES goes on from the
/// true residual, since it would not see the round-off of their first solution.
int LinearSolver::iterate_after_factors(const Gmres::Maps &maps, Goal goal, Vectors &r,
                                        Vectors &x) {
  auto &[change, rest] = scratch;
  if (change.empty())
    change = rest = r;
  preconditioner->apply(r, change);
  double square = 0;
  for (std::size_t i = 0; i < r.size(); ++i)
    square += maps.weights[i] * dot(space, change[i], change[i]);
  const double size = std::sqrt(square / static_cast<double>(space.mesh.n_global_cells));
  const double target = goal.for_first_residual(size);
  int iterations = 0;
  if (!goal.is_met(0, preconditioner->inexactness * size, target)) {
    maps.matrix(change, rest);
    combine(space, 1, r, -1, rest);
    goal.target = target;
    iterations = 1 + gmres.solve(maps, goal, policy::gmres_restart(kind, facts, 1), rest, change);
  }
  combine(space, 1, change, 1, x);
  return iterations;
}

int LinearSolver::iterate(Goal goal, const std::vector<double> &sizes, Vectors &r, Vectors &x,
                          Border *border) {
  const double largest = *ranges::max_element(sizes);
  goal.scale *= largest;
  if (border == nullptr && equations.is_symmetric && is_definite &&
      kind < PreconditionerKind::block_ilu) {
    goal.scale *= std::sqrt(equations.inertia_of(0) * space.total_capacity);
    Operator<double> &derivative = equations.derivative(0, 0);
    const ConjugateGradients::Maps maps{
        [&](Vector<double> &in, Vector<double> &out) {
          return equations.apply(0, derivative, in, out);
        },
        [&](Vector<double> &in, Vector<double> &out) { preconditioner->apply_to_field(in, out); },
        preconditioner->diagonal()};
    return conjugate_gradients.solve(maps, goal, r[0], x[0]);
  }
  const bool is_assembled =
      preconditioner->has_matrix &&
      policy::may_round_matrix(std::max(goal.tolerance, goal.sufficient_reduction));
  Gmres::Maps maps{[&](Vectors &in, Vectors &out) {
                     is_assembled ? preconditioner->multiply(in, out) : equations.apply(in, out);
                   },
                   [&](Vectors &in, Vectors &out) { preconditioner->apply(in, out); },
                   {}};
  for (const double size : sizes)
    maps.weights.push_back(size > 0 ? std::pow(std::min(largest / size, 1e40), 2) : 1);
  if (border == nullptr && kind == PreconditionerKind::direct && plan && !needs_pivoting)
    return iterate_after_factors(maps, goal, r, x);
  return border != nullptr
             ? iterate_with(*border, maps, goal, r, x)
             : gmres.solve(maps, goal, policy::gmres_restart(kind, facts, space.mesh.comm.size()),
                           r, x);
}

void LinearSolver::solve(Goal goal, const std::vector<double> &sizes, Vectors &r, Vectors &x,
                         Border *border) {
  bool is_stale = false;
  const auto next_kind = [&] {
    return is_automatic() ? policy::next_preconditioner(kind, facts) : std::nullopt;
  };
  const auto has_remedy = [&] {
    return is_stale || next_kind() || may_reinforce() ||
           (kind == PreconditionerKind::direct && make_plan());
  };
  try {
    prepare(goal);
    const Timings::Scope scope(statistics.timings, "implicit solves");
    is_stale = kind >= PreconditionerKind::block_ilu && fresh_iterations >= 0 &&
               (equations.varies || fresh_step != equations.factor / equations.inertia);
    goal.observer = &statistics.on_iteration;
    goal.most_iterations =
        is_stale ? 3 * fresh_iterations + 60
        : may_reinforce()
            ? policy::iterations_before_reinforcing
            : policy::most_iterations(preconditioner->kind, next_kind().has_value(), facts);
    const int iterations = iterate(goal, sizes, r, x, border);
    statistics.iterations += iterations;
    ++statistics.solves;
    policy::add_solve(preconditioner->kind, iterations, facts, effort);
    if (is_stale)
      excess_iterations += std::max(0, iterations - fresh_iterations - 1);
    else
      fresh_iterations = std::max(fresh_iterations, iterations);
    return;
  } catch (const NotConverged &) {
    outdate();
    if (!has_remedy())
      throw;
  } catch (const NotFinite &) {
    outdate();
    if (!has_remedy() || ranges::any_of(r, [&](const Vector<double> &part) {
          return !std::isfinite(dot(space, part, part));
        }))
      throw;
  }
  statistics.iterations += goal.most_iterations;
  if (!is_stale) {
    needs_pivoting = kind == PreconditionerKind::direct;
    const bool reinforces = may_reinforce();
    is_reinforced = is_reinforced || reinforces;
    turn_to(reinforces ? kind : next_kind().value_or(kind));
    stalled_step = facts.is_steady ? 0 : equations.factor / equations.inertia;
  }
  solve(goal, sizes, r, x, border);
}

} // namespace plume
