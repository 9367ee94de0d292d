#include <plume/fem/fast/kernels.h>
#include <plume/physics/diffusivity.h>

namespace plume {
namespace {

/// R(u) = -(D grad u, grad v) + <{D grad u . n} - sigma [u], [v]> + theta <{D grad v . n}, [u]>
/// On a side that holds the value, that is the outer one, and the averages are the inner values.
class InteriorPenalty : public DiffusionIntegrand<InteriorPenalty> {
public:
  explicit InteriorPenalty(const Equation &equation)
      : DiffusionIntegrand(equation), theta(equation.scheme.symmetry()) {}

  template <class T>
  void cell(const At<T> &at) const {
    at.submit_gradient(-at(weight) * at.times(diffusivity, at(grad_u)));
  }

  template <class T>
  void face(const At<T> &inner, const At<T> &outer) const {
    const Vec<T> n = inner.normal();
    const std::array conormals{inner.times(diffusivity, n), outer.times(diffusivity, n)};
    const FaceAverage<T> average = weighted_average(dot(conormals[0], n), dot(conormals[1], n));
    const Vec<T> of_inner = inner(weight) * average.inner * conormals[0];
    const Vec<T> of_outer = inner(weight) * average.outer * conormals[1];
    const T jump = inner(u) - outer(u);
    const T sigma = inner(weight) * inner(penalty) * average.diffusivity;
    submit_flux(inner, outer,
                sigma * jump - dot(of_inner, inner(grad_u)) - dot(of_outer, outer(grad_u)));
    if (theta != 0) {
      inner.submit_gradient(theta * jump * of_inner);
      outer.submit_gradient(theta * jump * of_outer);
    }
  }

  template <class T>
  void boundary(const At<T> &at) const {
    if (!holds_value(at))
      return at.submit_value(at(weight) * at(given));
    const Vec<T> conormal = at(weight) * at.times(diffusivity, at.normal());
    const T jump = at(u) - at(given);
    at.submit_value(dot(conormal, at(grad_u)) - at(penalty) * dot(conormal, at.normal()) * jump);
    at.submit_gradient(theta * jump * conormal);
  }

private:
  const double theta;
  const VectorInput grad_u = read_gradient(block);
};

const Registration<TermType> term{{"interior penalty", interior_penalty_form, true}};

} // namespace

Form interior_penalty_form(const Equation &equation) {
  PLUME_ASSERT(equation.scheme.diffusion != DiffusionMethod::ldg);
  if (!equation.problem.has_diffusion())
    return {};
  Form form = begin_diffusion(equation);
  form.integrands.push_back(std::make_shared<InteriorPenalty>(equation));
  form.kernel = &kernels::diffusion;
  return form;
}

} // namespace plume
