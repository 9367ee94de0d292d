#include <plume/fem/numerical_flux.h>

namespace plume {
namespace {

/// The least value of f between the two if u rises across the face, and else the greatest.
struct Godunov : NumericalFluxOf<Godunov> {
  explicit Godunov(const KeyReader & /*reader*/) {}

  template <class T>
  T flux(const NormalFlux<T> &f, const T &inner, const T &outer, const T & /*speed*/) const {
    return godunov_flux(f, inner, outer);
  }
};

const Registration flux{NumericalFluxType::of<Godunov>("Godunov")};

} // namespace
} // namespace plume
