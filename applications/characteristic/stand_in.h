#pragma once

#include <plume/io/input/settings.h>

namespace plume::characteristic {

/// A key whose value the paths of a formula cannot take, and what to call that.
struct Obstacle {
  const Key *key;
  std::string what;
};
std::optional<Obstacle> obstacle_in(const Problem &problem, bool has_order_one);

/// The definition that takes implicit Runge-Kutta steps, if paths cannot serve these settings.
const Definition *stand_in(const Settings &settings);

} // namespace plume::characteristic
