#include <plume/base/formula/operation.h>

namespace plume {

#ifdef PLUME_HAS_LIBMVEC
namespace {

// The names are those of the x86-64 vector ABI.
#if defined(__AVX512F__) && (!defined(PLUME_LANES) || PLUME_LANES == 8)
#define PLUME_VECTOR_PREFIX "_ZGVeN8"
constexpr int width = 8;
#elif defined(__AVX2__) && (!defined(PLUME_LANES) || PLUME_LANES >= 4)
#define PLUME_VECTOR_PREFIX "_ZGVdN4"
constexpr int width = 4;
#else
#define PLUME_VECTOR_PREFIX "_ZGVbN2"
constexpr int width = 2;
#endif
using Register = double __attribute__((vector_size(width * sizeof(double)), may_alias));

} // namespace

#define PLUME_DECLARE(name)                                                                        \
  extern "C" Register vector_##name(Register) __asm__(PLUME_VECTOR_PREFIX "v_" #name)
PLUME_DECLARE(sin);
PLUME_DECLARE(cos);
PLUME_DECLARE(exp);
PLUME_DECLARE(log);
PLUME_DECLARE(tanh);
PLUME_DECLARE(atan);
PLUME_DECLARE(erf);
#undef PLUME_DECLARE
extern "C" Register vector_pow(Register, Register) __asm__(PLUME_VECTOR_PREFIX "vv_pow");

namespace {

/// A branch that is not taken often has a root of zero, of a negative number or of NaN. Those would
/// take the library's slow way.
Simd power_of(const Simd &base, const Simd &exponent) {
  // A sum with this has no digits after the point.
  constexpr double rounder = 0x1p52;
  const Simd size = magnitude(exponent);
  const auto is_fraction = (size < rounder) & (size + rounder - rounder != size);
  const auto is_known = is_fraction & ~(base > 0) & (base != -HUGE_VAL);
  const Simd of_zero = select(exponent > 0, Simd{}, splat<Simd>(HUGE_VAL));
  Simd value = select(is_known, splat<Simd>(1), base);
  if (any_lane(value != 1))
    for (int i = 0; i < lanes / width; ++i) {
      Register &part = reinterpret_cast<Register *>(&value)[i];
      part = vector_pow(part, reinterpret_cast<const Register *>(&exponent)[i]);
    }
  return select(is_known, select(base == 0, of_zero, splat<Simd>(NAN)), value);
}

} // namespace

bool apply_vector_function(Op op, int n, const Simd *a, const Simd *b, Simd *result) {
  const auto each = [&](auto function) {
    for (int i = 0; i < n * (lanes / width); ++i)
      reinterpret_cast<Register *>(result)[i] = function(reinterpret_cast<const Register *>(a)[i]);
    return true;
  };
  switch (op) {
  case Op::sin: return each(vector_sin);
  case Op::cos: return each(vector_cos);
  case Op::log: return each(vector_log);
  case Op::tanh: return each(vector_tanh);
  case Op::atan: return each(vector_atan);
  case Op::erf: return each(vector_erf);
  case Op::power: std::transform(a, a + n, b, result, power_of); return true;
  case Op::exp:
    // The tail of a Gaussian would take the library's slow way, to numbers below 1e-306.
    return each([](Register x) {
      const auto vanishes = x < -705;
      return vanishes ? Register{} : vector_exp(vanishes ? Register{} : x);
    });
  default: return false;
  }
}
#else
bool apply_vector_function(Op /*op*/, int /*n*/, const Simd * /*a*/, const Simd * /*b*/,
                           Simd * /*result*/) {
  return false;
}
#endif

} // namespace plume
