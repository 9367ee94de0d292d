#include <plume/fem/fast/engine.h>
#include <plume/fem/term.h>
#include <plume/physics/nonlinear_diffusivity.h>

namespace plume {
namespace {

using Likeness = Term<double>::Likeness;

/// div(D grad u), by LDG or by interior penalty.
class LinearDiffusion : public Term<double> {
public:
  LinearDiffusion(const Discretization<double> &discretization, EvaluatorPointer<double> how)
      : Term(discretization, std::move(how), {diffusion_part}) {
    traits.key = "Problem/Diffusivity or a boundary condition";
    traits.is_linear = traits.is_diffusive = true;
    traits.is_symmetric = what.scheme.symmetry() == 1;
  }

  /// SIPG serves for both. OBB, without a penalty, would leave an ILU no pivots.
  Evaluator<double> &likeness(int /*field*/, Likeness kind) override {
    if (kind == Likeness::symmetric ? traits.is_symmetric
                                    : is_compact() && what.scheme.diffusion != DiffusionMethod::obb)
      return *evaluator;
    if (!sipg) {
      sipg_scheme.diffusion = DiffusionMethod::sipg;
      sipg_scheme.penalty.reset();
      sipg = engine::interior_penalty({space, what.problem, sipg_scheme});
    }
    return *sipg;
  }

  void add_matrix(const Stage<double> &stage, int /*field*/, SparseRows &rows) override {
    if (is_compact())
      return add_probed(*evaluator, stage, rows);
    Scheme by_forms = what.scheme;
    by_forms.engine = Engine::mesh_loop;
    engine::ldg<double>({space, what.problem, by_forms})->add_matrix(stage, 1, rows);
  }

private:
  /// LDG reaches beyond the next cell unless the cells are in rows, and it talks to other ranks.
  bool is_compact() const {
    const Mesh &mesh = space.mesh;
    const Diffusivity &diffusivity = what.problem.diffusivity;
    return what.scheme.diffusion != DiffusionMethod::ldg ||
           (mesh.comm.size() == 1 && mesh.cartesian && mesh.conforming &&
            diffusivity.is_diagonal() && !diffusivity.may_jump());
  }

  Scheme sipg_scheme = what.scheme;
  EvaluatorPointer<double> sipg;
};

/// div(f(U) D grad u): linear diffusion under the weights f. It is linear in those too, so
///   R'(U) V = R_f(v) + R_(f' V)(u).
/// Its matrix and its likenesses leave out the second part.
class NonlinearDiffusion : public Term<double> {
public:
  NonlinearDiffusion(const Discretization<double> &discretization, EvaluatorPointer<double> how)
      : Term(discretization, nullptr,
             {diffusion_part,
              fields_in({discretization.problem.diffusivity_factor}, discretization.field)}),
        linear(discretization, std::move(how)), factor(what) {
    traits.key = "Problem/Diffusivity";
    evaluator = evaluator_of<double>(
        space, [this](const Stage<double> &stage, const Vector<double> &u, Vector<double> &sum) {
          update(stage, u);
          add_weighted(linear.residual(), stage, factor.weights, u, sum);
        });
    for (const int j : all_inputs())
      derivatives[j] =
          evaluator_of<double>(space, [this, j](const Stage<double> &stage, const Vector<double> &v,
                                                Vector<double> &sum) {
            if (j == what.field)
              add_weighted(linear.residual(), stage, factor.weights, v, sum);
            Stage<double> with_data = stage;
            with_data.boundary = &base_data;
            add_weighted(linear.residual(), with_data, factor.change(j, v), base, sum);
          });
    for (const int j : all_inputs())
      frozen[j] =
          evaluator_of<double>(space, [this, j](const Stage<double> &stage, const Vector<double> &v,
                                                Vector<double> &sum) {
            if (j == what.field)
              add_weighted(linear.likeness(j, Likeness::compact), stage, factor.weights, v, sum);
          });
  }

  void linearize(const Stage<double> &stage, const Vector<double> &u) override {
    update(stage, u);
    base = u;
    base_data = *stage.boundary;
  }

  Evaluator<double> &likeness(int field, Likeness /*kind*/) override { return *frozen.at(field); }

  void add_matrix(const Stage<double> &stage, int field, SparseRows &rows) override {
    if (field == what.field)
      linear.add_matrix(weighted(stage, factor.weights), field, rows);
  }

  const DiffusionWeights<double> *weights(const Stage<double> &stage) override {
    return weighted(stage, factor.weights).weights;
  }

  /// The diffusivity may grow by a tenth within a step.
  RateBound rate_bound(const Stage<double> &stage, const Vector<double> &u) override {
    update(stage, u);
    return {1.1 * factor.extremes.high};
  }

  std::string warning() const override {
    // An undershoot at a front stays above this share of the largest diffusivity.
    constexpr double large_share = 0.3;
    const Communicator &comm = space.mesh.comm;
    return comm.max(-factor.extremes.low) > large_share * comm.max(factor.extremes.high)
               ? "Problem/Diffusivity is negative for some of the values that the solution has. "
                 "Plume takes it as zero there"
               : "";
  }

private:
  void update(const Stage<double> &stage, const Vector<double> &u) {
    PLUME_ASSERT(stage.boundary != nullptr);
    factor.update(stage, fields_of(stage, u));
  }

  /// With these weights times its own.
  Stage<double> weighted(Stage<double> stage, const DiffusionWeights<double> &more) {
    if (stage.weights != nullptr) {
      product = more;
      for (auto part : {&DiffusionWeights<double>::cells, &DiffusionWeights<double>::faces})
        std::transform((more.*part).begin(), (more.*part).end(), (stage.weights->*part).begin(),
                       (product.*part).begin(), std::multiplies<>());
    }
    stage.weights = stage.weights != nullptr ? &product : &more;
    return stage;
  }

  void add_weighted(Evaluator<double> &diffusion, const Stage<double> &stage,
                    const DiffusionWeights<double> &more, const Vector<double> &u,
                    Vector<double> &sum) {
    add_values(diffusion, space, weighted(stage, more), u, sum);
  }

  LinearDiffusion linear;
  NonlinearDiffusivity factor;
  std::map<int, EvaluatorPointer<double>> frozen;
  DiffusionWeights<double> product;
  Vector<double> base;
  BoundaryValues<double> base_data;
};

TermPointer<double> diffusion_term(const Discretization<double> &what,
                                   EvaluatorPointer<double> how) {
  if (!how)
    return nullptr;
  if (what.problem.diffusivity_factor.is(1))
    return std::make_unique<LinearDiffusion>(what, std::move(how));
  if (!what.problem.kirchhoff.is(0))
    return terms::kirchhoff(what, std::make_unique<LinearDiffusion>(what, std::move(how)));
  return std::make_unique<NonlinearDiffusion>(what, std::move(how));
}

TermPointer<Quad> diffusion_term(const Discretization<Quad> &what, EvaluatorPointer<Quad> how) {
  return how ? std::make_unique<Term<Quad>>(what, std::move(how),
                                            Term<Quad>::Traits{diffusion_part, {}, true})
             : nullptr;
}

} // namespace

template <class Number>
TermPointer<Number> terms::ldg(const Discretization<Number> &what) {
  return diffusion_term(what, engine::ldg(what));
}

TermPointer<double> terms::interior_penalty(const Discretization<double> &what) {
  return diffusion_term(what, engine::interior_penalty(what));
}

template TermPointer<double> terms::ldg(const Discretization<double> &);
template TermPointer<Quad> terms::ldg(const Discretization<Quad> &);

} // namespace plume
