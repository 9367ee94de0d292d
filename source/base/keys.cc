#include <plume/base/keys.h>

#include <plume/base/text.h>

namespace plume {
namespace {

/// Any other section comes after these.
std::ptrdiff_t rank_of(const Key *key) {
  static const std::vector<std::string> sections{"",
                                                 "Problem",
                                                 "Mesh",
                                                 "Boundary conditions",
                                                 "Interfaces",
                                                 "Flow",
                                                 "Exchange <name>",
                                                 "Discretization",
                                                 "Time",
                                                 "Solver",
                                                 "Adaptivity",
                                                 "Study",
                                                 "Fit",
                                                 "Output"};
  return ranges::find(sections, key->section()) - sections.begin();
}

std::vector<const Key *> &known_keys() {
  static std::vector<const Key *> keys;
  return keys;
}

std::string comparable(const std::string &path) {
  return joined(ranges::mapped(split(path, '/'), folded), "/");
}

/// What follows the word in a text such as "Species name", or nothing.
std::string name_after(const std::string &word, const std::string &text) {
  return folded(text).rfind(folded(word) + ' ', 0) == 0 ? trimmed(trimmed(text).substr(word.size()))
                                                        : "";
}

std::string species_named_by(const std::string &section) {
  return name_after("Species", section);
}

/// A key of the repeated section that this is an instance of, if it is one.
std::optional<KeyAt> instance_of(const std::string &section) {
  for (const Key *key : all_keys())
    if (const std::string name =
            key->is_repeated() ? name_after(split(key->section(), ' ')[0], section) : "";
        !name.empty())
      return KeyAt{key, "", name};
  return {};
}

KeyAt locate_in_instance(KeyAt at, const std::string &name, const std::string &place) {
  const std::string section = at.key->section();
  for (const Key *key : all_keys())
    if (const std::string species = name_after(key->name(), name);
        key->section() == section && !species.empty())
      return {key, species, at.instance};
  at.key = &find_key(section + '/' + name, place);
  return at;
}

bool describes_one_species(const Key &key) {
  const std::string name = key.name();
  return key.section() == "Boundary conditions" || key.section() == "Interfaces" ||
         name == "Bounds" ||
         (key.section() == "Problem" && name != "Constants" && name != "Species" &&
          name != "Data" && name != "Definitions" && name.rfind("Scalar", 0) != 0);
}

} // namespace

Key::Key(std::string key_path, std::string default_text, std::string help_text, Words of_choices)
    : path(std::move(key_path)), default_value(std::move(default_text)), help(std::move(help_text)),
      words(std::move(of_choices)) {
  std::vector<const Key *> &keys = known_keys();
  const auto precedes = [](const Key *a, const Key *b) {
    return std::pair(rank_of(a), a->path) < std::pair(rank_of(b), b->path);
  };
  keys.insert(ranges::upper_bound(keys, this, precedes), this);
}

const std::vector<const Key *> &all_keys() {
  return known_keys();
}

const Key &find_key(const std::string &path, const std::string &place) {
  static const auto by_path = [] {
    std::map<std::string, const Key *> keys;
    for (const Key *key : all_keys())
      keys[comparable(key->path)] = key;
    return keys;
  }();
  const std::string wanted = comparable(path);
  if (const auto found = by_path.find(wanted); found != by_path.end())
    return *found->second;

  std::vector<std::string> paths;
  std::vector<std::string> namesakes;
  for (const Key *key : all_keys()) {
    paths.push_back(key->path);
    if (folded(key->name()) == wanted.substr(wanted.rfind('/') + 1))
      namesakes.push_back(key->path);
  }
  throw InputError((place.empty() ? "" : place + ": ") + "there is no key \"" + path +
                   "\". Did you mean \"" + nearest(path, namesakes.empty() ? paths : namesakes) +
                   "\"?");
}

std::string KeyAt::section() const {
  return !instance.empty() ? replaced(key->section(), Key::any_name, instance)
         : species.empty() ? key->section()
                           : "Species " + species;
}

std::string KeyAt::name() const {
  if (!instance.empty())
    return trimmed(key->name() + ' ' + species);
  for (auto other = all_keys().begin(); !species.empty() && *other != key; ++other)
    if (describes_one_species(**other) && (*other)->name() == key->name())
      return key->section().substr(0, key->section().size() - 1) + ' ' + folded(key->name());
  return key->name();
}

KeyAt locate_key(const std::string &path, const std::string &place, const std::string &value) {
  const std::size_t slash = path.find('/');
  if (const auto at = instance_of(path.substr(0, slash)); at && slash != std::string::npos)
    return locate_in_instance(*at, path.substr(slash + 1), place);
  const std::string species =
      slash == std::string::npos ? "" : species_named_by(path.substr(0, slash));
  if (species.empty())
    return {&find_key(path, place)};
  const std::string wanted = folded(path.substr(slash + 1));
  const bool has_entries = value.find(':') < value.find('?');
  std::vector<std::string> names;
  const Key *found = nullptr;
  for (const Key *key : all_keys())
    if (describes_one_species(*key) &&
        (folded(names.emplace_back(KeyAt{key, species}.name())) == wanted ||
         (has_entries && folded(key->name()) == wanted)))
      found = key;
  if (found != nullptr)
    return {found, species};
  throw InputError((place.empty() ? "" : place + ": ") + "a species has no key \"" +
                   trimmed(path.substr(slash + 1)) + "\". It has: " + joined(names));
}

std::string find_section(const std::string &name, const std::string &place) {
  if (!species_named_by(name).empty())
    return "Species " + species_named_by(name);
  if (const std::optional<KeyAt> at = instance_of(name))
    return at->section();
  std::vector<std::string> known;
  for (const Key *key : all_keys())
    if (!key->section().empty() && (known.empty() || known.back() != key->section()))
      known.push_back(key->section());
  std::string section = nearest(name, known);
  if (folded(section) != folded(name))
    throw InputError(place + ": there is no subsection \"" + name + "\". Did you mean \"" +
                     section + "\"?");
  return section;
}

std::string keys_as_markdown() {
  std::string text = "# Parameter reference\n\nWritten by `plume-ldg-imex --print-reference`. "
                     "[Input](input.md) describes the file's syntax and the formulas.\n";
  std::string section = "?";
  for (const Key *key : all_keys()) {
    if (std::exchange(section, key->section()) != key->section())
      text += "\n## " + (section.empty() ? "Top level" : section) +
              "\n\n| Key | Default | Meaning |\n|---|---|---|\n";
    std::string help = replaced(key->help, "|", "\\|");
    if (!key->choices().empty())
      help += " One of: " + joined(key->choices()) + '.';
    text += "| `" + key->name() + "` | " +
            (key->default_value.empty() ? "" : '`' + key->default_value + '`') + " | " + help +
            " |\n";
  }
  return text;
}

} // namespace plume
