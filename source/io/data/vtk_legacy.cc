#include <plume/io/data/vtk_document.h>

#include <plume/base/text.h>
#include <plume/io/data/vtk_cells.h>

#include <sstream>

namespace plume {
namespace {

/// A line of keywords. Numbers follow it as text, or as big-endian bytes.
class WordReader {
public:
  explicit WordReader(const std::string &line) {
    std::istringstream stream(line);
    for (std::string word; stream >> word;)
      all.push_back(word);
  }

  std::string keyword() const { return all.empty() ? "" : folded(all[0]); }
  std::string operator[](std::size_t i) const { return i < all.size() ? all[i] : ""; }
  std::size_t count(std::size_t i) const {
    const std::string word = (*this)[i];
    if (word.empty() || word.size() > 10 ||
        word.find_first_not_of("0123456789") != std::string::npos)
      throw input_error("its line \"{}\" lacks a count", joined(all, " ").substr(0, 60));
    return std::stoull(word);
  }
  std::string three() const { return fmt::format("{} {} {}", (*this)[1], (*this)[2], (*this)[3]); }

private:
  std::vector<std::string> all;
};

/// VTK writes a space in a name as %20.
std::string unescaped(std::string name) {
  for (std::size_t at = 0; (at = name.find('%', at)) != std::string::npos && at + 2 < name.size();
       ++at)
    name.replace(at, 3, 1,
                 static_cast<char>(std::strtol(name.substr(at + 1, 2).c_str(), nullptr, 16)));
  return name;
}

class LegacyParser {
public:
  LegacyParser(std::string_view bytes, std::vector<std::vector<double>> &found)
      : rest(bytes), arrays(found) {}

  ptree parse() {
    const WordReader version(line());
    line();
    const std::string format = words().keyword();
    is_binary = format == "binary";
    const WordReader dataset = words();
    const std::map<std::string, std::string> types{{"structured_points", "ImageData"},
                                                   {"rectilinear_grid", "RectilinearGrid"},
                                                   {"structured_grid", "StructuredGrid"},
                                                   {"unstructured_grid", "UnstructuredGrid"}};
    if ((!is_binary && format != "ascii") || dataset.keyword() != "dataset")
      throw InputError("its third and fourth lines must give ASCII or BINARY, and the DATASET");
    if (types.count(folded(dataset[1])) == 0)
      throw input_error("it holds {}. Save it as an unstructured grid", dataset[1]);
    has_offsets = std::strtod(version[4].c_str(), nullptr) >= 5;
    for (WordReader next = words(); !next.keyword().empty(); next = words())
      read_section(next);

    const std::string &type = types.at(folded(dataset[1]));
    ptree root;
    root.put("<xmlattr>.type", type);
    root.put("<xmlattr>.version", has_offsets ? "2.2" : "1.0");
    root.put_child(type, whole).add_child("Piece", piece);
    return root;
  }

private:
  std::string line() {
    const std::string_view text = rest.substr(0, rest.find('\n'));
    rest.remove_prefix(std::min(text.size() + 1, rest.size()));
    return std::string(text);
  }

  /// Skips blank lines, and what VTK notes about an array.
  WordReader words() {
    while (true) {
      rest.remove_prefix(std::min(rest.find_first_not_of(" \t\r\n"), rest.size()));
      if (WordReader found(line()); found.keyword() != "metadata")
        return found;
      while (!trimmed(line()).empty())
        continue;
    }
  }

  std::vector<double> take(double count, const std::string &type) {
    // The XML format's name for each, which ends with the number of bits.
    static const std::map<std::string, std::string> names{
        {"float", "Float32"},         {"double", "Float64"},      {"char", "Int8"},
        {"signed_char", "Int8"},      {"unsigned_char", "UInt8"}, {"short", "Int16"},
        {"unsigned_short", "UInt16"}, {"int", "Int32"},           {"vtkidtype", "Int32"},
        {"unsigned_int", "UInt32"},   {"long", "Int64"},          {"unsigned_long", "UInt64"},
        {"vtktypeint8", "Int8"},      {"vtktypeuint8", "UInt8"},  {"vtktypeint16", "Int16"},
        {"vtktypeuint16", "UInt16"},  {"vtktypeint32", "Int32"},  {"vtktypeuint32", "UInt32"},
        {"vtktypeint64", "Int64"},    {"vtktypeuint64", "UInt64"}};
    if (names.count(folded(type)) == 0)
      throw input_error("an array has the type \"{}\". Save the file in VTK's XML format", type);
    const std::string &name = names.at(folded(type));
    const int size = std::stoi(name.substr(name.find_first_of("0123456789"))) / 8;
    const char *const damage = "an array is damaged or cut short";
    if (count * (is_binary ? size : 1) > static_cast<double>(rest.size()))
      throw InputError(damage);
    if (is_binary) {
      std::string bytes(rest.substr(0, std::size_t(count) * size));
      rest.remove_prefix(bytes.size());
      return numbers_of(std::move(bytes), name, true);
    }
    std::vector<double> values(static_cast<std::size_t>(count));
    for (double &value : values) {
      char *end = nullptr;
      // The text ends with a zero.
      value = std::strtod(rest.data(), &end);
      if (end == rest.data())
        throw InputError(damage);
      rest.remove_prefix(end - rest.data());
    }
    return values;
  }

  void add(const std::string &to, const std::string &name, std::vector<double> values,
           std::size_t n_components = 1) {
    ptree &array = piece.add_child(to + ".DataArray", {});
    array.put("<xmlattr>.Name", unescaped(name));
    array.put("<xmlattr>.NumberOfComponents", n_components);
    array.put("<xmlattr>.format", "decoded");
    array.put("<xmlattr>.offset", arrays.size());
    arrays.push_back(std::move(values));
  }

  /// Until version 5, each cell has its count before its points.
  void read_cells(const WordReader &heading) {
    std::vector<double> ends;
    std::vector<double> points;
    if (has_offsets) {
      ends = take(double(heading.count(1)), words()[1]);
      ends.erase(ends.begin(), ends.begin() + (ends.empty() ? 0 : 1));
      points = take(double(heading.count(2)), words()[1]);
    } else {
      const std::vector<double> all = take(double(heading.count(2)), "int");
      for (auto at = all.begin(); at != all.end(); at += 1 + std::ptrdiff_t(*at)) {
        if (!(*at >= 0 && *at < static_cast<double>(all.end() - at)))
          throw InputError("its CELLS are damaged");
        points.insert(points.end(), at + 1, at + 1 + std::ptrdiff_t(*at));
        ends.push_back(static_cast<double>(points.size()));
      }
    }
    piece.put("<xmlattr>.NumberOfCells", ends.size());
    add("Cells", "offsets", std::move(ends));
    add("Cells", "connectivity", std::move(points));
  }

  void read_section(const WordReader &heading) {
    const std::string keyword = heading.keyword();
    if (keyword == "dimensions") {
      piece.put("<xmlattr>.Extent",
                fmt::format("0 {} 0 {} 0 {}", long(heading.count(1)) - 1,
                            long(heading.count(2)) - 1, long(heading.count(3)) - 1));
    } else if (keyword == "origin") {
      whole.put("<xmlattr>.Origin", heading.three());
    } else if (keyword == "spacing" || keyword == "aspect_ratio") {
      whole.put("<xmlattr>.Spacing", heading.three());
    } else if (keyword.substr(1) == "_coordinates") {
      add("Coordinates", keyword, take(double(heading.count(1)), heading[2]));
    } else if (keyword == "points") {
      piece.put("<xmlattr>.NumberOfPoints", heading.count(1));
      add("Points", keyword, take(3 * double(heading.count(1)), heading[2]));
    } else if (keyword == "cells") {
      read_cells(heading);
    } else if (keyword == "cell_types") {
      std::vector<double> types = take(double(heading.count(1)), "int");
      if (ranges::contains(types, vtk_polyhedron))
        throw InputError("it has polyhedra. Save it as .vtu");
      add("Cells", "types", std::move(types));
    } else {
      read_attribute(heading);
    }
  }

  void read_attribute(const WordReader &heading) {
    const std::string keyword = heading.keyword();
    const std::map<std::string, std::size_t> widths{{"vectors", 3},    {"normals", 3},
                                                    {"tensors", 9},    {"tensors6", 6},
                                                    {"global_ids", 1}, {"pedigree_ids", 1}};
    const auto add_array = [&](std::size_t width, const std::string &type) {
      add(section, heading[1], take(n_items * double(width), type), width);
    };
    const char *const colour = is_binary ? "unsigned_char" : "float";
    if (keyword == "point_data" || keyword == "cell_data") {
      section = keyword == "point_data" ? "PointData" : "CellData";
      n_items = double(heading.count(1));
    } else if (keyword == "scalars") {
      if (folded(std::string(rest.substr(0, 40))).find("lookup_table") <= 1)
        words();
      add_array(heading[3].empty() ? 1 : heading.count(3), heading[2]);
    } else if (widths.count(keyword) > 0) {
      add_array(widths.at(keyword), heading[2]);
    } else if (keyword == "texture_coordinates") {
      add_array(heading.count(2), heading[3]);
    } else if (keyword == "color_scalars") {
      // VTK writes an array of bytes in this way, and as text it divides them by 255.
      add_array(heading.count(2), colour);
      for (double &value : arrays.back())
        value = is_binary ? value : std::round(255 * value);
    } else if (keyword == "lookup_table") {
      take(4 * double(heading.count(2)), colour);
    } else if (keyword == "field") {
      for (std::size_t n = heading.count(2); n > 0; --n)
        if (const WordReader array = words(); array.keyword() != "null_array")
          add(section, array[0], take(double(array.count(1)) * double(array.count(2)), array[3]),
              array.count(1));
    } else {
      throw input_error("it is damaged: \"{}\" is no keyword of VTK's legacy format",
                        heading[0].substr(0, 40));
    }
  }

  std::string_view rest;
  std::vector<std::vector<double>> &arrays;
  bool is_binary = false;
  bool has_offsets = false;
  ptree whole;
  ptree piece;
  /// Of the arrays that come next.
  std::string section = "FieldData";
  double n_items = 0;
};

} // namespace

ptree parse_legacy_vtk(const std::string &bytes, std::vector<std::vector<double>> &arrays) {
  return LegacyParser(bytes, arrays).parse();
}

} // namespace plume
