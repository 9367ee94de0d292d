#include <plume/base/text.h>
#include <plume/simulation/mesh_plan.h>
#include <plume/simulation/reader.h>

#include <fmt/format.h>

#include <filesystem>

namespace plume {

namespace keys {
const Key data{
    "Problem/Data", "",
    "Names for files, which then serve in any formula, as in `load: gauge.csv; wind: flow.vtu, U`. "
    "After the file may come its column or array."};
} // namespace keys

namespace {

namespace fs = std::filesystem;

/// The file, from the directory of the parameter file that named it, and then the columns.
std::vector<std::string> pieces_of(const Reader &reader, const Reader::Entry &entry) {
  std::vector<std::string> pieces = split(entry.value, ',');
  if (entry.names.size() != 1 || pieces.empty() || pieces[0].empty())
    reader.fail(keys::data, R"(an entry is "name: file" or "name: file, column")");
  for (std::string &piece : pieces)
    piece = replaced(piece, "\"", "");
  pieces[0] = fs::path(reader.parameters.origin(keys::data).directory) / pieces[0];
  return pieces;
}

} // namespace

void Reader::read_data_files() {
  if (!supplied.files.empty())
    return;
  for (const Entry &entry : entries(keys::data)) {
    const std::vector<std::string> pieces = pieces_of(*this, entry);
    const std::string &name = entry.names[0];
    std::error_code error;
    const bool is_mesh =
        !is_empty(keys::mesh_file) && fs::equivalent(pieces[0], mesh_file_path(parameters), error);
    const double scale = is_mesh ? positive(keys::mesh_scale) : 1;
    try {
      supplied.files[name] =
          read_data({pieces[0], name, {pieces.begin() + 1, pieces.end()}, dim, scale});
    } catch (const InputError &cause) {
      fail(keys::data, cause.what());
    }
    if (!supplied.data.emplace(name, supplied.files[name].components).second)
      fail(keys::data, fmt::format("\"{}\" is named twice", name));
  }
}

std::string with_data_paths(const Reader &reader,
                            const std::function<std::string(const std::string &)> &rewrite) {
  std::vector<std::string> entries;
  for (const Reader::Entry &entry : reader.entries(keys::data)) {
    std::vector<std::string> pieces = pieces_of(reader, entry);
    pieces[0] = rewrite(pieces[0]);
    for (std::string &piece : pieces)
      piece =
          piece.find_first_of(",;()") == std::string::npos ? piece : fmt::format("\"{}\"", piece);
    entries.push_back(entry.names[0] + ": " + joined(pieces));
  }
  return joined(entries, "; ");
}

} // namespace plume
