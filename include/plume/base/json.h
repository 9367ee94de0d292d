#pragma once

#include <plume/base/text.h>

#define BOOST_BIND_GLOBAL_PLACEHOLDERS
#include <boost/property_tree/json_parser.hpp>

#include <filesystem>
#include <fstream>
#include <sstream>

namespace plume {

/// Hands the tree of a JSON file to `use`. A mistake in the file, or one that `use` throws, is an
/// InputError which says that the file is not `what`.
template <class Use>
void read_json_file(const std::string &path, const std::string &what, const Use &use) {
  // Boost's parser recurses, and would overflow the stack.
  constexpr int most_depth = 200;
  std::ifstream file(path, std::ios::binary);
  if (!file || !std::filesystem::is_regular_file(path))
    throw InputError("cannot open the file " + path);
  const std::string text = clean_text({std::istreambuf_iterator<char>(file), {}});
  try {
    int depth = 0;
    for (const char c : text)
      if ((depth += c == '[' || c == '{' ? 1 : c == ']' || c == '}' ? -1 : 0) > most_depth)
        throw InputError("its brackets are nested too deeply");
    std::istringstream in(text);
    boost::property_tree::ptree tree;
    boost::property_tree::read_json(in, tree);
    use(tree);
  } catch (const std::runtime_error &error) {
    throw input_error("{} is not {}: {}", path, what,
                      replaced(error.what(), "<unspecified file>", "line "));
  }
}

} // namespace plume
