#pragma once

#include <cstdio>
#include <cstdlib>

namespace plume {

/// Prints the place and the condition, and aborts.
[[noreturn]] inline void fail_assertion(const char *condition, const char *file, int line) {
  std::fprintf(stderr, "%s:%d: Plume has a fault: the assertion \"%s\" does not hold\n", file, line,
               condition);
  std::abort();
}

} // namespace plume

/// States an invariant of the code, never one of the input. The option PLUME_ASSERTIONS checks it.
#ifdef PLUME_ASSERTIONS
#define PLUME_ASSERT(condition)                                                                    \
  (__builtin_expect(!(condition), 0) ? plume::fail_assertion(#condition, __FILE__, __LINE__)       \
                                     : void())
#else
#define PLUME_ASSERT(condition) static_cast<void>(sizeof(!(condition)))
#endif
