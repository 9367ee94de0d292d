#include <plume/io/data/raster.h>

#include <plume/base/text.h>

#include <sstream>

namespace plume {
namespace {

bool is_keyword(const std::string &word) {
  static const std::set<std::string> words{"ncols",     "nrows",     "xllcorner", "yllcorner",
                                           "xllcenter", "yllcenter", "xllcentre", "yllcentre",
                                           "cellsize",  "dx",        "dy",        "nodata_value"};
  return words.count(folded(word)) > 0;
}

} // namespace

bool is_esri_grid(const std::string &opening) {
  std::istringstream words(folded(clean_text(opening)));
  for (std::string name, value; words >> name >> value && is_keyword(name);)
    if (name == "ncols" || name == "nrows")
      return true;
  return false;
}

Raster read_esri_grid(const DataRequest &request) {
  if (!request.wanted.empty() && request.wanted != std::vector<std::string>{"1"})
    request.fail("an ESRI grid has one array only, so name none");
  std::string text = clean_text(read_bytes(request.path, most_field_megabytes));
  // ArcGIS writes the decimal mark of its user's language.
  if (text.find('.') == std::string::npos)
    std::replace(text.begin(), text.end(), ',', '.');

  const char *at = text.c_str();
  const auto next_word = [&] {
    at += std::strspn(at, " \t\r\n");
    return std::string(at, std::strcspn(at, " \t\r\n"));
  };
  const auto take_number = [&](const std::string &word) {
    char *end = nullptr;
    const double value = std::strtod(word.c_str(), &end);
    if (word.empty() || *end != 0)
      request.fail("\"{}\" in line {} is no number", word.substr(0, 40),
                   1 + std::count(text.c_str(), at, '\n'));
    at += word.size();
    return value;
  };
  std::map<std::string, double> header;
  for (std::string name; is_keyword(name = next_word());) {
    at += name.size();
    header[replaced(folded(name), "centre", "center")] = take_number(next_word());
  }
  const auto entry = [&](const std::string &name, const std::string &other) {
    if (header.count(name) + header.count(other) == 0)
      request.fail("its header lacks {}", name);
    return header.at(header.count(other) > 0 ? other : name);
  };

  Raster raster;
  const std::array counts{entry("ncols", ""), entry("nrows", "")};
  check_count(std::max(0., counts[0]) * counts[1], request);
  std::vector<double> &values = raster.components.emplace_back();
  for (std::string word; !(word = next_word()).empty();)
    values.push_back(take_number(word));
  if (static_cast<double>(values.size()) != std::floor(counts[0]) * std::floor(counts[1]))
    request.fail("its header promises {:g} rows of {:g} values, but it has {} values", counts[1],
                 counts[0], values.size());
  // The format's default code is -9999.
  const auto is_none = [](const std::string &code) { return folded(code) == "none"; };
  if (header.count("nodata_value") > 0 || ranges::none_of(request.options.missing, is_none))
    mark_missing(values, header.emplace("nodata_value", -9999).first->second);

  for (int d = 0; d < 2; ++d) {
    const std::string name(1, "xy"[d]);
    const double width = entry("cellsize", 'd' + name);
    if (!(width > 0))
      request.fail("its cellsize must be positive");
    const double low = entry(name + "llcorner", name + "llcenter") -
                       (header.count(name + "llcenter") > 0 ? width / 2 : 0);
    raster.axes[d] = Raster::Axis::of_cells(low, width, std::size_t(counts[d]));
  }
  // The first row lies in the north.
  for (std::vector<double> *places : {&raster.axes[1].centres, &raster.axes[1].edges})
    std::reverse(places->begin(), places->end());
  return raster;
}

} // namespace plume
