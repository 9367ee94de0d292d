#include <plume/fem/ldg_sides.h>
#include <plume/solve/implicit/block_ilu.h>
#include <plume/solve/implicit/coarse_space.h>
#include <plume/solve/implicit/preconditioner.h>
#include <plume/solve/policy.h>

namespace plume {
namespace {

/// The mean of D step / h^2, summed over the directions.
double spread_of(const Space<double> &space, const CellDiffusivities &diffusivities,
                 const StageWeights &weights) {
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
  return mesh.comm.sum(sum) / static_cast<double>(mesh.n_global_cells);
}

class Ilu : public AssembledPreconditioner {
public:
  explicit Ilu(StageEquations &linearized)
      : AssembledPreconditioner(linearized, PreconditionerKind::block_ilu),
        rest(space.make_vector()) {
    keeps_matrix = equations.size() == 1 && !equations.varies && equations.inertia_of(0) > 0 &&
                   !equations.is_diffusion;
    for (Term<double> *term : equations.terms(0))
      keeps_matrix = keeps_matrix && &probed(0, *term) == &term->derivative(equations.number(0));
    for (int i = 0; i < equations.size(); ++i)
      parts.push_back({probe_terms(i, ~0U, space.n), probe_terms(i, ~unsigned{diffusion_part}, 1)});
    Ilu::factorize();
  }

  void apply(const Vectors &r, Vectors &x) override {
    for (int i = 0; i < equations.size(); ++i) {
      if (i > 0)
        load = r[i];
      for (int j = 0; j < i; ++j)
        equations.add_coupling(i, j, equations.factor, x[j], load);
      solve_field(i, i > 0 ? load : r[i], x[i]);
    }
  }

  bool has_matrix() const override { return keeps_matrix; }
  void multiply(Vectors &x, Vectors &product) override { multiply_field(0, x[0], product[0]); }

private:
  struct Part {
    BlockMatrix blocks;
    /// Of all but diffusion, between the cells' means.
    BlockMatrix means;
    std::unique_ptr<BlockIlu> ilu{};
    CoarseCorrection coarse{};
  };

  /// On one rank, probing reaches all that LDG couples.
  bool probes_ldg(int i, const Term<double> &term) const {
    return term.traits.part == diffusion_part && term.traits.is_linear &&
           equations.field(i).scheme.diffusion == DiffusionMethod::ldg &&
           space.mesh.comm.size() == 1;
  }
  Evaluator<double> &probed(int i, Term<double> &term) const {
    return probes_ldg(i, term)
               ? term.derivative(equations.number(i))
               : term.approximation(equations.number(i), Term<double>::Approximation::compact);
  }

  void multiply_field(int i, Vector<double> &x, Vector<double> &product) {
    if (!keeps_matrix)
      return void(equations.apply(i, equations.derivative(i, i), x, product));
    space.update_ghosts(x);
    parts[i].ilu->multiply(x, product);
  }

  BlockMatrix probe_terms(int i, unsigned among, int n_modes) {
    std::vector<Evaluator<double> *> approximations;
    bool is_local = true;
    std::vector<std::pair<int, int>> further_pairs;
    for (Term<double> *term : equations.terms(i, among)) {
      is_local = is_local && term->traits.is_local;
      approximations.push_back(&probed(i, *term));
      if (const Discretization<double> &what = equations.field(i);
          probes_ldg(i, *term) &&
          approximations.back() !=
              &term->approximation(what.field, Term<double>::Approximation::compact))
        further_pairs = LdgSides(space.mesh, what.problem, what.scheme).distant_pairs();
    }
    Operator<double> sum(space, approximations);
    return {space, n_modes,
            [&](const Vector<double> &in, Vector<double> &out) {
              sum.add_here(equations.homogeneous(i), in, out);
            },
            is_local, further_pairs};
  }

  void factorize() override {
    for (int i = 0; i < equations.size(); ++i) {
      Part &part = parts[i];
      part.ilu.reset();
      part.coarse = nullptr;
      const StageWeights weights{
          *equations.masses[i],
          std::vector(space.layout.n_batches, splat<Simd>(equations.inertia_of(i))),
          equations.factor};
      part.ilu = std::make_unique<BlockIlu>(
          part.blocks, weights, equations.terms(i, convection_part).empty(), keeps_matrix);
      if (equations.terms(i, diffusion_part).empty())
        continue;
      const Discretization<double> &what = equations.field(i);
      const Stage<double> stage = diffusion_stage(i);
      const CellDiffusivities diffusivities(space.mesh, what.problem.diffusivity, stage.time);
      if (!equations.is_diffusion && stage.weights == nullptr &&
          !policy::needs_coarse_space(spread_of(space, diffusivities, weights)))
        continue;
      SparseRows others;
      part.means.add_to(-weights.factor, others);
      part.coarse = make_coarse_correction(
          {what.space, what.problem, what.scheme, stage, weights, diffusivities},
          std::move(others));
    }
  }

  void solve_field(int i, const Vector<double> &r, Vector<double> &x) {
    const auto find_rest = [&] {
      multiply_field(i, x, rest);
      combine(space, 1, r, -1, rest);
    };
    const Part &part = parts[i];
    ranges::fill(x, Simd{});
    part.ilu->add_solution(r, x);
    if (!part.coarse)
      return;
    find_rest();
    part.coarse(rest, x);
    find_rest();
    part.ilu->add_solution(rest, x);
  }

  std::vector<Part> parts;
  Vector<double> load;
  Vector<double> rest;
};

} // namespace

std::unique_ptr<Preconditioner> make_ilu(StageEquations &equations) {
  return std::make_unique<Ilu>(equations);
}

} // namespace plume
