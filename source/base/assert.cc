#include <plume/base/assert.h>

#include <cstdio>
#include <cstdlib>

namespace plume {

void fail_assertion(const char *condition, const char *file, int line) {
  std::fprintf(stderr, "%s:%d: Plume has a fault: the assertion \"%s\" does not hold\n", file, line,
               condition);
  std::abort();
}

} // namespace plume
