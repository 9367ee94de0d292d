#include <plume/base/interruption.h>
#include <plume/solve/implicit/krylov.h>

namespace plume {
namespace {

/// r -= alpha product. Returns r . diagonal r.
double lower_residual(std::size_t size, double alpha, const Simd *product, const Simd *diagonal,
                      Simd *r) {
  std::array<Simd, 2> sums{};
  for (std::size_t i = 0; i < size; ++i) {
    r[i] -= alpha * product[i];
    sums = {sums[1], sums[0] + diagonal[i] * r[i] * r[i]};
  }
  return sum_of_lanes<Simd>(sums[0] + sums[1]);
}

} // namespace

double Goal::for_first_residual(double first) const {
  // The iterations work with squares, which would underflow not far below this.
  constexpr double least = 1e-130;
  if (target > 0)
    return target;
  const double size = std::max(scale, first);
  return std::max({least, sufficient_reduction * first,
                   std::min(tolerance * size, std::max(least_reduction * first, 1e-16 * size))});
}

bool Goal::is_met(int iteration, double residual, double bound) const {
  if (!std::isfinite(residual))
    throw NotFinite();
  if (observer != nullptr && *observer)
    (*observer)(iteration, residual / bound);
  if (residual > bound && iteration >= most_iterations)
    throw NotConverged(fmt::format("the linear solver did not converge: after {} iterations the "
                                   "residual is {:.1e} times its goal. "
                                   "Take a smaller Time/Step, or a larger Solver/Tolerance",
                                   iteration, residual / bound));
  return residual <= bound;
}

int ConjugateGradients::solve(const Maps &maps, const Goal &goal, Vector<double> &r,
                              Vector<double> &x) {
  if (p.empty())
    z = p = space.make_vector();
  maps.preconditioner(r, p);
  double rho = dot(space, r, p);
  const double target = goal.for_first_residual(std::sqrt(std::abs(rho)));
  int iteration = 0;
  for (; !goal.is_met(iteration, std::sqrt(std::abs(rho)), target); ++iteration) {
    Interruption::check(space.mesh.comm);
    const double curvature = space.mesh.comm.sum(maps.matrix(p, z));
    // Round-off does this to a multilevel cycle under a huge contrast.
    if (rho < 0)
      throw NotConverged("the preconditioner is not positive definite. Set Solver/Preconditioner "
                         "to auto or direct");
    if (curvature <= 0)
      throw RunError("the implicit system is not positive definite: the penalty is too small, or "
                     "the diffusivity or a Robin coefficient is negative");
    const double alpha = rho / curvature;
    const auto advance = [&, solution = x.data(), direction = p.data()](double next_rho,
                                                                        const auto &correction) {
      const double beta = next_rho / std::exchange(rho, next_rho);
      for (std::size_t i = 0, end = space.n_owned_packs(); i < end; ++i) {
        solution[i] += alpha * direction[i];
        direction[i] = correction(i) + beta * direction[i];
      }
    };
    if (maps.diagonal != nullptr) {
      advance(
          space.mesh.comm.sum(
              lower_residual(space.n_owned_packs(), alpha, z.data(), maps.diagonal, r.data())),
          [of = r.data(), diagonal = maps.diagonal](std::size_t i) { return diagonal[i] * of[i]; });
    } else {
      combine(space, -alpha, z, 1, r);
      maps.preconditioner(r, z);
      advance(dot(space, r, z), [of = z.data()](std::size_t i) { return of[i]; });
      if (goal.is_enough && goal.is_enough(x, r, z))
        return iteration + 1;
    }
  }
  return iteration;
}

} // namespace plume
