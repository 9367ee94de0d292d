#include <plume/output/file.h>

#include <plume/errors.h>

#include <unistd.h>

#include <cerrno>
#include <cstring>

namespace plume {

OutputFile::OutputFile(std::string file_path, std::uintmax_t kept_bytes)
    : path(std::move(file_path)), length(kept_bytes) {
  if (kept_bytes > 0)
    check(truncate(path.c_str(), static_cast<off_t>(kept_bytes)) == 0);
  file = std::fopen(path.c_str(), kept_bytes > 0 ? "ab" : "wb");
  check(file != nullptr);
}

OutputFile::~OutputFile() {
  std::fclose(file);
}

void OutputFile::check(bool succeeded) const {
  if (!succeeded)
    throw RunError("cannot write " + path + ": " + std::strerror(errno));
}

void OutputFile::write(std::string_view bytes) {
  check(bytes.empty() || std::fwrite(bytes.data(), 1, bytes.size(), file) == bytes.size());
  length += bytes.size();
}

void OutputFile::flush(bool to_disk) {
  check(std::fflush(file) == 0);
  check(!to_disk || fsync(fileno(file)) == 0 || errno == EINVAL);
}

void write_file(const std::string &path, std::string_view contents) {
  OutputFile file(path);
  file.write(contents);
  file.flush();
}

std::string csv_field(const std::string &text) {
  if (text.find_first_of(",\"") == std::string::npos)
    return text;
  std::string quoted = "\"";
  for (const char c : text)
    quoted.append(c == '"' ? 2 : 1, c);
  return quoted + '"';
}

} // namespace plume
