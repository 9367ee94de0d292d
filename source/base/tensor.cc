#include <plume/base/tensor.h>

#include <fmt/ranges.h>

namespace plume {

std::string point_text(const Point &point, int dim) {
  return fmt::format("({:g})", fmt::join(point.begin(), point.begin() + dim, ", "));
}

} // namespace plume
