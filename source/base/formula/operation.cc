#include <plume/base/formula/operation.h>

#include <plume/base/binary128.h>

namespace plume {
namespace {

/// Applies whichever of a function's implementations fits T.
template <class T, class OnDouble, class OnWide>
void elementary(int n, const T *a, const T *b, T *result, OnDouble on_double, OnWide on_wide) {
  for (int i = 0; i < n; ++i) {
    T value{};
    for (int l = 0; l < lanes_of<T>; ++l)
      if constexpr (std::is_same_v<Scalar<T>, double>)
        set_lane(value, l, on_double(get_lane(a[i], l), get_lane(b[i], l)));
      else if (l > 0 && get_lane(a[i], l) == get_lane(a[i], 0) &&
               get_lane(b[i], l) == get_lane(b[i], 0))
        set_lane(value, l, get_lane(value, 0)); // padding repeats the first lane
      else
        set_lane(value, l, narrow(on_wide(widen(get_lane(a[i], l)), widen(get_lane(b[i], l)))));
    result[i] = value;
  }
}

/// Inlined, it would lengthen the entry to each sum and product.
template <class T>
[[gnu::noinline]] void apply_elementary(Op op, int n, const T *a, const T *b, T *result) {
  if constexpr (std::is_same_v<T, Simd>)
    if (apply_vector_function(op, n, a, b, result))
      return;
#define PLUME_FUNCTION(op_name, name, second, ...)                                                 \
  case Op::op_name:                                                                                \
    return elementary(                                                                             \
        n, a, second, result,                                                                      \
        [](double x, [[maybe_unused]] double y) { return std::name(__VA_ARGS__); },                \
        [](Binary128 x, [[maybe_unused]] Binary128 y) {                                            \
          return PLUME_BINARY128(name)(__VA_ARGS__);                                               \
        })
#define PLUME_UNARY(name) PLUME_FUNCTION(name, name, a, x)
  switch (op) {
    PLUME_UNARY(sqrt);
    PLUME_UNARY(exp);
    PLUME_UNARY(log);
    PLUME_UNARY(sin);
    PLUME_UNARY(cos);
    PLUME_UNARY(tanh);
    PLUME_UNARY(floor);
    PLUME_UNARY(tan);
    PLUME_UNARY(asin);
    PLUME_UNARY(acos);
    PLUME_UNARY(atan);
    PLUME_UNARY(sinh);
    PLUME_UNARY(cosh);
    PLUME_UNARY(asinh);
    PLUME_UNARY(acosh);
    PLUME_UNARY(atanh);
    PLUME_UNARY(erf);
    PLUME_UNARY(erfc);
    PLUME_FUNCTION(power, pow, b, x, y);
    PLUME_FUNCTION(atan2, atan2, b, x, y);
  default: throw std::logic_error("not an elementary function");
  }
#undef PLUME_UNARY
#undef PLUME_FUNCTION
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
  const auto each = [n, result](auto function) {
    for (int i = 0; i < n; ++i)
      result[i] = function(i);
  };
  const auto binary = [&](auto function) {
    each([&](int i) { return arithmetic(a[i], b[i], function); });
  };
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

template decltype(apply<double>) apply<double>;
template decltype(apply<Simd>) apply<Simd>;
template decltype(apply<Quad>) apply<Quad>;
template decltype(apply<QuadSimd>) apply<QuadSimd>;

} // namespace plume
