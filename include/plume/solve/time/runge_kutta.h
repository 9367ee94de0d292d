#pragma once

#include <plume/fem/term.h>
#include <plume/solve/time/method.h>
#include <plume/solve/time/tableau.h>

namespace plume {

/// The method of lines for dU/dt = E(U) + I(U). An explicit tableau takes all terms in E. An
/// implicit one has convection and the source in E, unless they turn out too stiff for that.
template <class Number>
struct RungeKuttaScheme {
  std::vector<std::string> terms;
  Tableau tableau;
  /// An explicit one that automatic steps may take instead, while diffusion hardly shortens them.
  std::optional<Tableau> explicit_tableau{};
  /// One of greater reach, which explicit steps take where stability alone holds them back.
  std::optional<Tableau> long_tableau{};
};

/// A tableau in the settings replaces all those of the scheme.
template <class Number>
std::unique_ptr<Method<Number>> make_runge_kutta(const MethodInput<Number> &input,
                                                 RungeKuttaScheme<Number> scheme);

} // namespace plume
