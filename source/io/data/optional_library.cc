#include <plume/io/data/optional_library.h>

#include <dlfcn.h>

#include <filesystem>

namespace plume {

OptionalLibrary::OptionalLibrary(const std::string &file, const std::string &package)
    : handle(dlopen(file.c_str(), RTLD_LAZY)) {
  // On another machine it may lie in another folder.
  if (handle == nullptr)
    handle = dlopen(std::filesystem::path(file).filename().c_str(), RTLD_LAZY);
  if (handle == nullptr)
    throw input_error(
        "its format needs a library that cannot be loaded ({}). On Debian, install {}", dlerror(),
        package);
}

void *OptionalLibrary::load(const char *name) const {
  void *function = dlsym(handle, name);
  if (function == nullptr)
    throw input_error("the library for its format lacks {}. Build Plume again", name);
  return function;
}

void refuse_format(const std::string &path, const std::string &format, const std::string &package) {
  throw input_error(
      "{} is a {} file, but this Plume was built without the library for those. Install that ({} "
      "on Debian) and build again, or save the data as an ESRI ASCII grid or a .vti file",
      path, format, package);
}

} // namespace plume
