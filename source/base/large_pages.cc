#include <plume/base/memory.h>

#include <memory>
#include <sys/mman.h>

namespace plume {

void ask_for_large_pages([[maybe_unused]] void *first, [[maybe_unused]] std::size_t bytes) {
#ifdef MADV_HUGEPAGE
  constexpr std::size_t page = 1U << 21U;
  if (std::align(page, page, first, bytes) != nullptr)
    madvise(first, bytes / page * page, MADV_HUGEPAGE);
#endif
}

} // namespace plume
