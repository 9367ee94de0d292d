#include <plume/io/input/parameter_file.h>

#define BOOST_BIND_GLOBAL_PLACEHOLDERS
#include <boost/property_tree/json_parser.hpp>
#include <boost/property_tree/xml_parser.hpp>

namespace plume {
namespace {

using boost::property_tree::ptree;

std::set<std::string> words_before_names() {
  std::set<std::string> words{"species"};
  for (const Key *key : all_keys()) {
    if (key->is_repeated())
      words.insert(folded(replaced(key->section(), Key::any_name, "")));
    if (key->role == Key::Role::value_of_species)
      words.insert(folded(key->name()));
  }
  return words;
}

/// ParameterHandler writes a space as _20 and a hyphen as _2d. People write an underscore.
std::string plain_name(const std::string &name) {
  // The name of a species or of a section keeps its underscores.
  const std::string spaced = replaced(replaced(name, "_20", " "), "_2d", "-");
  std::size_t end = spaced.size();
  for (const std::string &word : words_before_names())
    end = folded(name).rfind(word, 0) == 0 ? word.size() + 1 : end;
  return replaced(spaced.substr(0, end), "_", " ") +
         replaced(spaced.substr(std::min(end, spaced.size())), "_5f", "_");
}

struct TreeCleaner {
  void visit(const ptree &tree, const std::string &section) {
    for (const auto &[name, node] : tree) {
      if (name == "<xmlattr>")
        continue;
      const Origin origin = find(name);
      const bool is_list = !node.empty() && node.front().first.empty();
      const bool is_section =
          section.empty() &&
          (node.empty() ? node.data().empty() : !is_list && node.count("value") == 0);
      if (is_section) {
        visit(node, find_section(plain_name(name), origin.place));
        continue;
      }
      const ptree &value = node.count("value") != 0 ? node.get_child("value") : node;
      const KeyAt setting = locate_key((section.empty() ? "" : section + '/') + plain_name(name),
                                       origin.place, value.data());
      const Key &key = *setting.key;
      if (!value.empty())
        throw input_error("{}: {}: give one number or one text, as in a .prm file", origin.place,
                          key.path);
      result.values[setting] = {clean_value(key, clean_text(value.data()), origin), origin};
    }
  }

  /// The tree keeps no lines, but it keeps the order of the text.
  Origin find(const std::string &name) {
    const std::size_t found = text.find(is_xml ? '<' + name : '"' + name + '"', at);
    at = found == std::string::npos ? at : found + 1;
    return {fmt::format("{}:{}", file.place,
                        1 + std::count(text.begin(), text.begin() + std::ptrdiff_t(at), '\n')),
            file.directory};
  }

  const std::string &text;
  const Origin &file;
  bool is_xml;
  std::size_t at = 0;
  CleanInput result{};
};

/// Boost's parsers recurse, and would overflow the stack.
void check_depth(const std::string &text, bool is_xml, const Origin &file) {
  constexpr int most = 5000;
  if (ranges::count_if(text, [&](char c) { return is_xml ? c == '<' : c == '{' || c == '['; }) >
      most)
    throw input_error("{} has more than the limit of {} brackets for a parameter file", file.place,
                      most);
}

} // namespace

CleanInput clean_tree(const std::string &text, const Origin &file) {
  namespace trees = boost::property_tree;
  const bool is_xml = trimmed(text)[0] == '<';
  check_depth(text, is_xml, file);
  std::istringstream in(text);
  ptree tree;
  try {
    is_xml ? trees::read_xml(in, tree, trees::xml_parser::no_comments) : trees::read_json(in, tree);
  } catch (const trees::file_parser_error &error) {
    throw input_error("{}:{}: this is not valid {}: {}", file.place, error.line(),
                      is_xml ? "XML" : "JSON", error.message());
  }
  if (is_xml && (tree.size() != 1 || tree.count("ParameterHandler") == 0))
    throw InputError(file.place + ": the outermost element must be <ParameterHandler>");
  TreeCleaner cleaner{text, file, is_xml};
  cleaner.visit(is_xml ? tree.front().second : tree, "");
  return cleaner.result;
}

} // namespace plume
