#pragma once

#include <plume/base/standard.h>

#include <cstddef>

namespace plume {

/// Large pages spare most page faults and misses of the address cache. It is only a hint.
void ask_for_large_pages(void *first, std::size_t bytes);

template <class T>
void reserve_large(std::vector<T> &v, std::size_t size) {
  v.reserve(size);
  ask_for_large_pages(v.data(), v.capacity() * sizeof(T));
}

template <class T>
std::vector<T> large_vector(std::size_t size, const T &value = T()) {
  std::vector<T> v;
  reserve_large(v, size);
  v.resize(size, value);
  return v;
}

/// In bytes: what is installed, or the least limit of the control groups that hold this process.
/// The processes of one machine share it. `root` is where /proc and /sys lie.
double memory_of_machine(const std::string &root = "");

/// In bytes: what `ulimit -v` and `ulimit -d` leave to this process alone. It may be infinite.
double memory_of_process();

} // namespace plume
