#include <plume/base/key_reader.h>
#include <plume/fem/numerical_flux.h>

namespace plume {
namespace {

const Key speed_key{
    "Discretization/Lax-Friedrichs speed", "auto",
    "The speed of the Lax-Friedrichs flux. `auto`: the largest that the run has met."};

/// The mean of f, less half the jump times one speed for the whole mesh.
struct LaxFriedrichs : NumericalFluxOf<LaxFriedrichs> {
  explicit LaxFriedrichs(const KeyReader &reader) {
    is_upwind = false;
    has_global_speed = true;
    if (!reader.says(speed_key, "auto"))
      given_speed = reader.positive(speed_key);
  }

  template <class T>
  T flux(const NormalFlux<T> &f, const T &inner, const T &outer, const T &speed) const {
    return 0.5 * (f(inner)[0] + f(outer)[0] - speed * (outer - inner));
  }
};

const Registration flux{NumericalFluxType::of<LaxFriedrichs>("Lax-Friedrichs")};

} // namespace
} // namespace plume
