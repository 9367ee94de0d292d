#include <plume/fem/numerical_flux.h>

namespace plume {
namespace {

/// The mean of f, less half the integral of |df/du| from the inner value to the outer one.
struct EngquistOsher : NumericalFluxOf<EngquistOsher> {
  explicit EngquistOsher(const KeyReader & /*reader*/) {}

  template <class T>
  T flux(const NormalFlux<T> &f, const T &inner, const T &outer, const T & /*speed*/) const {
    const FluxSurvey<T> survey = f.survey(inner, outer, true);
    const T integral = select(inner < outer, survey.variation, T(-survey.variation));
    return survey.upwind_or(0.5 * (survey.at_inner + survey.at_outer - integral));
  }
};

const Registration flux{NumericalFluxType::of<EngquistOsher>("Engquist-Osher")};

} // namespace
} // namespace plume
