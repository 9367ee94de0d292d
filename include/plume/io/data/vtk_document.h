#pragma once

#include <plume/base/standard.h>

#include <boost/property_tree/ptree.hpp>

#include <string_view>

namespace plume {

/// How a VTK file stores its binary arrays.
struct VtkEncoding {

  bool is_base64 = true;
  /// VTK's name for it, or empty.
  std::string compressor;
  bool is_big_endian = false;
  /// Of the counts in front of an array, in bytes.
  std::size_t header_size = 4;
};

/// Plain bytes, whose `type` is a name such as Float32.
std::vector<double> numbers_of(std::string &&bytes, const std::string &type, bool is_big_endian);

/// The array at the start of `text`. Both throw an InputError if it is damaged.
std::vector<double> decode_binary_array(std::string_view text, const std::string &type,
                                        const VtkEncoding &encoding);
std::vector<double> decode_ascii_array(const std::string &text);

using boost::property_tree::ptree;

std::string attribute(const ptree &element, const std::string &name,
                      const std::string &otherwise = "");
/// Those with that name, of the element at `path`.
std::vector<const ptree *> children(const ptree &parent, const std::string &path,
                                    const std::string &name);

/// One VTK file as the tree of its XML format. A legacy file gets the tree of its XML twin.
class VtkDocument {
public:
  explicit VtkDocument(std::string file_path);

  [[noreturn]] void fail(const std::string &cause) const { throw InputError(path + ": " + cause); }
  std::string beside(const std::string &name) const;
  /// Of a DataArray.
  std::vector<double> numbers(const ptree &array) const;

  /// Of the DataArray with that name in a section of the piece, or of the first if the name is
  /// empty. An array that is missing is empty, or a mistake if it is needed.
  std::vector<double> numbers(const ptree &piece, const char *section, const std::string &name,
                              bool is_needed = false) const;

  const std::string path;
  ptree root;

private:
  void parse_xml();
  /// The parser recurses.
  void check_depth(std::string_view text) const;

  std::string bytes;
  std::string_view appended;
  VtkEncoding encoding;
  /// Those of a legacy file, whose DataArrays have the format "decoded" and an index as offset.
  std::vector<std::vector<double>> decoded;
};

struct VtkGrid;

/// Those that a piece lists, which must be so many.
void add_listed_points(const VtkDocument &file, const ptree &piece, std::size_t n_points,
                       double scale, VtkGrid &grid);
/// The points and cells of a piece of a .vti, a .vtr or a .vts file.
void add_lattice(const VtkDocument &file, const ptree &piece, double scale, VtkGrid &grid);

/// Returns the element VTKFile, and adds its arrays. Each mistake is an InputError.
ptree parse_legacy_vtk(const std::string &bytes, std::vector<std::vector<double>> &arrays);

} // namespace plume
