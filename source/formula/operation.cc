#include <plume/formula/operation.h>

#include <plume/base/binary128.h>

#include <xsimd/xsimd.hpp>

#include <stdexcept>

namespace plume {
namespace {

template <class T, class Function>
void for_each(int n, T *result, Function function) {
  for (int i = 0; i < n; ++i)
    result[i] = function(i);
}

#if defined(__AVX2__) && defined(__FMA__)
using Batch = xsimd::batch<double, xsimd::fma3<xsimd::avx2>>;
#elif defined(__AVX2__)
using Batch = xsimd::batch<double, xsimd::avx2>;
#elif defined(__AVX__)
using Batch = xsimd::batch<double, xsimd::avx>;
#else
using Batch = xsimd::batch<double>;
#endif
static_assert(Batch::size == lanes);

/// Applies whichever of a function's three implementations fits T.
template <class T, class OnDouble, class OnBatch, class OnWide>
void elementary(int n, const T *a, const T *b, T *result, OnDouble on_double, OnBatch on_batch,
                OnWide on_wide) {
  for (int i = 0; i < n; ++i)
    if constexpr (std::is_same_v<T, double>) {
      result[i] = on_double(a[i], b[i]);
    } else if constexpr (std::is_same_v<T, Simd>) {
      const auto load = [](const Simd &x) {
        return Batch::load_aligned(reinterpret_cast<const double *>(&x));
      };
      on_batch(load(a[i]), load(b[i])).store_aligned(reinterpret_cast<double *>(result + i));
    } else {
      T value;
      for (int l = 0; l < lanes_of<T>; ++l)
        if (l > 0 && get_lane(a[i], l) == get_lane(a[i], 0) &&
            get_lane(b[i], l) == get_lane(b[i], 0))
          set_lane(value, l, get_lane(value, 0)); // padding repeats the first lane
        else
          set_lane(value, l, narrow(on_wide(widen(get_lane(a[i], l)), widen(get_lane(b[i], l)))));
      result[i] = value;
    }
}

/// The C library's function in each lane, where xsimd's is less accurate or treats signs otherwise.
template <class Function>
Batch lane_by_lane(const Batch &a, const Batch &b, Function function) {
  std::array<double, lanes> x{};
  std::array<double, lanes> y{};
  a.store_unaligned(x.data());
  b.store_unaligned(y.data());
  for (int l = 0; l < lanes; ++l)
    x[l] = function(x[l], y[l]);
  return Batch::load_unaligned(x.data());
}

template <class T>
void apply_elementary(Op op, int n, const T *a, const T *b, T *result) {
#define PLUME_VECTOR_FUNCTION(name)                                                                \
  case Op::name:                                                                                   \
    return elementary(                                                                             \
        n, a, a, result, [](double x, double) { return std::name(x); },                            \
        [](const Batch &x, const Batch &) { return xsimd::name(x); },                              \
        [](Binary128 x, Binary128) { return PLUME_BINARY128(name)(x); })
#define PLUME_SCALAR_FUNCTION(op_name, name, second, ...)                                          \
  case Op::op_name: {                                                                              \
    const auto scalar = [](double x, [[maybe_unused]] double y) {                                  \
      return std::name(__VA_ARGS__);                                                               \
    };                                                                                             \
    return elementary(                                                                             \
        n, a, second, result, scalar,                                                              \
        [&](const Batch &x, const Batch &y) { return lane_by_lane(x, y, scalar); },                \
        [](Binary128 x, [[maybe_unused]] Binary128 y) {                                            \
          return PLUME_BINARY128(name)(__VA_ARGS__);                                               \
        });                                                                                        \
  }
  switch (op) {
    PLUME_VECTOR_FUNCTION(sqrt);
    PLUME_VECTOR_FUNCTION(exp);
    PLUME_VECTOR_FUNCTION(log);
    PLUME_VECTOR_FUNCTION(sin);
    PLUME_VECTOR_FUNCTION(cos);
    PLUME_VECTOR_FUNCTION(tanh);
    PLUME_SCALAR_FUNCTION(floor, floor, a, x)
    PLUME_SCALAR_FUNCTION(tan, tan, a, x)
    PLUME_SCALAR_FUNCTION(asin, asin, a, x)
    PLUME_SCALAR_FUNCTION(acos, acos, a, x)
    PLUME_SCALAR_FUNCTION(atan, atan, a, x)
    PLUME_SCALAR_FUNCTION(sinh, sinh, a, x)
    PLUME_SCALAR_FUNCTION(cosh, cosh, a, x)
    PLUME_SCALAR_FUNCTION(asinh, asinh, a, x)
    PLUME_SCALAR_FUNCTION(acosh, acosh, a, x)
    PLUME_SCALAR_FUNCTION(atanh, atanh, a, x)
    PLUME_SCALAR_FUNCTION(erf, erf, a, x)
    PLUME_SCALAR_FUNCTION(erfc, erfc, a, x)
    PLUME_SCALAR_FUNCTION(power, pow, b, x, y)
    PLUME_SCALAR_FUNCTION(atan2, atan2, b, x, y)
  default: throw std::logic_error("not an elementary function");
  }
#undef PLUME_VECTOR_FUNCTION
#undef PLUME_SCALAR_FUNCTION
}

/// Double-double arithmetic turns an infinity into NaN; this restores what doubles give.
template <class T, class Function>
T arithmetic(const T &a, const T &b, Function function) {
  if constexpr (std::is_same_v<Scalar<T>, double>) {
    return function(a, b);
  } else {
    const T full = function(a, b);
    const T leading(function(a.hi, b.hi), decltype(a.hi){});
    return select(full.lo * 0. == 0., full, leading);
  }
}

} // namespace

template <class T>
void apply(Op op, int n, const std::array<const T *, 3> &arguments, T *result) {
  const T *a = arguments[0];
  const T *b = arguments[1];
  const T *c = arguments[2];
  const T zero{};
  const T one = splat<T>(1.);
  const auto binary = [&](auto function) {
    for_each(n, result, [&](int i) { return arithmetic(a[i], b[i], function); });
  };
  const auto each = [&](auto function) { for_each(n, result, function); };
  switch (op) {
  case Op::add: return binary([](const auto &x, const auto &y) { return x + y; });
  case Op::subtract: return binary([](const auto &x, const auto &y) { return x - y; });
  case Op::multiply: return binary([](const auto &x, const auto &y) { return x * y; });
  case Op::divide: return binary([](const auto &x, const auto &y) { return x / y; });
  case Op::negate: return each([&](int i) { return -a[i]; });
  case Op::abs: return each([&](int i) { return magnitude(a[i]); });
  case Op::sign:
    return each([&](int i) { return select(a[i] > zero, one, select(a[i] < zero, -one, a[i])); });
  // A NaN in either argument survives min and max.
  case Op::min:
    return each([&](int i) { return select(magnitude(b[i]) >= zero, smaller(a[i], b[i]), b[i]); });
  case Op::max:
    return each([&](int i) { return select(magnitude(b[i]) >= zero, larger(a[i], b[i]), b[i]); });
  case Op::less: return each([&](int i) { return select(a[i] < b[i], one, zero); });
  case Op::less_equal: return each([&](int i) { return select(a[i] <= b[i], one, zero); });
  case Op::equal: return each([&](int i) { return select(a[i] == b[i], one, zero); });
  case Op::choose: return each([&](int i) { return select(a[i] == zero, c[i], b[i]); });
  default: return apply_elementary(op, n, a, b, result);
  }
}

template void apply(Op, int, const std::array<const double *, 3> &, double *);
template void apply(Op, int, const std::array<const Simd *, 3> &, Simd *);
template void apply(Op, int, const std::array<const Quad *, 3> &, Quad *);
template void apply(Op, int, const std::array<const QuadSimd *, 3> &, QuadSimd *);

} // namespace plume
