#pragma once

#include <cstdint>
#include <cstdio>
#include <string>
#include <string_view>

namespace plume {

/// A file being written. Every failure, a full disk included, is a RunError that names it.
class OutputFile {
public:
  /// Keeps the first `kept_bytes` bytes of what is there.
  explicit OutputFile(std::string file_path, std::uintmax_t kept_bytes = 0);
  ~OutputFile();
  OutputFile(const OutputFile &) = delete;
  OutputFile &operator=(const OutputFile &) = delete;

  void write(std::string_view bytes);
  /// Hands everything to the system; if `to_disk`, waits until it is stored.
  void flush(bool to_disk = false);
  std::uintmax_t size() const { return length; }

private:
  void check(bool succeeded) const;

  std::string path;
  std::FILE *file = nullptr;
  std::uintmax_t length;
};

void write_file(const std::string &path, std::string_view contents);

/// A CSV field, in quotes if it needs them.
std::string csv_field(const std::string &text);

} // namespace plume
