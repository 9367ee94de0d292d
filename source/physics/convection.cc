#include <plume/fem/fast/kernels.h>
#include <plume/fem/problem/reading.h>
#include <plume/physics/keys.h>
#include <plume/physics/natural_inflow.h>
#include <plume/physics/normal_flux.h>

namespace plume {

namespace keys {
const Key velocity{"Problem/Velocity", "",
                   "V of the flux F = V u, in length/time, components separated by `;`. It may use "
                   "species and gradients, as in `-grad_x(phi)`. Give "
                   "this or Flux; with neither there is no convection."};
const Key flux{
    "Problem/Flux", "",
    "Any flux F(u, x, t), components separated by `;`. It may use species and gradients."};
} // namespace keys

namespace {

/// R(u) = (F(u), grad v) - <H, [v]>, with H the numerical flux. Both cells of a face take the inner
/// one's velocity.
class Convection : public IntegrandOf<Convection> {
public:
  explicit Convection(const Equation &equation)
      : IntegrandOf(equation), numerical_flux(*equation.scheme.flux),
        extrapolates(equation.scheme.extrapolate) {
    linearity = problem.flux.is_nonlinear() ? nonlinear : linear;
  }

  template <class T>
  void cell(const At<T> &at) const {
    if (flows)
      at.submit_gradient(at(flux));
  }

  template <class T>
  void face(const At<T> &inner, const At<T> &outer) const {
    if (!flows)
      return;
    const T speed = numerical_flux.has_global_speed
                        ? numerical_flux.global_speed(inner.arrays.speeds, inner.normal())
                        : T{};
    submit_flux(inner, outer, numerical_flux(normal_flux(inner), inner(u), outer(u), speed));
  }

  /// Godunov's flux ignores the value outside where the flow leaves. Of a total flux g, diffusion
  /// takes a share back; without diffusion, g holds only where the flow does not leave.
  template <class T>
  void boundary(const At<T> &at) const {
    const NormalFlux<T> f = normal_flux(at);
    if (!problem.boundaries[at.patch()].holds_total_flux()) {
      at.submit_value(-godunov_flux(f, at(u), at(extrapolates ? u : outside)));
    } else if (diffuses) {
      at.submit_value(-(at(g) + at(share)));
    } else {
      const auto [outflow, speed] = f(at(u));
      at.submit_value(-select(speed > T{}, outflow, at(g)));
    }
  }

private:
  const NumericalFlux &numerical_flux;
  const bool extrapolates;
  const bool flows = problem.has_convection();
  const bool diffuses = problem.has_diffusion();
  const Input u = read({Variable::u});
  const VectorInput flux = read_vector(problem.flux.components);
  const NormalFluxInput normal_flux{*this, {normal_part(problem.flux.components)}};
  const Input g = read(Port{Port::data, field}.symbol());
  const Input share = read(Port{Port::share}.symbol());
  const Input outside = read_on_sides([&](const BoundaryCondition &side) {
    return side.kind->outside(Variable::u, Port{Port::data, field}.symbol());
  });
};

Form make(const Equation &equation) {
  const Problem &problem = equation.problem;
  // Where nothing diffuses, this term carries a total flux even if nothing flows.
  if (!problem.has_convection() &&
      (problem.has_diffusion() || !problem.any_side(&BoundaryCondition::holds_total_flux)))
    return {};
  Form form{{convection_part, "Problem/Flux or Velocity"},
            {std::make_shared<Convection>(equation)}};
  form.traits.has_known_rate = true;
  form.is_in_problem = true;
  form.kernel = &kernels::convection;
  add_natural_inflow(equation, form);
  return form;
}

Flux read_flux(const KeyReader &reader) {
  // What a species sets itself replaces both.
  const Parameters &parameters = reader.parameters;
  const bool has_own = parameters.is_own(keys::velocity) || parameters.is_own(keys::flux);
  const auto counts = [&](const Key &key) {
    return !reader.is_empty(key) && (!has_own || parameters.is_own(key));
  };
  const bool is_linear = counts(keys::velocity);
  if (is_linear && counts(keys::flux))
    reader.fail(keys::flux, "give either Velocity or Flux, not both");
  const Key &key = is_linear ? keys::velocity : keys::flux;
  if (!counts(key) || reader.says(key, "0"))
    return Flux(Expressions(reader.dim));
  Expressions components =
      reader.formulas(key, reader.text(key), reader.space_time | bit(Variable::u) | gradients_bit);
  if (int_size(components) != reader.dim)
    reader.fail(key, "Dimension = {0} needs {0} components, separated by \";\", but there are {1}",
                reader.dim, components.size());
  for (Expression &component : components)
    component = is_linear ? component * Variable::u : component;
  return Flux(components);
}

void read(const ProblemInput &input, Problem &problem) {
  problem.flux = read_flux(input.reader);
}

const Registration<TermType> term{{"convection", make, true}};
const Registration<KeyReading> reading{{"convection", KeyReading::coefficients, read}};

} // namespace

} // namespace plume
