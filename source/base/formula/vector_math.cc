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

bool apply_vector_function(Op op, int n, const Simd *a, Simd *result) {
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
bool apply_vector_function(Op /*op*/, int /*n*/, const Simd * /*a*/, Simd * /*result*/) {
  return false;
}
#endif

} // namespace plume
