#pragma once

#include <plume/base/formula/calculus.h>
#include <plume/fem/numerical_flux.h>

namespace plume {

/// Reads F . n for an integrand. A flux of at most the second degree in u needs only its
/// coefficients, and any other becomes the integrand's function.
class NormalFluxInput {
public:
  NormalFluxInput(Integrand &integrand, const Integrand::Formula &flux) {
    std::array<Integrand::Formula, 3> parts;
    for (std::size_t patch = 0; patch <= flux.by_patch.size() && !is_general; ++patch) {
      const bool is_patch = patch < flux.by_patch.size();
      const auto found =
          polynomial_in_u(is_patch ? flux.by_patch[patch] : flux.everywhere, 2, true);
      is_general = !found;
      is_linear = is_linear && found && (*found)[2].is(0);
      for (std::size_t i = 0; i < parts.size() && found; ++i)
        (is_patch ? parts[i].by_patch.emplace_back() : parts[i].everywhere) = (*found)[i];
    }
    if (is_general)
      integrand.function = flux;
    for (std::size_t i = 0; i < parts.size() && !is_general; ++i) {
      parts[i].is_from_inside = flux.is_from_inside;
      coefficients[i] = integrand.read(parts[i]);
    }
  }

  /// As one side sees it.
  template <class T>
  NormalFlux<T> operator()(const At<T> &at) const {
    const auto [c, a, b] = at(coefficients);
    return {c, a, b, is_linear, {is_general ? &at : nullptr}};
  }

  /// The mean of both sides.
  template <class T>
  NormalFlux<T> operator()(const At<T> &inner, const At<T> &outer) const {
    const auto [c, a, b] = splat<T>(0.5) * (inner(coefficients) + outer(coefficients));
    return {c, a, b, is_linear, {is_general ? &inner : nullptr, &outer}};
  }

private:
  VectorInput coefficients;
  bool is_general = false;
  bool is_linear = true;
};

} // namespace plume
