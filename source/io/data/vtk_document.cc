#include <plume/io/data/vtk_document.h>

#include <plume/base/text.h>
#include <plume/io/data/raster.h>

#define BOOST_BIND_GLOBAL_PLACEHOLDERS
#include <boost/property_tree/xml_parser.hpp>

#include <filesystem>

namespace plume {

std::string attribute(const ptree &element, const std::string &name, const std::string &otherwise) {
  return element.get("<xmlattr>." + name, otherwise);
}

std::vector<const ptree *> children(const ptree &parent, const std::string &path,
                                    const std::string &name) {
  std::vector<const ptree *> found;
  if (const auto element = parent.get_child_optional(path))
    for (const auto &child : *element)
      if (child.first == name)
        found.push_back(&child.second);
  return found;
}

VtkDocument::VtkDocument(std::string file_path)
    : path(std::move(file_path)), bytes(read_bytes(path, most_field_megabytes)) {
  if (clean_text(bytes.substr(0, 200)).rfind("# vtk DataFile", 0) != 0) {
    parse_xml();
    return;
  }
  try {
    // Only a text file may have another encoding or other line ends.
    const bool is_as_written = bytes.rfind("# ", 0) == 0 && bytes.find('\n') != std::string::npos;
    root = parse_legacy_vtk(is_as_written ? bytes : clean_text(bytes), decoded);
  } catch (const InputError &error) {
    fail(error.what());
  }
}

void VtkDocument::parse_xml() {
  if (is_wide_text(bytes))
    bytes = clean_text(bytes);
  // Raw bytes are no XML.
  const std::size_t tail = bytes.find("<AppendedData");
  const std::size_t start = std::min(bytes.find('_', bytes.find('>', tail)), bytes.size());
  appended = std::string_view(bytes).substr(std::min(start + 1, bytes.size()));
  std::istringstream text(
      tail == std::string::npos ? bytes : bytes.substr(0, start) + "</AppendedData></VTKFile>");
  ptree tree;
  try {
    check_depth(std::string_view(bytes).substr(0, start));
    read_xml(text, tree, boost::property_tree::xml_parser::no_comments);
    root.swap(tree.get_child("VTKFile"));
  } catch (const boost::property_tree::ptree_error &error) {
    fail(fmt::format("it is damaged, or no VTK file ({})", error.what()));
  }
  const std::string compressor = attribute(root, "compressor");
  if (!compressor.empty() && compressor != "vtkZLibDataCompressor" &&
      compressor != "vtkLZ4DataCompressor" && compressor != "vtkLZMADataCompressor")
    fail(fmt::format("it is packed by {}. Save it with zlib, LZ4 or LZMA", compressor));
  encoding = {true, compressor, attribute(root, "byte_order") == "BigEndian",
              attribute(root, "header_type") == "UInt64" ? 8U : 4U};
}

std::string VtkDocument::beside(const std::string &name) const {
  return std::filesystem::path(path).parent_path() / name;
}

std::vector<double> VtkDocument::numbers(const ptree &array) const {
  const std::string format = attribute(array, "format");
  const std::size_t offset = std::strtoull(attribute(array, "offset").c_str(), nullptr, 10);
  if (format == "decoded" && offset < decoded.size())
    return decoded[offset];
  try {
    if (format != "appended")
      return format == "ascii"
                 ? decode_ascii_array(array.data())
                 : decode_binary_array(array.data(), attribute(array, "type"), encoding);
    VtkEncoding own = encoding;
    own.is_base64 = root.get("AppendedData.<xmlattr>.encoding", "") != "raw";
    return decode_binary_array(appended.substr(std::min(offset, appended.size())),
                               attribute(array, "type"), own);
  } catch (const InputError &error) {
    fail(error.what());
  }
}

std::vector<double> VtkDocument::numbers(const ptree &piece, const char *section,
                                         const std::string &name, bool is_needed) const {
  for (const ptree *array : children(piece, section, "DataArray"))
    if (name.empty() || attribute(*array, "Name") == name)
      return numbers(*array);
  if (is_needed)
    fail(fmt::format("its section {} lacks the array {}", section, name));
  return {};
}

void VtkDocument::check_depth(std::string_view text) const {
  constexpr int most = 100;
  int depth = 0;
  for (std::size_t at = text.find('<'); at != std::string::npos && at + 1 < text.size();
       at = text.find('<', at + 1)) {
    const bool is_closed = text[std::min(text.find('>', at), text.size()) - 1] == '/';
    const bool opens = std::isalpha(static_cast<unsigned char>(text[at + 1])) != 0 && !is_closed;
    depth += int{opens} - int{text[at + 1] == '/'};
    if (depth > most)
      fail("its elements are nested too deep");
  }
}

} // namespace plume
