#pragma once

#include <plume/base/standard.h>

#include <dlfcn.h>

#include <filesystem>

namespace plume {

/// A shared library that is loaded when a file first needs it, so that other runs start no slower.
/// It stays loaded.
class OptionalLibrary {
public:
  /// Throws an InputError that names the Debian package if it is absent.
  OptionalLibrary(const std::string &file, const std::string &package)
      : handle(dlopen(file.c_str(), RTLD_LAZY)) {
    // On another machine it may lie in another folder.
    if (handle == nullptr)
      handle = dlopen(std::filesystem::path(file).filename().c_str(), RTLD_LAZY);
    if (handle == nullptr)
      throw input_error(
          "its format needs a library that cannot be loaded ({}). On Debian, install {}", dlerror(),
          package);
  }

  void *load(const char *name) const {
    void *function = dlsym(handle, name);
    if (function == nullptr)
      throw input_error("the library for its format lacks {}. Build Plume again", name);
    return function;
  }

private:
  void *handle;
};

/// For a file whose library was absent when Plume was built.
[[noreturn]] inline void refuse_format(const std::string &path, const std::string &format,
                                       const std::string &package) {
  throw input_error(
      "{} is a {} file, but this Plume was built without the library for those. Install that ({} "
      "on Debian) and build again, or save the data as an ESRI ASCII grid or a .vti file",
      path, format, package);
}

} // namespace plume

/// A member of a class derived from OptionalLibrary, which stands for the function of that name.
// NOLINTNEXTLINE(bugprone-macro-parentheses)
#define PLUME_LOADED(name) decltype(&::name) name = reinterpret_cast<decltype(&::name)>(load(#name))
