#include <plume/fem/fast/kernels.h>
#include <plume/fem/ldg_sides.h>
#include <plume/physics/diffusivity.h>

namespace plume {
namespace {

// The local discontinuous Galerkin method. q and z are eliminated cell by cell:
//   (q, r) = (grad u, r) + <U - u, r.n>,   (z, r) = (D q, r),   R(u) = -(z, grad v) + <Z.n, [v]>
//                    U              Z.n
//   inner face       upstream u     downstream z.n, less a penalty on [u] where D jumps
//   given value      g              z.n - penalty (u - g)
//   other sides      u              what the condition gives
// With a weight w, U and Z on an inner face take w of that side's value and 1 - w of the other's.

/// The first derived function is Kirchhoff's transform, if there is one.
constexpr int q_function = 1;
constexpr int z_function = 2;

/// Its faces have their downstream side as the inner one.
template <class Own>
class LdgIntegrand : public DiffusionIntegrand<Own> {
public:
  /// A `function` of 0 stands for the residual.
  LdgIntegrand(const Equation &equation, std::shared_ptr<const LdgSides> directions,
               int function = 0)
      : DiffusionIntegrand<Own>(equation), sides(std::move(directions)),
        is_weighted(equation.scheme.diffusion_weight != 1) {
    this->target = function > 0 ? Integrand::Target::derived : Integrand::Target::residual;
    this->derived_function = function;
    this->n_components = function > 0 ? equation.mesh.dim : 1;
  }

  bool flips(const Face &face) const override { return sides->inner_is_upstream(face); }

protected:
  template <class T>
  Vec<T> diffusive_flux(const At<T> &at, const Vec<T> &gradient) const {
    return at(this->weight) * at.times(this->diffusivity, gradient);
  }

  const std::shared_ptr<const LdgSides> sides;
  const bool is_weighted;
  const Input w = this->read(
      is_weighted ? this->geometry([this](const Location &at) { return sides->weight(*at.face); })
                  : 0.);
};

/// From u to q.
struct Gradient : LdgIntegrand<Gradient> {
  using LdgIntegrand::LdgIntegrand;

  template <class T>
  void cell(const At<T> &at) const {
    at.submit_vector(at(grad_u));
  }

  template <class T>
  void face(const At<T> &downstream, const At<T> &upstream) const {
    const Vec<T> jump = (upstream(u) - downstream(u)) * downstream.normal();
    if (!is_weighted)
      return downstream.submit_vector(jump);
    downstream.submit_vector(downstream(w) * jump);
    upstream.submit_vector((splat<T>(1.) - downstream(w)) * jump);
  }

  template <class T>
  void boundary(const At<T> &at) const {
    if (holds_value(at))
      at.submit_vector((at(given) - at(u)) * at.normal());
  }

  const VectorInput grad_u = read_gradient(block);
};

/// From q to z.
struct DiffusiveFlux : LdgIntegrand<DiffusiveFlux> {
  using LdgIntegrand::LdgIntegrand;

  template <class T>
  void cell(const At<T> &at) const {
    at.submit_vector(diffusive_flux(at, at(q)));
  }

  const VectorInput q = read_derived(q_function);
};

/// From z and u to R.
struct Divergence : LdgIntegrand<Divergence> {
  using LdgIntegrand::LdgIntegrand;

  template <class T>
  void cell(const At<T> &at) const {
    at.submit_gradient(splat<T>(-1.) * at(z));
  }

  template <class T>
  void face(const At<T> &downstream, const At<T> &upstream) const {
    Vec<T> flux = downstream(z);
    if (is_weighted)
      flux = downstream(w) * flux + (splat<T>(1.) - downstream(w)) * upstream(z);
    submit_flux(downstream, upstream, -dot(flux, downstream.normal()));
  }

  template <class T>
  void boundary(const At<T> &at) const {
    if (!holds_value(at))
      return at.submit_value(at(weight) * at(given));
    const Vec<T> n = at.normal();
    const T sigma = at(penalty) * dot(n, diffusive_flux(at, n));
    at.submit_value(dot(at(z), n) - sigma * (at(u) - at(given)));
  }

  const VectorInput z = read_derived(z_function);
};

/// The penalty on the faces that are turned because D jumps.
struct JumpPenalty : LdgIntegrand<JumpPenalty> {
  using LdgIntegrand::LdgIntegrand;

  bool covers(const Face &face) const override {
    return sides->is_turned(face) && LdgIntegrand::covers(face);
  }

  template <class T>
  void face(const At<T> &inner, const At<T> &outer) const {
    submit_flux(inner, outer, inner(weight) * inner(sigma) * (inner(u) - outer(u)));
  }

  const Input sigma = read(geometry([&](const Location &at) { return sides->penalty(*at.face); }));
};

Form make(const Equation &equation) {
  const auto &[mesh, element, n_points, problem, scheme, field] = equation;
  PLUME_ASSERT(scheme.diffusion == DiffusionMethod::ldg);
  if (!problem.has_diffusion())
    return {};
  Form form = begin_diffusion(equation);
  const auto sides = std::make_shared<const LdgSides>(mesh, problem, scheme);
  form.gradient = std::make_shared<Gradient>(equation, sides, q_function);
  form.integrands.insert(form.integrands.end(),
                         {form.gradient,
                          std::make_shared<DiffusiveFlux>(equation, sides, z_function),
                          std::make_shared<Divergence>(equation, sides)});
  if (problem.diffusivity.may_jump())
    form.integrands.push_back(std::make_shared<JumpPenalty>(equation, sides));
  // It reaches beyond the next cell unless one-sided fluxes join cells in rows, and it talks to
  // other ranks.
  const bool is_one_sided = scheme.diffusion_weight == 1;
  form.is_compact = is_one_sided && mesh.comm.size() == 1 && mesh.cartesian && mesh.conforming &&
                    problem.diffusivity.is_diagonal() && !problem.diffusivity.may_jump();
  form.kernel = is_one_sided ? &kernels::diffusion : nullptr;
  return form;
}

const Registration<TermType> term{{"ldg", make, true}};

} // namespace

} // namespace plume
