#include <plume/fem/scheme_gradient.h>

namespace plume {
namespace {

/// (q, v), for one component of a derived function.
class DerivedComponent : public IntegrandOf<DerivedComponent> {
public:
  DerivedComponent(const Equation &equation, int number, int direction)
      : IntegrandOf(equation), q(read_derived(number)[direction]) {
    linearity = linear;
    acts_where_constrained = true;
  }

  template <class T>
  void cell(const At<T> &at) const {
    at.submit_value(at(q));
  }

private:
  const Input q;
};

std::shared_ptr<Integrand> gradient_integrand(const Equation &equation) {
  return find_registered<TermType>(terms_of(equation.scheme)[1]).make(equation).gradient;
}

template <int direction>
Form gradient_form(const Equation &equation) {
  const std::shared_ptr<Integrand> gradient = gradient_integrand(equation);
  Form form{{},
            {gradient,
             std::make_shared<DerivedComponent>(equation, gradient->derived_function, direction)}};
  form.is_in_problem = true;
  return form;
}

constexpr std::array gradient_forms{gradient_form<0>, gradient_form<1>, gradient_form<2>};

/// Its diffusion acts on u itself, and not on Kirchhoff's transform.
Problem without_factor(Problem problem) {
  problem.diffusivity_factor = 1.;
  problem.kirchhoff = 0.;
  return problem;
}

} // namespace

bool has_own_gradient(const Equation &equation) {
  return equation.scheme.diffusion == DiffusionMethod::ldg && equation.problem.has_diffusion();
}

template <class Number>
SchemeGradient<Number>::SchemeGradient(const Discretization<Number> &field, int direction)
    : space(field.space), number(field.field), problem(without_factor(field.problem)),
      term(make_term<Number>({space, problem, field.scheme, number},
                             {"gradient", gradient_forms.at(direction)})) {}

template <class Number>
Vector<Number> SchemeGradient<Number>::operator()(const Vector<Number> &u,
                                                  const BoundaryValues<Number> &data, Number time) {
  Vector<Number> q = space.make_vector();
  // Only its ghosts change.
  Operator<Number>(space, {&term->residual()})
      .apply({time, &data}, const_cast<Vector<Number> &>(u), q);
  space.plain_mass.solve(0, space.layout.n_batches, q.data());
  return q;
}

template <class Number>
void SchemeGradient<Number>::add_transposed([[maybe_unused]] Vector<Number> w,
                                            [[maybe_unused]] Vector<Number> &sum) {
  if constexpr (std::is_same_v<Number, double>) {
    space.plain_mass.solve(0, space.layout.n_batches, w.data());
    term->add_transposed({}, number, w, sum);
  }
}

template class SchemeGradient<double>;
template class SchemeGradient<Quad>;

} // namespace plume
