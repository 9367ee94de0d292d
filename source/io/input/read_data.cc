#include <plume/io/data/raster.h>
#include <plume/io/input/mesh_plan.h>

#include <filesystem>

namespace plume {

namespace keys {
const Key data{
    "Problem/Data", "",
    "Names for files, which then serve in any formula, as in `load: gauge.csv; wind: flow.vtu, U`. "
    "A file is a table, a VTK file, an ESRI ASCII grid, a GeoTIFF or a NetCDF file. After it may "
    "come its column, array, band or variable, and the options `time`, `dates`, `missing`, `gaps`, "
    "`decimal`, `argument` and `between`, as in `missing = -9999, gaps = linear`."};
const Choice<double> time_unit{
    "Time/Unit",
    {{"seconds", 1}, {"minutes", 60}, {"hours", 3600}, {"days", 86400}, {"years", 31557600}},
    "The unit in which the dates and the clocks of data count. A year has 365.25 days."};
} // namespace keys

namespace {

namespace fs = std::filesystem;

/// The file, from the directory of the parameter file that named it, and then the columns.
std::vector<std::string> pieces_of(const Reader &reader, const Key &key,
                                   const Reader::Entry &entry) {
  std::vector<std::string> pieces = split(entry.value, ',');
  if (entry.names.size() != 1 || pieces.empty() || pieces[0].empty())
    reader.fail(key, R"(an entry is "name: file" or "name: file, column")");
  for (std::string &piece : pieces)
    piece = replaced(piece, "\"", "");
  pieces[0] = fs::path(reader.parameters.origin(key).directory) / pieces[0];
  return pieces;
}

DataSet read_file(const Reader &reader, const DataRequest &request) {
  return reader.naming(keys::data, [&] { return read_data(request); });
}

bool are_alike(const DataRequest &a, const DataRequest &b) {
  const auto all_of = [](const DataRequest &one) {
    const TableOptions &options = one.options;
    return std::tie(one.path, options.time, options.dates, options.missing, options.gaps,
                    options.decimal, options.argument, options.between);
  };
  return all_of(a) == all_of(b) && b.names().size() == 1;
}

/// Entries in a row that each take one column of a table are read together.
void read_files(const Reader &reader, const std::vector<DataRequest> &requests,
                std::map<std::string, DataSet> &files) {
  for (auto first = requests.begin(); first != requests.end();) {
    const DataSet &known = files[first->name] = read_file(reader, *first);
    const auto end = std::find_if(first + 1, requests.end(), [&](const DataRequest &next) {
      return !are_alike(*first, next) || known.headings.count(next.names()[0]) == 0;
    });
    if (++first == end)
      continue;
    DataRequest all = *first;
    all.wanted.clear();
    std::transform(first, end, std::back_inserter(all.wanted),
                   [](const DataRequest &one) { return one.names()[0]; });
    DataSet columns = read_file(reader, all);
    const Expressions components = std::exchange(columns.components, {});
    columns.headings.clear();
    for (const Expression &component : components) {
      (files[first++->name] = columns).components = {component};
      columns.remarks = {};
    }
  }
}

/// The earliest date of all files is t = 0 in each.
void share_zero(const Reader &reader, std::vector<DataRequest> &requests,
                std::map<std::string, DataSet> &files) {
  std::optional<Date> zero;
  for (const auto &[name, data] : files)
    if (data.zero && (!zero || *data.zero - *zero < 0))
      zero = data.zero;
  std::vector<DataRequest> shifted;
  for (DataRequest &request : requests)
    if (const std::optional<Date> &own = files[request.name].zero; own && *own - *zero != 0)
      shifted.emplace_back(request).zero = zero;
  read_files(reader, shifted, files);
  for (const DataRequest &request : requests) {
    DataSet &data = files[request.name];
    if (!data.zero)
      continue;
    data.remarks.notes.push_back(
        fmt::format("t counts the {} since {}", reader.text(keys::time_unit), date_text(*zero)));
    if (data.zero->has_zone != zero->has_zone)
      data.remarks.warnings.push_back(fmt::format("only some of the files give a time zone, and {} "
                                                  "does{}. Dates without one are taken for UTC",
                                                  request.path, data.zero->has_zone ? "" : " not"));
  }
}

} // namespace

DataRequest request_of(const Reader &reader, const Key &key, const Reader::Entry &entry) {
  const std::vector<std::string> pieces = pieces_of(reader, key, entry);
  std::error_code error;
  const bool is_mesh = !reader.is_empty(keys::mesh_file) &&
                       fs::equivalent(pieces[0], mesh_file_path(reader.parameters), error);
  DataRequest request{
      pieces[0], entry.names[0], {}, reader.dim, is_mesh ? reader.positive(keys::mesh_scale) : 1};
  request.time_unit = reader.choice(keys::time_unit);
  reader.naming(key, [&] {
    for (std::size_t i = 1; i < pieces.size(); ++i)
      if (!request.options.read(pieces[i]))
        request.wanted.push_back(pieces[i]);
  });
  return request;
}

void Reader::read_data_files() {
  if (!supplied.files.empty())
    return;
  std::vector<DataRequest> requests;
  for (const Entry &entry : entries(keys::data)) {
    if (parameters.given_data.count(entry.names[0]) > 0)
      continue;
    const DataRequest &request = requests.emplace_back(request_of(*this, keys::data, entry));
    if (supplied.data.count(request.name) > 0 || !supplied.files.try_emplace(request.name).second)
      fail(keys::data, "\"{}\" is named twice", request.name);
  }
  read_files(*this, requests, supplied.files);
  share_zero(*this, requests, supplied.files);
  for (const auto &[name, arrays] : parameters.given_data)
    supplied.files[name] = data_of(*arrays, {"the array " + name, name, {}, dim, 1});
  for (const auto &[name, data] : supplied.files)
    supplied.data[name] = data.components;
}

std::string with_data_paths(const Reader &reader,
                            const std::function<std::string(const std::string &)> &rewrite) {
  std::vector<std::string> entries;
  for (const Reader::Entry &entry : reader.entries(keys::data)) {
    std::vector<std::string> pieces = pieces_of(reader, keys::data, entry);
    pieces[0] = rewrite(pieces[0]);
    for (std::string &piece : pieces)
      piece =
          piece.find_first_of(",;()") == std::string::npos ? piece : fmt::format("\"{}\"", piece);
    entries.push_back(entry.names[0] + ": " + joined(pieces));
  }
  return joined(entries, "; ");
}

} // namespace plume
