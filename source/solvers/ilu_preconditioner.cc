#include <plume/solvers/assembled_preconditioner.h>

#include <plume/kernels/engine.h>

namespace plume {
namespace {

/// LDG reaches beyond the next cell unless the cells are in rows, and it talks to other ranks.
bool can_probe(const Discretization<double> &discretization) {
  const Mesh &mesh = discretization.space.mesh;
  const Diffusivity &diffusivity = discretization.problem.diffusivity;
  return discretization.scheme.diffusion != DiffusionMethod::ldg || diffusivity.is_zero() ||
         (mesh.comm.size() == 1 && mesh.cartesian && mesh.conforming && diffusivity.is_diagonal() &&
          !diffusivity.may_jump());
}

/// Whether a stage spreads u over so few cells that the ILU needs no coarse space.
bool diffuses_only_nearby(const Space<double> &space, const CellDiffusivities &diffusivities,
                          const StageWeights &weights) {
  // The mean of D step / h^2, summed over the directions.
  constexpr double most_spread = 10;
  const Mesh &mesh = space.mesh;
  double sum = 0;
  for (int cell = 0; cell < mesh.n_owned; ++cell) {
    const int slot = space.layout.slot(cell);
    const Simd inertia = weights.inertias[slot / lanes] * weights.mass.volume(slot / lanes) /
                         space.plain_mass.volume(slot / lanes);
    for (int d = 0; d < mesh.dim; ++d)
      sum += weights.factor * diffusivities.times(cell, AffineMap().axes[d])[d] /
             (inertia[slot % lanes] * std::pow(mesh.volumes[cell], 2. / mesh.dim));
  }
  return mesh.comm.sum(sum) < most_spread * static_cast<double>(mesh.n_global_cells);
}

} // namespace

bool AssembledPreconditioner::is_direct_quick(const Space<double> &space) {
  // About half a second, which is what some tens of iterations take at that size.
  constexpr double most_operations = 1e9;
  return SparseFactors::operations(space.mesh, space.n) < most_operations;
}

AssembledPreconditioner::AssembledPreconditioner(const Discretization<double> &what,
                                                 const Stage<double> &now,
                                                 const LocalMap &transport, bool is_direct)
    : discretization(what), space(what.space), stage{now.time, nullptr, nullptr, {}, now.weights} {
  Scheme scheme = discretization.scheme;
  const bool by_forms = is_direct && !can_probe(discretization);
  if (by_forms) {
    scheme.engine = Engine::mesh_loop;
  } else if (!can_probe(discretization) ||
             (!is_direct && scheme.diffusion == DiffusionMethod::obb)) {
    scheme.diffusion = DiffusionMethod::sipg;
    scheme.penalty.reset();
  }
  Operator<double> diffusion =
      make_operator<double>({space, discretization.problem, scheme}, diffusion_part);
  blocks.emplace(space, space.n, [&](const Vector<double> &in, Vector<double> &out) {
    if (!by_forms)
      diffusion.add_here(stage, in, out);
    if (transport)
      transport(in, out);
  });
  if (by_forms)
    diffusion.add_matrix(stage, 1, rows);
  if (is_direct) {
    blocks->add_to(1, rows);
    blocks.reset();
  } else if (transport) {
    means.emplace(space, 1, transport);
  }
}

SparseRows AssembledPreconditioner::system_rows(const StageWeights &weights) const {
  SparseRows system = mass_rows(space, weights.mass, 1, false);
  for (std::size_t r = 0; r < system.size(); ++r) {
    for (auto &entry : system[r])
      entry.second *= weights.inertias[r / space.n / lanes][r / space.n % lanes];
    for (const auto &[column, value] : rows[r])
      system[r].emplace_back(column, -weights.factor * value);
  }
  return system;
}

void AssembledPreconditioner::factorize(const StageWeights &weights) {
  factors.reset();
  ilu.reset();
  coarse.reset();
  if (is_direct()) {
    factors.emplace(space.mesh.comm, system_rows(weights));
    return;
  }
  ilu.emplace(*blocks, weights, !discretization.problem.has_convection() || !means);
  if (!discretization.problem.has_diffusion())
    return;
  const CellDiffusivities diffusivities(space.mesh, discretization.problem.diffusivity, stage.time);
  if (means && stage.weights == nullptr && diffuses_only_nearby(space, diffusivities, weights))
    return;
  SparseRows transport;
  if (means)
    means->add_to(-weights.factor, transport);
  // The operations of some iterations on the whole space.
  const bool is_cheap = SparseFactors::operations(space.mesh, 1) <
                        1e9 + 3000. * static_cast<double>(space.n_global_dofs());
  coarse.emplace(discretization, stage, weights, diffusivities,
                 is_cheap ? AlgebraicMultigrid::Kind::exact : AlgebraicMultigrid::Kind::general,
                 std::move(transport));
  rest = space.make_vector();
}

void AssembledPreconditioner::apply(const LinearMap &system, const Vector<double> &r,
                                    Vector<double> &x) {
  if (factors) {
    values.resize(std::size_t(space.mesh.n_owned) * space.n);
    for (int cell = 0; cell < space.mesh.n_owned; ++cell)
      space.read(r, cell, &values[std::size_t(space.layout.slot(cell)) * space.n]);
    factors->solve(values.data());
    for (int cell = 0; cell < space.mesh.n_owned; ++cell)
      space.write(x, cell, &values[std::size_t(space.layout.slot(cell)) * space.n]);
    return;
  }
  const auto find_rest = [&] {
    system(x, rest);
    combine(space, 1, r, -1, rest);
  };
  std::fill(x.begin(), x.end(), Simd{});
  ilu->add_solution(r, x);
  if (!coarse)
    return;
  find_rest();
  coarse->restrict_residual(0, space.layout.n_batches, rest.data());
  coarse->correct(x);
  find_rest();
  ilu->add_solution(rest, x);
}

} // namespace plume
