#pragma once

#include <plume/base/standard.h>

namespace plume {

/// The SplitMix64 finalizer.
inline std::uint64_t scrambled(std::uint64_t x) {
  x += 0x9e3779b97f4a7c15U;
  x = (x ^ (x >> 30U)) * 0xbf58476d1ce4e5b9U;
  x = (x ^ (x >> 27U)) * 0x94d049bb133111ebU;
  return x ^ (x >> 31U);
}

/// A number in [-1, 1) that depends only on the arguments, not on the platform or on call order.
inline double random_number(std::uint64_t seed, std::uint64_t index) {
  return static_cast<double>(scrambled(scrambled(seed) + index) >> 11U) * 0x1p-52 - 1;
}

} // namespace plume
