#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace plume {

/// How a VTK file stores its binary arrays.
struct VtkEncoding {
  enum class Packing { none, zlib, lz4, lzma };

  bool is_base64 = true;
  Packing packing = Packing::none;
  bool is_big_endian = false;
  /// Of the counts in front of an array, in bytes.
  std::size_t header_size = 4;
};

/// Plain bytes, whose `type` is a name such as Float32.
std::vector<double> numbers_of(std::string &&bytes, const std::string &type, bool is_big_endian);

/// The array at the start of `text`. Both throw an InputError if it is damaged.
std::vector<double> decode_binary_array(std::string_view text, const std::string &type,
                                        const VtkEncoding &encoding);
std::vector<double> decode_ascii_array(const std::string &text);

} // namespace plume
