#include <plume/simulation/applications.h>

#include <plume/base/text.h>
#include <plume/characteristic/characteristic.h>
#include <plume/time/runge_kutta.h>

namespace plume {
namespace {

using Stepper = Traits::Stepper;

/// In the order of the enumeration Application.
const std::vector<Traits> &all_traits() {
  static const std::vector<Traits> traits{
      {"plume-ldg-rk3",
       "local discontinuous Galerkin with explicit TVD Runge-Kutta steps",
       Stepper::explicit_runge_kutta,
       3,
       3,
       {}},
      {"plume-ldg-imex",
       "local discontinuous Galerkin with implicit diffusion and explicit convection",
       Stepper::imex,
       1,
       3,
       {}},
      {"plume-characteristic",
       "characteristic discontinuous Galerkin, for steps beyond the Courant limit",
       Stepper::characteristic, 1, 2, PenaltyConstant::omega},
      {"plume-interior-penalty",
       "interior penalty methods with implicit diffusion and explicit convection", Stepper::imex, 1,
       3, PenaltyConstant::c_w}};
  return traits;
}

} // namespace

const Traits &traits_of(Application application) {
  return all_traits().at(static_cast<std::size_t>(application));
}

std::string applications_where(const std::function<bool(const Traits &)> &condition) {
  std::vector<std::string> names;
  for (const Traits &traits : all_traits())
    if (condition(traits))
      names.push_back(traits.name);
  return joined(names, " or ");
}

template <class Number>
std::unique_ptr<Method<Number>>
make_method(const Traits &traits, const Discretization<Number> &discretization,
            const TimeSettings &settings, SolverStatistics &statistics) {
  if constexpr (std::is_same_v<Number, double>)
    if (traits.stepper == Stepper::characteristic)
      return make_characteristic_method(discretization, settings, statistics);
  return std::make_unique<RungeKutta<Number>>(
      discretization, traits.stepper == Stepper::imex ? imex(settings.order) : tvd_rk3(), settings,
      statistics);
}

template std::unique_ptr<Method<double>> make_method(const Traits &, const Discretization<double> &,
                                                     const TimeSettings &, SolverStatistics &);
template std::unique_ptr<Method<Quad>> make_method(const Traits &, const Discretization<Quad> &,
                                                   const TimeSettings &, SolverStatistics &);

} // namespace plume
