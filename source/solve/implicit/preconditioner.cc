#include <plume/solve/implicit/preconditioner.h>

namespace plume {

Stage<double> Preconditioner::diffusion_stage(int i) const {
  Stage<double> stage = equations.homogeneous(i);
  for (Term<double> *term : equations.terms(i, diffusion_part))
    stage = term->weighted(stage);
  return stage;
}

StageWeights Preconditioner::stage_weights(int i) const {
  const Simd inertia = splat<Simd>(equations.inertia_of(i));
  return {*equations.masses[i], std::vector(space.layout.n_batches, inertia), equations.factor};
}

void AssembledPreconditioner::measure_stiffness(Vectors &sizes) {
  Vector<double> &probe = equations.random();
  sizes.resize(equations.size(), probe);
  for (int i = 0; i < equations.size(); ++i) {
    ranges::fill(sizes[i], Simd{});
    equations.add_coupling(i, i, equations.factor, probe, sizes[i]);
    for (std::size_t first = 0; first < space.n_owned_packs(); first += space.n)
      sizes[i][first] = std::accumulate(
          &sizes[i][first], &sizes[i][first] + space.n, Simd{},
          [](const Simd &sum, const Simd &entry) { return sum + magnitude(entry); });
  }
}

/// GMRES measures the preconditioned residual, which a far stiffer preconditioner would hide.
bool AssembledPreconditioner::has_drifted() {
  constexpr double most_drift = 20;
  measure_stiffness(stiffness[1]);
  bool is_far = false;
  for (int i = 0; i < equations.size(); ++i)
    for (int batch = 0; batch < space.layout.n_batches; ++batch) {
      const Simd of_mass =
          equations.inertia_of(i) * space.n * equations.masses[i]->volume(batch) / 2;
      const Simd was = of_mass + stiffness[0][i][space.offset(batch)];
      const Simd is = of_mass + stiffness[1][i][space.offset(batch)];
      is_far = is_far || any_lane(is > most_drift * was || was > most_drift * is);
    }
  return space.mesh.comm.any(is_far);
}

auto AssembledPreconditioner::follow(int excess_iterations) -> Fit {
  recall();
  const double slack =
      has_matrix ? 1 : policy::slack_of_factors(kind, equations.is_diffusion, costs);
  const auto is_within = [&](double share) {
    const auto is_near = [&](double a, double b) { return a <= share * b && b <= share * a; };
    return is_near(inertia, equations.inertia) && is_near(factor, equations.factor);
  };
  const bool assembles =
      is_outdated || (assembles_each_step && !is_within(slack)) ||
      (equations.varies &&
       (excess_iterations > costs.assembly + costs.factorization || has_drifted()));
  if (!assembles &&
      is_within(!equations.varies && excess_iterations > costs.factorization ? 1 : slack))
    return Fit::good;
  is_outdated = true;
  if (assembles)
    assemble();
  if (assembles && equations.varies)
    measure_stiffness(stiffness[0]);
  inertia = equations.inertia;
  factor = equations.factor;
  factorize();
  is_outdated = false;
  return equations.varies && !assembles ? Fit::rescaled : Fit::renewed;
}

void check_index_range(double n_cells, const Element &element, PreconditionerKind kind) {
  // The direct solver gathers all entries on one rank. The cycle has a row for each linear
  // function.
  const double n = element.n_functions();
  const int n_coupled = 1 + ReferenceCell::get(element.dim, element.shape).n_faces();
  const bool is_direct = kind == PreconditionerKind::direct;
  const double n_indices = n_cells * (is_direct ? n * n * n_coupled : element.dim + 1);
  if (kind != PreconditionerKind::jacobi && n_indices > INT32_MAX)
    throw input_error("Solver/Preconditioner: with {:.3g} cells the {} needs {:.3g} indices, over "
                      "the limit of {} that Epetra's 32 bits set. Use fewer cells, or {}",
                      n_cells, is_direct ? "direct solver" : "multilevel cycle", n_indices,
                      INT32_MAX, is_direct ? "auto" : "Jacobi");
}

} // namespace plume
