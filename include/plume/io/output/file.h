#pragma once

#include <plume/base/standard.h>

#include <cstdio>
#include <string_view>

/// Every failure to write, a full disk included, is a RunError that names the file.
namespace plume {

/// A file that takes the place of any old one only once it is whole.
class OutputFile : boost::noncopyable {
public:
  static constexpr std::string_view draft_suffix = ".partial";

  explicit OutputFile(std::string file_path);
  /// Drops the draft, unless finish() has been called.
  ~OutputFile();

  void write(std::string_view bytes);
  /// If `to_disk`, waits until it is stored.
  void finish(bool to_disk = false);

private:
  std::string path;
  /// The path itself if that is a device or a pipe, which has nothing to lose.
  std::string draft;
  std::FILE *file = nullptr;
};

void write_file(const std::string &path, std::string_view contents);

/// Puts text in front of a file's last bytes, in one write. Returns false, with the file as it
/// was, if it does not end so or cannot grow.
bool insert_before_end(const std::string &path, const std::string &text, const std::string &end);

/// A file that grows by whole lines.
class GrowingFile : boost::noncopyable {
public:
  /// Keeps the first `kept_bytes` bytes of what is there.
  GrowingFile(std::string file_path, std::uintmax_t kept_bytes);
  ~GrowingFile();

  void add_line(const std::string &line);
  /// Hands everything to the system; if `to_disk`, waits until it is stored.
  void flush(bool to_disk = false);

private:
  /// After a failure the file ends with the last line that fitted, and errno tells the cause.
  bool write_pending();

  std::string path;
  int descriptor;
  std::uintmax_t length;
  std::string pending;
};

/// The CRC-32 of the bytes, or of them after those whose checksum is `before`.
std::uint32_t checksum_of(std::string_view bytes, std::uint32_t before = 0);
/// That of a file, or of its first bytes.
std::uint32_t checksum_of_file(const std::string &path, std::uintmax_t most = UINTMAX_MAX);

/// Whether writing to the path would go to a device or a pipe.
bool is_stream(const std::string &path);

/// A CSV field, in quotes if it needs them.
std::string csv_field(const std::string &text);

} // namespace plume
