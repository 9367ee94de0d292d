#include <plume/base/memory.h>

#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include <filesystem>
#include <fstream>

namespace plume {
namespace {

namespace fs = std::filesystem;

/// Infinite if the file is missing, or says "max".
double number_in(const fs::path &path) {
  double number = 0;
  return std::ifstream(path) >> number ? number : HUGE_VAL;
}

} // namespace

void ask_for_large_pages([[maybe_unused]] void *first, [[maybe_unused]] std::size_t bytes) {
#ifdef MADV_HUGEPAGE
  constexpr std::size_t page = 1U << 21U;
  if (std::align(page, page, first, bytes) != nullptr)
    madvise(first, bytes / page * page, MADV_HUGEPAGE);
#endif
}

double memory_of_machine(const std::string &root) {
  double least = double(sysconf(_SC_PHYS_PAGES)) * double(sysconf(_SC_PAGE_SIZE));
  std::ifstream groups(root + "/proc/self/cgroup");
  // Each line is number:controllers:path, and version 2 names no controllers.
  for (std::string line; std::getline(groups, line);) {
    const std::size_t first = line.find(':') + 1;
    const std::size_t second = line.find(':', first);
    const std::string controllers = line.substr(first, second - first);
    if (!controllers.empty() && controllers.find("memory") == std::string::npos)
      continue;
    const fs::path top = root + (controllers.empty() ? "/sys/fs/cgroup" : "/sys/fs/cgroup/memory");
    const char *name = controllers.empty() ? "memory.max" : "memory.limit_in_bytes";
    least = std::min(least, number_in(top / name));
    for (fs::path group = fs::path(line.substr(second + 1)).relative_path(); !group.empty();
         group = group.parent_path())
      least = std::min(least, number_in(top / group / name));
  }
  return least;
}

double memory_of_process() {
  // The libraries and MPI take some 0.6 GB of the address space before any run.
  static const double pages = number_in("/proc/self/statm");
  const double mapped = pages < HUGE_VAL ? pages * double(sysconf(_SC_PAGE_SIZE)) : 0;
  double least = HUGE_VAL;
  for (const auto resource : {RLIMIT_AS, RLIMIT_DATA})
    if (rlimit limit{}; getrlimit(resource, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY)
      least = std::min(least,
                       static_cast<double>(limit.rlim_cur) - (resource == RLIMIT_AS ? mapped : 0));
  return least;
}

} // namespace plume
