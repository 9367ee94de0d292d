#include <plume/fem/numerical_flux.h>

namespace plume {
namespace {

/// The mean of f, less half the jump times the largest |df/du| between the two values.
struct LocalLaxFriedrichs : NumericalFluxOf<LocalLaxFriedrichs> {
  explicit LocalLaxFriedrichs(const KeyReader & /*reader*/) {}

  template <class T>
  T flux(const NormalFlux<T> &f, const T &inner, const T &outer, const T & /*speed*/) const {
    const FluxSurvey<T> survey = f.survey(inner, outer, false);
    return 0.5 * (survey.at_inner + survey.at_outer - survey.fastest() * (outer - inner));
  }
};

const Registration flux{NumericalFluxType::of<LocalLaxFriedrichs>("local Lax-Friedrichs")};

} // namespace
} // namespace plume
