#pragma once

#include <plume/base/standard.h>

namespace plume {

/// A shared library that is loaded when a file first needs it, so that other runs start no slower.
/// It stays loaded.
class OptionalLibrary {
public:
  /// Throws an InputError that names the Debian package if it is absent.
  OptionalLibrary(const std::string &file, const std::string &package);

  void *load(const char *name) const;

private:
  void *handle;
};

/// For a file whose library was absent when Plume was built.
[[noreturn]] void refuse_format(const std::string &path, const std::string &format,
                                const std::string &package);

} // namespace plume

/// A member of a class derived from OptionalLibrary, which stands for the function of that name.
// NOLINTNEXTLINE(bugprone-macro-parentheses)
#define PLUME_LOADED(name) decltype(&::name) name = reinterpret_cast<decltype(&::name)>(load(#name))
