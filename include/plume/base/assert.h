#pragma once

namespace plume {

/// Prints the place and the condition, and aborts.
[[noreturn]] void fail_assertion(const char *condition, const char *file, int line);

} // namespace plume

/// States an invariant of the code, never one of the input. The option PLUME_ASSERTIONS checks it.
#ifdef PLUME_ASSERTIONS
#define PLUME_ASSERT(condition)                                                                    \
  (__builtin_expect(!(condition), 0) ? plume::fail_assertion(#condition, __FILE__, __LINE__)       \
                                     : void())
#else
#define PLUME_ASSERT(condition) static_cast<void>(sizeof(!(condition)))
#endif
