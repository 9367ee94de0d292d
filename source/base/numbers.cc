#include <plume/base/numbers.h>

#include <plume/base/binary128.h>
#include <plume/base/tensor.h>

#include <fmt/ranges.h>

namespace plume {

std::string to_text(double value) {
  return fmt::format("{}", value);
}

std::string to_text(const Quad &value) {
  std::array<char, 64> text{};
#ifdef __SIZEOF_FLOAT128__
  quadmath_snprintf(text.data(), text.size(), "%.32Qg", widen(value));
#else
  std::snprintf(text.data(), text.size(), "%.32Lg", widen(value));
#endif
  return text.data();
}

Quad quad_from_text(const std::string &text) {
#ifdef __SIZEOF_FLOAT128__
  return narrow(strtoflt128(text.c_str(), nullptr));
#else
  return narrow(std::strtold(text.c_str(), nullptr));
#endif
}

std::string point_text(const Point &point, int dim) {
  std::vector<std::string> parts;
  // Map coordinates need all their digits.
  for (int d = 0; d < dim; ++d)
    parts.push_back(std::abs(point[d]) > 1e4 && std::abs(point[d]) < 1e8
                        ? fmt::format("{:.8g}", point[d])
                        : fmt::format("{:g}", point[d]));
  return fmt::format("({})", fmt::join(parts, ", "));
}

} // namespace plume
