#include <plume/solve/implicit/linear_solver.h>
#include <plume/solve/implicit/sparse_factors.h>

namespace plume {
namespace {

policy::SystemFacts facts_of(const StageEquations &equations) {
  const Space<double> &space = equations.space;
  const int n = space.n * equations.size();
  return {static_cast<double>(space.n_global_dofs()) * equations.size(),
          SparseFactors::operations(space.mesh, n), SparseFactors::fits_in_memory(space.mesh, n),
          equations.is_diffusion,
          equations.size() > 1 || equations.system.needs_newton() ||
              equations.field(0).problem.solute ||
              (equations.field(0).problem.is_head && !equations.is_linear)};
}

} // namespace

LinearSolver::LinearSolver(StageEquations &linearized, SolverStatistics &spent)
    : equations(linearized), space(equations.space), statistics(spent), facts(facts_of(equations)),
      conjugate_gradients(space), gmres(space) {}

void LinearSolver::choose_first() {
  if (std::exchange(has_chosen, true))
    return;
  facts.is_steady = equations.inertia_of(0) == 0;
  kind = policy::first_preconditioner(equations.field(0).scheme.preconditioner, facts);
}

void LinearSolver::prepare() {
  if (policy::forgets_stall(equations.factor / equations.inertia, stalled_step)) {
    stalled_step = 0;
    has_chosen = false;
    outdate();
  }
  choose_first();
  using Fit = Preconditioner::Fit;
  const Timings::Scope scope(statistics.timings, "preconditioner set-up");
  std::unique_ptr<Preconditioner> kept = std::move(preconditioner);
  const Fit fit = kept && !policy::pays_to_assemble(excess_iterations) ? kept->follow() : Fit::lost;
  if (fit == Fit::lost)
    kept.reset();
  preconditioner = kept ? std::move(kept) : make_preconditioner(kind, equations);
  if (fit == Fit::good)
    return;
  fresh_iterations = -1;
  excess_iterations = 0;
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
  return border != nullptr
             ? iterate_with(*border, maps, goal, r, x)
             : gmres.solve(maps, goal, policy::gmres_restart(kind, facts, space.mesh.comm.size()),
                           r, x);
}

void LinearSolver::solve(Goal goal, const std::vector<double> &sizes, Vectors &r, Vectors &x,
                         Border *border) {
  prepare();
  const Timings::Scope scope(statistics.timings, "implicit solves");
  const bool is_stale = kind >= PreconditionerKind::block_ilu && fresh_iterations >= 0 &&
                        (equations.varies || fresh_step != equations.factor / equations.inertia);
  const auto next = equations.field(0).scheme.preconditioner == PreconditionerKind::automatic
                        ? policy::next_preconditioner(kind, facts)
                        : std::nullopt;
  goal.observer = &statistics.on_iteration;
  goal.most_iterations =
      is_stale ? 3 * fresh_iterations + 60
               : policy::most_iterations(preconditioner->kind, next.has_value(), facts);
  try {
    const int iterations = iterate(goal, sizes, r, x, border);
    statistics.iterations += iterations;
    ++statistics.solves;
    if (is_stale)
      excess_iterations += std::max(0, iterations - fresh_iterations - 1);
    else
      fresh_iterations = std::max(fresh_iterations, iterations);
    return;
  } catch (const NotConverged &) {
    outdate();
    if (!is_stale && !next)
      throw;
  } catch (const NotFinite &) {
    outdate();
    if ((!is_stale && !next) || ranges::any_of(r, [&](const Vector<double> &part) {
          return !std::isfinite(dot(space, part, part));
        }))
      throw;
  }
  statistics.iterations += goal.most_iterations;
  if (!is_stale) {
    kind = *next;
    stalled_step = facts.is_steady ? 0 : equations.factor / equations.inertia;
  }
  solve(goal, sizes, r, x, border);
}

} // namespace plume
