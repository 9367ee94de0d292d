#pragma once

#include <plume/base/assert.h>
#include <plume/base/double_double.h>
#include <plume/base/standard.h>

/// The number types, and the few functions that work alike on scalars and on SIMD packs.
namespace plume {

#if defined(PLUME_LANES)
inline constexpr int lanes = PLUME_LANES;
#elif defined(__AVX512F__)
inline constexpr int lanes = 8;
#elif defined(__AVX__)
inline constexpr int lanes = 4;
#else
inline constexpr int lanes = 2;
#endif

using Simd = double __attribute__((vector_size(lanes * sizeof(double))));
using Quad = DoubleDouble<double>;
using QuadSimd = DoubleDouble<Simd>;

/// One number for each of `lanes` cells.
template <class Number>
using Pack = std::conditional_t<std::is_same_v<Number, double>, Simd, QuadSimd>;

/// The type of one lane of T.
template <class T>
using Scalar =
    std::conditional_t<std::is_same_v<T, Quad> || std::is_same_v<T, QuadSimd>, Quad, double>;

template <class T>
inline constexpr int lanes_of = sizeof(T) / sizeof(Scalar<T>);

template <class T>
inline Scalar<T> get_lane(const T &pack, [[maybe_unused]] int lane) {
  if constexpr (std::is_same_v<T, Simd>)
    return pack[lane];
  else if constexpr (std::is_same_v<T, QuadSimd>)
    return {pack.hi[lane], pack.lo[lane]};
  else
    return pack;
}

template <class T>
inline void set_lane(T &pack, [[maybe_unused]] int lane, Scalar<T> value) {
  if constexpr (std::is_same_v<T, Simd>) {
    pack[lane] = value;
  } else if constexpr (std::is_same_v<T, QuadSimd>) {
    pack.hi[lane] = value.hi;
    pack.lo[lane] = value.lo;
  } else {
    pack = value;
  }
}

template <class Function, int... lane>
[[gnu::always_inline]] inline Simd from_lanes(const Function &of,
                                              std::integer_sequence<int, lane...> /*all*/) {
  return Simd{of(lane)...};
}

/// The pack with of(lane) in each lane.
template <class Function>
[[gnu::always_inline]] inline Simd from_lanes(const Function &of) {
  return from_lanes(of, std::make_integer_sequence<int, lanes>());
}

/// The same value in every lane.
template <class T>
inline T splat(Scalar<T> value) {
  if constexpr (std::is_same_v<T, Simd>)
    return value - Simd{};
  else
    return T(value);
}

template <class Mask, class T>
inline T select(const Mask &mask, const T &if_true, const T &if_false) {
  if constexpr (std::is_same_v<T, QuadSimd>)
    return {mask ? if_true.hi : if_false.hi, mask ? if_true.lo : if_false.lo};
  else
    return mask ? if_true : if_false;
}

template <class Mask>
inline bool any_lane(const Mask &mask) {
  if constexpr (std::is_same_v<Mask, bool>) {
    return mask;
  } else {
#ifdef __AVX__
    using Four = double __attribute__((vector_size(32)));
    if constexpr (sizeof(Mask) >= sizeof(Four)) {
      int bits = 0;
#pragma GCC unroll 2
      for (std::size_t first = 0; first < sizeof(Mask); first += sizeof(Four)) {
        Four part;
        std::memcpy(&part, reinterpret_cast<const char *>(&mask) + first, sizeof(Four));
        bits |= __builtin_ia32_movmskpd256(part);
      }
      return bits != 0;
    }
#endif
    auto bits = mask[0];
#pragma GCC unroll 8
    for (int lane = 1; lane < lanes; ++lane)
      bits |= mask[lane];
    return bits != 0;
  }
}

template <class T>
inline T larger(const T &a, const T &b) {
  return select(a < b, b, a);
}

template <class T>
inline T smaller(const T &a, const T &b) {
  return select(b < a, b, a);
}

template <class T>
inline T magnitude(const T &a) {
  return larger(a, -a);
}

template <class T>
inline Scalar<T> sum_of_lanes(const T &pack) {
  Scalar<T> sum = 0.;
  for (int lane = 0; lane < lanes_of<T>; ++lane)
    sum += get_lane(pack, lane);
  return sum;
}

/// A pack in double precision.
inline Simd leading(const Simd &pack) {
  return pack;
}
inline Simd leading(const QuadSimd &pack) {
  return pack.hi;
}

inline double largest_lane(const Simd &pack) {
  double largest = pack[0];
  for (int lane = 1; lane < lanes; ++lane)
    largest = larger(largest, pack[lane]);
  return largest;
}

/// For sums whose round-off must not grow with their length.
inline QuadSimd widened(const Simd &pack) {
  return {pack, Simd{}};
}
inline QuadSimd widened(const QuadSimd &pack) {
  return pack;
}

inline double square_root(double a) {
  return std::sqrt(a);
}

/// One Newton step from the double root.
inline Quad square_root(const Quad &a) {
  const Quad root = std::sqrt(a.hi);
  return root.hi > 0 ? root + (a - root * root) / (2. * root) : root;
}

/// Text that reads back as the same number.
std::string to_text(double value);
std::string to_text(const Quad &value);

/// Reads a decimal literal to full precision.
Quad quad_from_text(const std::string &text);

} // namespace plume
