#include <plume/physics/diffusivity.h>

namespace plume {
namespace {

/// The drive's part of the head's equation, with q = -K drive: R = (q, grad v) - <{q . n}, [v]>.
/// The average is that of the interior penalty method, and a side that gives a flux has all of it.
class Buoyancy : public IntegrandOf<Buoyancy> {
public:
  explicit Buoyancy(const Equation &equation) : IntegrandOf(equation) { linearity = affine; }

  template <class T>
  void cell(const At<T> &at) const {
    at.submit_gradient(flux(at));
  }

  template <class T>
  void face(const At<T> &inner, const At<T> &outer) const {
    const Vec<T> n = inner.normal();
    const FaceAverage<T> average = weighted_average(dot(n, inner.times(conductivity, n)),
                                                    dot(n, outer.times(conductivity, n)));
    submit_flux(inner, outer, dot(average.inner * flux(inner) + average.outer * flux(outer), n));
  }

  template <class T>
  void boundary(const At<T> &at) const {
    if (problem.boundaries[at.patch()].holds_value())
      at.submit_value(-dot(flux(at), at.normal()));
  }

private:
  template <class T>
  Vec<T> flux(const At<T> &at) const {
    return -at(weight) * at.times(conductivity, at(drive));
  }

  const TensorInput conductivity = read_tensor(problem.diffusivity);
  const VectorInput drive = read_vector(problem.drive, true);
  const Input weight = read(Port{Port::weight}.symbol());
};

Form make(const Equation &equation) {
  if (equation.problem.drive.empty())
    return {};
  Form form{{other_part, "Flow/Buoyancy"}, {std::make_shared<Buoyancy>(equation)}};
  add_diffusivity_factor(equation, form);
  form.traits.is_diffusive = form.traits.is_symmetric = form.factor.empty();
  form.traits.has_known_rate = true;
  form.is_in_problem = true;
  return form;
}

const Registration<TermType> term{{"buoyancy", make}};

} // namespace

} // namespace plume
