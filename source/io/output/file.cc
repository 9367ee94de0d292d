#include <plume/io/output/file.h>

#include <plume/base/text.h>

#include <fcntl.h>
#include <unistd.h>
#include <zlib.h>

#include <cerrno>
#include <filesystem>
#include <fstream>

namespace plume {
namespace {

void check(bool succeeded, const std::string &path) {
  if (!succeeded)
    throw run_error("cannot write {}: {}", path, std::strerror(errno));
}

} // namespace

std::uint32_t checksum_of(std::string_view bytes, std::uint32_t before) {
  // Given a null pointer, zlib would start again.
  return bytes.empty()
             ? before
             : crc32_z(before, reinterpret_cast<const Bytef *>(bytes.data()), bytes.size());
}

std::uint32_t checksum_of_file(const std::string &path, std::uintmax_t most) {
  std::ifstream file(path, std::ios::binary);
  std::string block(1U << 16U, '\0');
  std::uint32_t checksum = 0;
  for (std::uintmax_t left = most; left > 0 && file; left -= file.gcount()) {
    file.read(block.data(), std::streamsize(std::min<std::uintmax_t>(left, block.size())));
    checksum = checksum_of({block.data(), std::size_t(file.gcount())}, checksum);
  }
  return checksum;
}

bool is_stream(const std::string &path) {
  std::error_code missing;
  return std::filesystem::is_other(path, missing);
}

OutputFile::OutputFile(std::string file_path)
    : path(std::move(file_path)), draft(is_stream(path) ? path : path + std::string(draft_suffix)) {
  // A link must not lead the draft into another file.
  if (!is_stream(draft))
    unlink(draft.c_str());
  file = std::fopen(draft.c_str(), "wb");
  check(file != nullptr, draft);
}

OutputFile::~OutputFile() {
  if (file != nullptr)
    std::fclose(file);
  if (!is_stream(draft))
    unlink(draft.c_str());
}

void OutputFile::write(std::string_view bytes) {
  check(bytes.empty() || std::fwrite(bytes.data(), 1, bytes.size(), file) == bytes.size(), draft);
}

void OutputFile::finish(bool to_disk) {
  check(std::fflush(file) == 0, draft);
  check(!to_disk || fsync(fileno(file)) == 0 || errno == EINVAL, draft);
  check(std::fclose(std::exchange(file, nullptr)) == 0, draft);
  check(draft == path || std::rename(draft.c_str(), path.c_str()) == 0, path);
}

void write_file(const std::string &path, std::string_view contents) {
  OutputFile file(path);
  file.write(contents);
  file.finish();
}

bool insert_before_end(const std::string &path, const std::string &text, const std::string &end) {
  const int descriptor = is_stream(path) ? -1 : open(path.c_str(), O_RDWR | O_CLOEXEC | O_NOFOLLOW);
  if (descriptor < 0)
    return false;
  const off_t length = lseek(descriptor, 0, SEEK_END);
  const off_t at = length - static_cast<off_t>(end.size());
  const auto write_there = [&](const std::string &bytes) {
    return pwrite(descriptor, bytes.data(), bytes.size(), at) == static_cast<ssize_t>(bytes.size());
  };
  std::string found(end.size(), '\0');
  const bool fits = pread(descriptor, found.data(), found.size(), at) > 0 && found == end;
  const bool has_grown = fits && write_there(text + end);
  const bool is_whole =
      has_grown || !fits || (write_there(end) && ftruncate(descriptor, length) == 0);
  check(close(descriptor) == 0 && is_whole, path);
  return has_grown;
}

GrowingFile::GrowingFile(std::string file_path, std::uintmax_t kept_bytes)
    : path(std::move(file_path)), length(kept_bytes) {
  check(is_stream(path) || truncate(path.c_str(), static_cast<off_t>(length)) == 0, path);
  descriptor = open(path.c_str(), O_WRONLY | O_APPEND | O_CLOEXEC);
  check(descriptor >= 0, path);
}

GrowingFile::~GrowingFile() {
  write_pending();
  close(descriptor);
}

void GrowingFile::add_line(const std::string &line) {
  constexpr std::size_t buffer_size = 4096;
  pending.append(line).push_back('\n');
  if (pending.size() > buffer_size)
    flush();
}

bool GrowingFile::write_pending() {
  const std::string lines = std::exchange(pending, {});
  for (std::size_t done = 0; done < lines.size();) {
    const ssize_t written = ::write(descriptor, lines.data() + done, lines.size() - done);
    if (written < 0) {
      const int cause = errno;
      length += lines.substr(0, done).rfind('\n') + 1;
      std::error_code ignored;
      std::filesystem::resize_file(path, length, ignored);
      errno = cause;
      return false;
    }
    done += written;
  }
  length += lines.size();
  return true;
}

void GrowingFile::flush(bool to_disk) {
  check(write_pending(), path);
  check(!to_disk || fsync(descriptor) == 0 || errno == EINVAL, path);
}

std::string csv_field(const std::string &text) {
  if (text.find_first_of(",\"") == std::string::npos)
    return text;
  return '"' + replaced(text, "\"", "\"\"") + '"';
}

} // namespace plume
