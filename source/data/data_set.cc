#include <plume/data/data_set.h>
#include <plume/data/vtk_file.h>
#include <plume/errors.h>

#include <fmt/format.h>

#include <filesystem>
#include <fstream>

namespace plume {

std::string read_bytes(const std::string &path, std::uintmax_t most_megabytes) {
  std::ifstream file(path, std::ios::binary);
  if (!file || !std::filesystem::is_regular_file(path))
    throw InputError("cannot open the file " + path);
  if (std::filesystem::file_size(path) > most_megabytes * 1000000)
    throw InputError(fmt::format("{} is larger than the limit of {} MB", path, most_megabytes));
  std::string bytes(std::filesystem::file_size(path), '\0');
  bytes.resize(file.read(bytes.data(), std::streamsize(bytes.size())).gcount());
  return bytes;
}

DataSet read_data(const DataRequest &request) {
  if (!is_vtk_file(request.path))
    return read_table(request);
  if (!request.options.given.empty())
    throw InputError(fmt::format("the option {} is for tables, but {} is a field",
                                 request.options.given[0], request.path));
  return read_field(request);
}

} // namespace plume
