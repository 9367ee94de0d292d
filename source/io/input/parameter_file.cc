#include <plume/io/input/parameter_file.h>

#include <filesystem>
#include <fstream>
#include <sstream>

namespace plume {
namespace {

namespace fs = std::filesystem;

std::string without_comment(const std::string &line) {
  std::string text;
  bool quoted = false;
  for (std::size_t i = 0; i < line.size() && (quoted || line[i] != '#'); ++i) {
    if (line[i] == '"')
      quoted = !quoted && line.find('"', i + 1) != std::string::npos;
    text += line.compare(i, 2, "\\#") == 0 ? line[++i] : line[i];
  }
  return trimmed(text);
}

/// The pass before the parser. It follows includes and joins lines, and names the line of a
/// mistake.
class Cleaner {
public:
  CleanInput result;

  /// `context` names the line that includes the file, if one does.
  void clean_file(const fs::path &path, const std::string &context) {
    constexpr std::size_t most_files = 200;
    std::error_code error;
    const fs::path identity = fs::weakly_canonical(path, error);
    if (ranges::contains(open_files, identity))
      throw InputError(context + path.string() + " includes itself: the includes form a cycle");
    if (result.files.size() >= most_files)
      throw InputError(context + "more than the limit of 200 files are included");
    std::ifstream file(path, std::ios::binary);
    if (!file || fs::is_directory(path, error))
      throw InputError(context + "cannot read " + path.string() + ": " +
                       std::strerror(file ? EISDIR : errno));
    std::string bytes(most_bytes + 1, 0);
    bytes.resize(file.read(bytes.data(), std::streamsize(bytes.size())).gcount());
    open_files.push_back(identity);
    result.files.push_back(identity.string());
    clean(bytes, path, context.empty());
    open_files.pop_back();
  }

  void clean(const std::string &bytes, const fs::path &name, bool is_main) {
    if (bytes.size() > most_bytes)
      throw InputError(name.string() + " is larger than the limit of 1 MB for a parameter file");
    const std::string text = clean_text(bytes);
    if (text.find('\0') != std::string::npos)
      throw InputError(name.string() + " is not a text file");
    if (const std::size_t first = text.find_first_not_of(" \n");
        first != std::string::npos && (text[first] == '{' || text[first] == '<')) {
      if (!is_main)
        throw InputError(name.string() + " is included, but only a .prm file can be");
      const std::vector<std::string> files = result.files;
      result = clean_tree(text, {name.string(), name.parent_path().string()});
      result.files = files;
      return;
    }
    const std::string outer_section = section;
    std::istringstream lines(text);
    int number = 0;
    for (std::string line; std::getline(lines, line);) {
      const Origin origin{name.string() + ':' + std::to_string(++number),
                          name.parent_path().string()};
      std::string statement = without_comment(line);
      while (!statement.empty() && statement.back() == '\\') {
        statement.pop_back();
        if (std::getline(lines, line)) {
          statement += without_comment(line);
          ++number;
        }
      }
      if (!statement.empty())
        execute(statement, origin);
    }
    if (section != outer_section)
      throw InputError(opened_at + ": subsection " + section + " has no \"end\"");
  }

private:
  void execute(const std::string &statement, const Origin &origin) {
    const std::size_t gap = std::min(statement.find(' '), statement.size());
    const std::string keyword = folded(statement.substr(0, gap));
    const std::string rest = trimmed(statement.substr(gap));
    const std::string context = origin.place + ": ";
    if (keyword == "set") {
      const std::size_t equals = rest.find('=');
      if (equals == std::string::npos)
        throw InputError(context + R"("=" is missing: write "set Key = value")");
      const KeyAt at =
          locate_key((section.empty() ? "" : section + '/') + trimmed(rest.substr(0, equals)),
                     origin.place, rest.substr(equals + 1));
      const std::string value = clean_value(*at.key, rest.substr(equals + 1), origin);
      const std::string line =
          "set " + at.name() + " = " + replaced(value, "#", CleanInput::hash_sign) + '\n';
      result.text +=
          at.section().empty() ? line : "subsection " + at.section() + '\n' + line + "end\n";
      result.origins[at] = origin;
    } else if (keyword == "subsection") {
      if (!section.empty())
        throw InputError(context + "subsection " + section +
                         " needs its \"end\" before another begins");
      section = find_section(rest, origin.place);
      opened_at = origin.place;
    } else if (keyword == "end" && rest.empty()) {
      if (std::exchange(section, "").empty())
        throw InputError(context + "this \"end\" closes no subsection");
    } else if (keyword == "include") {
      clean_file(fs::path(origin.directory) / rest, context);
    } else {
      throw InputError(context +
                       R"(a line starts with "set", "subsection", "end" or "include", not with ")" +
                       statement.substr(0, 40) + '"');
    }
  }

  static constexpr std::size_t most_bytes = 1U << 20U;
  std::string section;
  std::string opened_at;
  std::vector<fs::path> open_files;
};

} // namespace

void read_parameter_file(const std::string &path, Parameters &parameters) {
  parameters.main_file = {path, fs::path(path).parent_path().string()};
  Cleaner cleaner;
  cleaner.clean_file(path, "");
  parameters.parse(cleaner.result);
}

void read_parameter_text(const std::string &text, const std::string &name, Parameters &parameters) {
  Cleaner cleaner;
  cleaner.clean(text, name, true);
  parameters.parse(cleaner.result);
}

} // namespace plume
