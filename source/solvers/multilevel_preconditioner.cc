#include <plume/solvers/preconditioner.h>

#include <plume/solvers/krylov.h>

namespace plume {
namespace {

/// A cycle costs about eight Jacobi iterations. It pays once diffusion outweighs the mass by this
/// much on piecewise constants.
constexpr double least_stiffness_for_cycle = 150;
constexpr int smoothing_degree = 3;
/// The smoother damps eigenvalues down to this share of the largest.
constexpr double smoothing_range = 1. / 15;

} // namespace

Preconditioner::Preconditioner(const Discretization<double> &discretization,
                               const ImplicitSystem &system)
    : space(discretization.space), diffusivity(discretization.problem.diffusivity),
      factor(system.factor), diffusivities(space.mesh, diffusivity, system.stage.time),
      inverse_diagonal(approximate_diagonal(discretization, system.stage, diffusivities)) {
  const StageWeights weights = system.weights();
  inertias = weights.inertias;
  const PreconditionerKind kind = discretization.scheme.preconditioner;
  if (kind >= PreconditionerKind::block_ilu) {
    assembled.emplace(discretization, system.stage, nullptr, kind == PreconditionerKind::direct)
        .factorize(weights);
    return;
  }
  // A mean, since conjugate gradients deals quickly with a few stiff cells.
  double stiffness = 0;
  for (int batch = 0; batch < space.layout.n_batches; ++batch) {
    Simd *diagonal = &inverse_diagonal[space.offset(batch)];
    const Simd inertia = inertias[batch];
    stiffness += factor * sum_of_lanes<Simd>(diagonal[0] / (inertia * space.mass.volume(batch)));
    for (int i = 0; i < space.n; ++i)
      diagonal[i] = 1. / (inertia * system.mass.diagonal(batch, i) + factor * diagonal[i]);
  }
  const bool pays = space.mesh.comm.sum(stiffness) >
                    least_stiffness_for_cycle * static_cast<double>(space.mesh.n_global_cells);
  if (kind == PreconditionerKind::jacobi || (kind == PreconditionerKind::automatic && !pays))
    return;

  const auto matrix = [&](Vector<double> &in, Vector<double> &out) { system.apply(in, out); };
  largest_eigenvalue =
      1.2 *
      estimate_spectrum(
          space, matrix, [&](Vector<double> &in, Vector<double> &out) { jacobi(1, in, out); }, 16)
          .greatest;
  coarse = std::make_unique<CoarseSpace>(discretization, system.stage, weights, diffusivities,
                                         AlgebraicMultigrid::Kind::symmetric);
  older = space.make_vector();
}

bool Preconditioner::fits(const ImplicitSystem &system) const {
  if (system.decays != nullptr) {
    bool has_drifted = false;
    for (int batch = 0; batch < space.layout.n_batches; ++batch) {
      const Simd ratio = system.inertia(batch) / inertias[batch];
      has_drifted = has_drifted || any_lane(ratio < 0.25 || ratio > (is_multilevel() ? 1.08 : 2));
    }
    if (space.mesh.comm.any(has_drifted))
      return false;
  }
  const double least = 0.25 * factor / system.factor;
  const double greatest = (is_multilevel() ? 1.08 : 2) * factor / system.factor;
  if ((variables_of(diffusivity.entries) & bit(Variable::t)) == 0)
    return least <= 1 && 1 <= greatest;
  return !space.mesh.comm.any(!CellDiffusivities(space.mesh, diffusivity, system.stage.time)
                                   .is_within(diffusivities, least, greatest));
}

void Preconditioner::jacobi(double scale, const Vector<double> &r, Vector<double> &x) const {
  const Simd *in = r.data();
  const Simd *diagonal = inverse_diagonal.data();
  Simd *out = x.data();
  for (std::size_t i = 0, end = space.n_owned_packs(); i < end; ++i)
    out[i] = scale * diagonal[i] * in[i];
}

/// x_(j+1) = x_j + momentum (x_j - x_(j-1)) + step D^-1 (r - A x_j), within the operator's own
/// pass.
void Preconditioner::smooth(const ImplicitSystem &system, const Vector<double> &r,
                            Vector<double> &x, bool from_zero) {
  const double centre = largest_eigenvalue * (1 + smoothing_range) / 2;
  const double radius = largest_eigenvalue - centre;
  double rho = radius / centre;
  if (from_zero)
    jacobi(1 / centre, r, x);
  for (int j = from_zero ? 1 : 0; j < smoothing_degree; ++j) {
    const double next_rho = j == 0 ? rho : 1 / (2 * centre / radius - rho);
    const double momentum = j == 0 ? 0 : rho * next_rho;
    const double step = j == 0 ? 1 / centre : 2 * next_rho / radius;
    const double of_older = from_zero && j == 1 ? 0 : momentum;
    system.apply(x, [&](int first, int count, const Simd *product) {
      const std::size_t start = space.offset(first);
      const Simd *current = &x[start];
      const Simd *diagonal = &inverse_diagonal[start];
      const Simd *target = &r[start];
      Simd *out = &older[start];
      for (std::size_t i = 0, end = space.offset(count); i < end; ++i)
        out[i] = (1 + momentum) * current[i] - of_older * out[i] +
                 step * diagonal[i] * (target[i] - product[i]);
    });
    std::swap(x, older);
    rho = next_rho;
  }
}

void Preconditioner::apply(const ImplicitSystem &system, const Vector<double> &r,
                           Vector<double> &x) {
  if (assembled)
    return assembled->apply([&](Vector<double> &in, Vector<double> &out) { system.apply(in, out); },
                            r, x);
  if (!is_multilevel())
    return jacobi(1, r, x);
  smooth(system, r, x, true);
  system.apply(x, [&](int first, int count, Simd *product) {
    for (std::size_t i = 0, end = space.offset(count); i < end; ++i)
      product[i] = r[space.offset(first) + i] - product[i];
    coarse->restrict_residual(first, count, product);
  });
  coarse->correct(x);
  smooth(system, r, x, false);
}

} // namespace plume
