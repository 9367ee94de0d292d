#pragma once

#include <plume/plume.h>
#include <plume/time/method.h>

namespace plume {

/// What sets an application apart.
struct Traits {
  enum class Stepper { explicit_runge_kutta, imex, characteristic };

  std::string name;
  std::string summary;
  Stepper stepper;
  int least_order;
  int highest_order;
  /// Empty for LDG.
  std::optional<PenaltyConstant> penalty;
};

const Traits &traits_of(Application application);

/// The names of the applications that meet a condition, for a message.
std::string applications_where(const std::function<bool(const Traits &)> &condition);

template <class Number>
std::unique_ptr<Method<Number>>
make_method(const Traits &traits, const Discretization<Number> &discretization,
            const TimeSettings &settings, SolverStatistics &statistics);

} // namespace plume
