#pragma once

#include <plume/io/data/vtk_arrays.h>

#include <boost/property_tree/ptree.hpp>

namespace plume {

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

  [[noreturn]] void fail(const std::string &cause) const;
  std::string beside(const std::string &name) const;
  /// Of a DataArray.
  std::vector<double> numbers(const ptree &array) const;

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

/// Returns the element VTKFile, and adds its arrays. Each mistake is an InputError.
ptree parse_legacy_vtk(const std::string &bytes, std::vector<std::vector<double>> &arrays);

} // namespace plume
