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

AssembledPreconditioner::AssembledPreconditioner(StageEquations &linearized, PreconditionerKind own)
    : Preconditioner(linearized, own), inertia(equations.inertia), factor(equations.factor) {
  if (equations.varies) {
    probe = random_vector(space, 1);
    stiffness = measure_stiffness();
  }
}

Vectors AssembledPreconditioner::measure_stiffness() {
  Vectors sizes(equations.size(), space.make_vector());
  for (int i = 0; i < equations.size(); ++i) {
    equations.add_coupling(i, i, factor, probe, sizes[i]);
    sizes[i] = cell_magnitudes(space, sizes[i]);
  }
  return sizes;
}

auto AssembledPreconditioner::follow() -> Fit {
  // GMRES measures the preconditioned residual, which a far stiffer preconditioner would hide.
  constexpr double most_drift = 20;
  const Vectors now = equations.varies ? measure_stiffness() : Vectors();
  bool has_drifted = false;
  for (std::size_t i = 0; i < now.size(); ++i)
    for (int batch = 0; batch < space.layout.n_batches; ++batch) {
      const Simd of_mass = equations.inertia_of(static_cast<int>(i)) * space.n *
                           equations.masses[i]->volume(batch) / 2;
      const Simd is = of_mass + now[i][space.offset(batch)];
      const Simd was = of_mass + stiffness[i][space.offset(batch)];
      has_drifted = has_drifted || any_lane(is > most_drift * was || was > most_drift * is);
    }
  if (equations.varies && space.mesh.comm.any(has_drifted))
    return Fit::lost;
  // Diffusion converges quickly under the factors of quite another step.
  const double slack = has_matrix ? 1 : equations.is_diffusion ? 2.5 : 1.25;
  const auto is_near = [&](double a, double b) { return a <= slack * b && b <= slack * a; };
  if (is_near(inertia, equations.inertia) && is_near(factor, equations.factor))
    return Fit::good;
  if (equations.varies)
    return Fit::lost;
  inertia = equations.inertia;
  factor = equations.factor;
  factorize();
  return Fit::renewed;
}

std::unique_ptr<Preconditioner> make_preconditioner(PreconditionerKind kind,
                                                    StageEquations &equations) {
  check_index_range(static_cast<double>(equations.space.mesh.n_global_cells),
                    equations.space.element, kind);
  return kind == PreconditionerKind::direct      ? make_direct(equations)
         : kind == PreconditionerKind::block_ilu ? make_ilu(equations)
                                                 : make_multilevel(kind, equations);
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
