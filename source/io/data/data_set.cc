#include <plume/base/text.h>
#include <plume/io/data/raster.h>
#include <plume/io/data/vtk_file.h>

#include <filesystem>
#include <fstream>

namespace plume {
namespace {

std::ptrdiff_t choice(const std::string &option, const std::string &value,
                      const std::vector<std::string> &choices) {
  const auto found = ranges::find(choices, folded(value));
  if (found == choices.end())
    throw input_error("the option {} is one of {}, and not \"{}\"", option, joined(choices), value);
  return found - choices.begin();
}

} // namespace

void Remarks::note_count(std::size_t count, const std::string &thing, const std::string &what) {
  if (count > 0)
    notes.push_back(fmt::format("{} {}{} {}", count, thing, count == 1 ? "" : "s", what));
}

std::string read_bytes(const std::string &path, std::uintmax_t most_megabytes) {
  std::ifstream file(path, std::ios::binary);
  if (!file || !std::filesystem::is_regular_file(path))
    throw InputError("cannot open the file " + path);
  if (std::filesystem::file_size(path) > most_megabytes * 1000000)
    throw input_error("{} is larger than the limit of {} MB", path, most_megabytes);
  std::string bytes(std::filesystem::file_size(path), '\0');
  bytes.resize(file.read(bytes.data(), std::streamsize(bytes.size())).gcount());
  return bytes;
}

std::string opening_of(const std::string &path) {
  std::ifstream file(path, std::ios::binary);
  std::string bytes(8192, '\0');
  bytes.resize(file.read(bytes.data(), std::streamsize(bytes.size())).gcount());
  return bytes;
}

void refuse_if_for_converter(const std::string &path) {
  const std::set<std::string> endings{".e",   ".exo", ".ex2", ".exii", ".xdmf",
                                      ".xmf", ".inp", ".grb", ".cbc"};
  if (endings.count(folded(std::filesystem::path(path).extension())) == 0)
    return;
  const std::string opening = opening_of(path);
  if (opening.find("$MeshFormat") == std::string::npos &&
      (opening.find_first_of(std::string("*<\0", 3)) != std::string::npos))
    throw input_error("{0}: Plume reads this format once it is converted. Run \"plume-convert "
                      "{0}\", and name the file that it writes",
                      path);
}

DataSet read_data(const DataRequest &request) {
  using namespace std::string_literals;
  refuse_if_for_converter(request.path);
  const std::string opening = opening_of(request.path);
  const std::string mark = opening.substr(0, 4);
  if (mark == "II*\0"s || mark == "MM\0*"s || mark == "II+\0"s || mark == "MM\0+"s)
    return data_of(read_geotiff(request), request);
  if (mark == "CDF\x01" || mark == "CDF\x02" || mark == "CDF\x05" || mark == "\x89HDF")
    return data_of(read_netcdf(request), request);
  if (is_esri_grid(opening))
    return data_of(read_esri_grid(request), request);
  if (is_vtk_file(request.path))
    return read_field(request);
  request.options.allow_only({"time", "dates", "missing", "gaps", "decimal", "argument", "between"},
                             request.path + " is a table");
  if (request.options.between == TableOptions::Between::nearest)
    request.fail("the option between = nearest is for rasters. A table takes linear or hold");
  return read_table(request);
}

bool TableOptions::read(const std::string &text) {
  const std::size_t sign = text.find('=');
  if (sign == std::string::npos)
    return false;
  const std::string option = folded(text.substr(0, sign));
  const std::string value = trimmed(text.substr(sign + 1));
  if (option == "time")
    time = value;
  else if (option == "dates")
    dates = value;
  else if (option == "argument")
    argument = value;
  else if (option == "missing")
    missing.push_back(value);
  else if (option == "gaps")
    gaps = static_cast<Gaps>(choice(option, value, {"refuse", "linear", "hold"}));
  else if (option == "between")
    between = static_cast<Between>(choice(option, value, {"linear", "nearest", "hold"}));
  else if (option == "decimal")
    decimal = ".,"[choice(option, value, {"point", "comma"})];
  else
    return false;
  if (value.empty())
    throw input_error("the option {} has no value", option);
  if (option != "missing" && ranges::contains(given, option))
    throw input_error("the option {} is given twice", option);
  if (!time.empty() && !argument.empty())
    throw InputError("a table with an argument has no time, so give one of these options only");
  given.push_back(option);
  return true;
}

void TableOptions::allow_only(const std::vector<std::string> &allowed,
                              const std::string &what) const {
  if (between == Between::hold && !ranges::contains(allowed, "time"))
    throw input_error("the option between = hold is for tables, but {}", what);
  for (const std::string &option : given)
    if (!ranges::contains(allowed, option))
      throw input_error("the option {} is for {}, but {}", option,
                        option == "between" ? "rasters" : "tables", what);
}

} // namespace plume
