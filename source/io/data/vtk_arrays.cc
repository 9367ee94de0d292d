#include <plume/io/data/vtk_document.h>

#include <lz4.h>
#include <lzma.h>
#include <zlib.h>

#include <cctype>

namespace plume {
namespace {

[[noreturn]] void refuse() {
  throw InputError("an array is damaged or cut short");
}

/// Writers encode a header and its data together or apart, so padding may come anywhere.
class ByteStream {
public:
  ByteStream(std::string_view encoded, const VtkEncoding &how) : text(encoded), encoding(how) {}

  std::string take(std::size_t n) {
    if (n > text.size() + pending.size())
      refuse();
    if (!encoding.is_base64) {
      pending = text.substr(0, n);
      text.remove_prefix(n);
    }
    while (pending.size() < n)
      decode_group();
    std::string bytes = std::exchange(pending, pending.substr(n));
    bytes.resize(n);
    return bytes;
  }

  std::size_t count() {
    std::string bytes = take(encoding.header_size);
    if (encoding.is_big_endian)
      ranges::reverse(bytes);
    std::uint64_t value = 0;
    std::memcpy(&value, bytes.data(), bytes.size());
    return value;
  }

private:
  void decode_group() {
    static const std::array<int, 256> digits = [] {
      const std::string_view alphabet =
          "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
      std::array<int, 256> table{};
      for (std::size_t c = 0; c < table.size(); ++c)
        table[c] = static_cast<int>(alphabet.find(static_cast<char>(c)));
      return table;
    }();
    unsigned group = 0;
    unsigned n_digits = 0;
    for (unsigned seen = 0; seen < 4; text.remove_prefix(1)) {
      const auto c = static_cast<unsigned char>(text.empty() ? '\0' : text[0]);
      if (digits[c] >= 0)
        group |= unsigned(digits[c]) << (18 - 6 * n_digits++);
      else if (c != '=' && std::isspace(c) == 0)
        refuse();
      seen += digits[c] >= 0 || c == '=' ? 1 : 0;
    }
    for (unsigned i = 1; i < n_digits; ++i)
      pending += static_cast<char>(group >> (24 - 8 * i));
  }

  std::string_view text;
  const VtkEncoding &encoding;
  std::string pending;
};

/// Whether the block has just that size.
bool unpack(const std::string &packed, const std::string &compressor, char *bytes,
            std::size_t size) {
  const auto *from = reinterpret_cast<const std::uint8_t *>(packed.data());
  auto *to = reinterpret_cast<std::uint8_t *>(bytes);
  if (compressor == "vtkZLibDataCompressor") {
    uLongf length = size;
    return uncompress(to, &length, from, packed.size()) == Z_OK && length == size;
  }
  if (compressor == "vtkLZ4DataCompressor")
    return std::max(size, packed.size()) <= LZ4_MAX_INPUT_SIZE &&
           LZ4_decompress_safe(packed.data(), bytes, int_size(packed), static_cast<int>(size)) ==
               static_cast<int>(size);
  // The highest preset of LZMA needs 65 MiB.
  std::uint64_t most_memory = std::uint64_t(1) << 28U;
  std::size_t n_read = 0;
  std::size_t length = 0;
  return lzma_stream_buffer_decode(&most_memory, 0, nullptr, from, &n_read, packed.size(), to,
                                   &length, size) == LZMA_OK &&
         length == size;
}

/// The header has the number of blocks, their size, that of the last, and each one's packed size.
std::string inflated(ByteStream &stream, const std::string &compressor) {
  // LZMA, the best of the three, cannot pack better than this.
  constexpr std::size_t best_ratio = 7100;
  const std::size_t n_blocks = stream.count();
  const std::size_t size = stream.count();
  const std::size_t last_size = stream.count();
  std::vector<std::size_t> packed_sizes;
  while (packed_sizes.size() < n_blocks)
    packed_sizes.push_back(stream.count());
  std::string bytes;
  for (std::size_t block = 0; block < n_blocks; ++block) {
    const std::string packed = stream.take(packed_sizes[block]);
    const std::size_t expected = block + 1 == n_blocks && last_size > 0 ? last_size : size;
    if (expected > best_ratio * packed.size())
      refuse();
    bytes.resize(bytes.size() + expected);
    if (!unpack(packed, compressor, &bytes[bytes.size() - expected], expected))
      refuse();
  }
  return bytes;
}

template <class Item>
std::vector<double> as_numbers(std::string &bytes, bool is_big_endian) {
  std::vector<double> numbers(bytes.size() / sizeof(Item));
  for (std::size_t i = 0; i < numbers.size(); ++i) {
    char *first = &bytes[i * sizeof(Item)];
    if (is_big_endian)
      std::reverse(first, first + sizeof(Item));
    Item item{};
    std::memcpy(&item, first, sizeof(Item));
    numbers[i] = static_cast<double>(item);
  }
  return numbers;
}

} // namespace

std::vector<double> numbers_of(std::string &&bytes, const std::string &type, bool is_big_endian) {
  static const std::map<std::string, decltype(&as_numbers<float>)> types{
      {"Float32", as_numbers<float>},      {"Float64", as_numbers<double>},
      {"Int8", as_numbers<std::int8_t>},   {"UInt8", as_numbers<std::uint8_t>},
      {"Int16", as_numbers<std::int16_t>}, {"UInt16", as_numbers<std::uint16_t>},
      {"Int32", as_numbers<std::int32_t>}, {"UInt32", as_numbers<std::uint32_t>},
      {"Int64", as_numbers<std::int64_t>}, {"UInt64", as_numbers<std::uint64_t>}};
  if (types.count(type) == 0)
    throw InputError("an array has the type \"" + type + "\", which holds no numbers");
  return types.at(type)(bytes, is_big_endian);
}

std::vector<double> decode_binary_array(std::string_view text, const std::string &type,
                                        const VtkEncoding &encoding) {
  ByteStream stream(text, encoding);
  std::string bytes = encoding.compressor.empty() ? stream.take(stream.count())
                                                  : inflated(stream, encoding.compressor);
  return numbers_of(std::move(bytes), type, encoding.is_big_endian);
}

std::vector<double> decode_ascii_array(const std::string &text) {
  std::vector<double> numbers;
  const char *at = text.c_str();
  for (char *end = nullptr;; at = end) {
    const double value = std::strtod(at, &end);
    if (end == at)
      break;
    numbers.push_back(value);
  }
  if (at[std::strspn(at, " \t\r\n")] != 0)
    refuse();
  return numbers;
}

} // namespace plume
