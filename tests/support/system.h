#pragma once

#include <support/discretized.h>

#include <plume/solve/system.h>

namespace plume::test {

/// One field with convection, a source and diffusion by interior penalty. `made` must outlive it.
inline System<double> make_system(const Discretized<> &made) {
  return {{{made.space, made.settings.problems[0], made.scheme}},
          {"convection", "source", "interior penalty"}};
}

} // namespace plume::test
