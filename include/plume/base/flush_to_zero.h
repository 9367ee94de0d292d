#pragma once

#include <plume/base/standard.h>

namespace plume {

/// The tails of a decaying solution would be subnormal numbers, on which processors crawl.
class FlushToZero : boost::noncopyable {
public:
#ifdef __SSE2__
  FlushToZero() {
    __builtin_ia32_ldmxcsr(saved | 0x8000U);
  }
  ~FlushToZero() {
    __builtin_ia32_ldmxcsr(saved);
  }

private:
  unsigned saved = __builtin_ia32_stmxcsr();
#endif
};

} // namespace plume
