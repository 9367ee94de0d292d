#pragma once

#include <plume/base/numbers.h>

#ifdef __SIZEOF_FLOAT128__
#include <quadmath.h>
#define PLUME_BINARY128(function) function##q
#else
#define PLUME_BINARY128(function) function##l
#endif

/// The C library's IEEE binary128, which lends Quad its elementary functions and its text form.
namespace plume {

#ifdef __SIZEOF_FLOAT128__
using Binary128 = __float128;
#else
using Binary128 = long double;
#endif

inline Binary128 widen(const Quad &value) {
  return Binary128(value.hi) + value.lo;
}

inline Quad narrow(Binary128 value) {
  const auto hi = static_cast<double>(value);
  return {hi, std::isfinite(hi) ? static_cast<double>(value - hi) : 0.};
}

} // namespace plume
