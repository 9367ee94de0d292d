#include <plume/base/key_reader.h>
#include <plume/fem/numerical_flux.h>

namespace plume {
namespace {

const Key weight_key{"Discretization/Convection weight", "1",
                     "w of the weighted flux, w u_upwind + (1 - w) u_downwind. 1 is the upwind "
                     "flux, and 1/2 the central one."};
const std::string name = "weighted";

/// w f(upwind) + (1 - w) f(downwind). Where the speed changes its sign between the two values,
/// there is no upwind side. Godunov's flux then opens a fan, which the central flux would keep as a
/// shock.
struct Weighted : NumericalFluxOf<Weighted> {
  explicit Weighted(const KeyReader &reader) : weight(reader.number(weight_key).hi) {
    if (weight < 0.5)
      reader.fail(weight_key, "below 1/2 the flux leans downwind, and no step is stable");
    is_upwind = is_monotone = weight == 1;
    upwind_share = weight;
    // The jump's share is 2 w - 1. Up to degree 8, the spectrum needs at most a fifth more room.
    constexpr double margin = 1.2;
    stiffness = is_upwind ? 1 : margin * std::max(1., 2 * weight - 1);
  }

  template <class T>
  T flux(const NormalFlux<T> &f, const T &inner, const T &outer, const T & /*speed*/) const {
    const T monotone = godunov_flux(f, inner, outer);
    const FluxSurvey<T> survey = f.survey(inner, outer, false);
    return select(survey.least_speed * survey.greatest_speed > T{},
                  weight * monotone + (1 - weight) * (survey.at_inner + survey.at_outer - monotone),
                  monotone);
  }

  const double weight;
};

void refuse_idle_weight(const ProblemInput &input, Problem & /*problem*/) {
  const KeyReader &reader = input.reader;
  if (reader.number(weight_key).hi != 1 &&
      !reader.says(find_key("Discretization/Numerical flux"), name))
    reader.fail(weight_key, "it acts only with Numerical flux = " + name);
}

const Registration flux{NumericalFluxType::of<Weighted>(name)};
const Registration<KeyReading> check{{name, KeyReading::coefficients, refuse_idle_weight}};

} // namespace
} // namespace plume
