#include <plume/solve/implicit/nodal_jacobi.h>
#include <plume/solve/implicit/preconditioner.h>
#include <plume/solve/implicit/spectrum.h>
#include <plume/solve/implicit/vertex_space.h>
#include <plume/solve/policy.h>

namespace plume {
namespace {

constexpr int smoothing_degree = 3;
/// The smoother damps eigenvalues down to this share of the largest.
constexpr double smoothing_range = 1. / 15;

std::vector<Evaluator<double> *> symmetric_approximations(const StageEquations &equations) {
  std::vector<Evaluator<double> *> all;
  for (Term<double> *term : equations.terms(0))
    all.push_back(
        &term->approximation(equations.number(0), Term<double>::Approximation::symmetric));
  return all;
}

class Multilevel : public Preconditioner {
public:
  Multilevel(PreconditionerKind wanted, StageEquations &linearized)
      : Preconditioner(linearized, PreconditionerKind::jacobi),
        symmetric(space, symmetric_approximations(equations)),
        diffusivity(equations.field(0).problem.diffusivity), weights(weights_now()),
        diffusivities(space.mesh, diffusivity, equations.stages[0].time) {
    Scheme scheme = equations.field(0).scheme;
    if (scheme.symmetry() != 1) {
      scheme.diffusion = DiffusionMethod::sipg;
      scheme.penalty.reset();
    }
    const Stage<double> stage = diffusion_stage(0);
    const DiffusionModel model{space,        equations.field(0).problem, scheme, stage, weights,
                               diffusivities};
    const bool has_nodes = NodalJacobi::suits(space.element);
    const bool needs_cycle = wanted == PreconditionerKind::multilevel;
    if (!needs_cycle || !has_nodes) {
      const double stiffness = invert_diagonal(approximate_diagonals(model).whole);
      if (!needs_cycle &&
          (wanted == PreconditionerKind::jacobi || !policy::does_multilevel_pay(stiffness)))
        return;
    }
    kind = PreconditionerKind::multilevel;
    if (has_nodes) {
      inverse_diagonal = {};
      nodal.emplace(model);
    }
    largest_eigenvalue =
        1.2 * estimate_spectrum(
                  space,
                  [&](Vector<double> &in, Vector<double> &out) {
                    equations.apply(0, symmetric, in, out);
                  },
                  [&](Vector<double> &in, Vector<double> &out) { jacobi(1, in, out); }, 10)
                  .greatest;
    coarse = std::make_unique<VertexSpace>(model);
    older = space.make_vector();
  }

  const Simd *diagonal() const override { return coarse ? nullptr : inverse_diagonal.data(); }

  /// A slightly weaker system keeps the smoother stable.
  Fit follow(int excess_iterations) override {
    if (is_outdated || excess_iterations > policy::usual_set_up.assembly)
      return Fit::lost;
    constexpr double least = 0.25;
    const double greatest = coarse ? 1.08 : 2;
    bool has_drifted = false;
    const std::vector<Simd> inertias = weights_now().inertias;
    for (std::size_t batch = 0; batch < inertias.size(); ++batch)
      has_drifted = has_drifted || any_lane(inertias[batch] < least * weights.inertias[batch] ||
                                            inertias[batch] > greatest * weights.inertias[batch]);
    const double ratio = equations.factor / weights.factor;
    const bool is_alike = (variables_of(diffusivity.entries) & bit(Variable::t)) == 0
                              ? least <= ratio && ratio <= greatest
                              : CellDiffusivities(space.mesh, diffusivity, equations.stages[0].time)
                                    .is_within(diffusivities, least / ratio, greatest / ratio);
    return space.mesh.comm.any(has_drifted || !is_alike) ? Fit::lost : Fit::good;
  }

  void apply(const Vectors &r, Vectors &x) override { apply_to_field(r[0], x[0]); }

  void apply_to_field(const Vector<double> &r, Vector<double> &x) override {
    if (!coarse)
      return jacobi(1, r, x);
    smooth(r, x, true);
    equations.subtract_product(symmetric, r, x, [&](int first, int count, const Simd *rest) {
      coarse->restrict_residual(first, count, rest);
    });
    coarse->correct(x);
    smooth(r, x, false);
  }

private:
  /// The source's mean rate of decay in each cell adds to the inertia.
  StageWeights weights_now() const {
    StageWeights now = stage_weights(0);
    for (Term<double> *term : equations.terms(0, source_part)) {
      Vector<double> slopes = space.make_vector();
      add_values(term->derivative(equations.number(0)), space, equations.homogeneous(0),
                 constant_function(space), slopes);
      for (int batch = 0; batch < space.layout.n_batches; ++batch)
        now.inertias[batch] =
            larger(now.inertias[batch] / 2, now.inertias[batch] - now.factor *
                                                                      slopes[space.offset(batch)] /
                                                                      space.mass.volume(batch));
    }
    return now;
  }

  /// Returns the ratio of diffusion to mass on piecewise constants. That is a mean, since conjugate
  /// gradients deals quickly with a few stiff cells.
  double invert_diagonal(Vector<double> of_diffusion) {
    inverse_diagonal = std::move(of_diffusion);
    double stiffness = 0;
    for (int batch = 0; batch < space.layout.n_batches; ++batch) {
      Simd *entries = &inverse_diagonal[space.offset(batch)];
      const Simd inertia = weights.inertias[batch];
      stiffness +=
          weights.factor * sum_of_lanes<Simd>(entries[0] / (inertia * space.mass.volume(batch)));
      for (int i = 0; i < space.n; ++i) {
        // It is zero in a steady run's unused lanes.
        const Simd entry = inertia * weights.mass.diagonal(batch, i) + weights.factor * entries[i];
        entries[i] = select(entry > 0, 1. / entry, Simd{});
      }
    }
    return space.mesh.comm.sum(stiffness) / static_cast<double>(space.mesh.n_global_cells);
  }

  void jacobi(double scale, const Vector<double> &r, Vector<double> &x) {
    if (nodal) {
      nodal->take(0, space.layout.n_batches, r.data());
      return nodal->hand_over([&](int batch, const Simd *correction) {
        for (int i = 0; i < space.n; ++i)
          x[space.offset(batch) + i] = scale * correction[i];
      });
    }
    const Simd *in = r.data();
    const Simd *entries = inverse_diagonal.data();
    Simd *out = x.data();
    for (std::size_t i = 0, end = space.n_owned_packs(); i < end; ++i)
      out[i] = scale * entries[i] * in[i];
  }

  /// x_(j+1) = x_j + momentum (x_j - x_(j-1)) + step D^-1 (r - A x_j), within the operator's own
  /// pass.
  void smooth(const Vector<double> &r, Vector<double> &x, bool from_zero) {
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
      const auto advance = [&](int first, int count, const Simd *correction) {
        const Simd *current = &x[space.offset(first)];
        Simd *out = &older[space.offset(first)];
        for (std::size_t i = 0, end = space.offset(count); i < end; ++i)
          out[i] = (1 + momentum) * current[i] - of_older * out[i] + step * correction[i];
      };
      equations.subtract_product(symmetric, r, x, [&](int first, int count, Simd *rest) {
        if (nodal)
          return nodal->take(first, count, rest);
        const Simd *entries = &inverse_diagonal[space.offset(first)];
        for (std::size_t i = 0, end = space.offset(count); i < end; ++i)
          rest[i] *= entries[i];
        advance(first, count, rest);
      });
      if (nodal)
        nodal->hand_over([&](int batch, const Simd *correction) { advance(batch, 1, correction); });
      std::swap(x, older);
      rho = next_rho;
    }
  }

  Operator<double> symmetric;
  const Diffusivity &diffusivity;
  const StageWeights weights;
  const CellDiffusivities diffusivities;
  Vector<double> inverse_diagonal;
  double largest_eigenvalue = 0;
  std::optional<NodalJacobi> nodal;
  std::unique_ptr<VertexSpace> coarse;
  Vector<double> older;
};

} // namespace

std::unique_ptr<Preconditioner> make_multilevel(PreconditionerKind kind,
                                                StageEquations &equations) {
  PLUME_ASSERT(equations.is_diffusion);
  return std::make_unique<Multilevel>(kind, equations);
}

} // namespace plume
