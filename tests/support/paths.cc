#include <support/support.h>

namespace plume::test {

std::string source_path(const std::string &name) {
  return PLUME_SOURCE_DIR "/" + name;
}

std::string mesh_path(const std::string &name) {
  return PLUME_BINARY_DIR "/tests/meshes/" + name + ".msh";
}

} // namespace plume::test
