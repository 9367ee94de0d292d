#pragma once

#include <plume/study/run/time_loop.h>

namespace plume {

/// This observer watches each species for signs that its result is not to be trusted. It gives the
/// first warnings at once, and throws a RunError if the solution is not finite. Collective.
template <class Number>
std::unique_ptr<Observer> make_warnings(TimeLoop<Number> &loop);

} // namespace plume
