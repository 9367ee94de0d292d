#pragma once

#include <plume/base/standard.h>

namespace plume {

/// A key of the parameter file. Defining one, as a constant beside the code that reads it, is all
/// that it takes to declare it.
class Key : boost::noncopyable {
public:
  /// The words are asked for when they are needed, so that they may come from a registry.
  using Words = std::function<std::vector<std::string>()>;

  /// What the rest of the program must know of a key's text. It may name files among its entries,
  /// from the folder of its parameter file. Or to set it shows that there is a species to carry.
  enum class Role { plain, files, value_of_species };

  Key(std::string key_path, std::string default_text, std::string help_text, Words of_choices = {});
  Key(std::string key_path, std::string default_text, std::string help_text, Role of_text)
      : Key(std::move(key_path), std::move(default_text), std::move(help_text)) {
    role = of_text;
  }

  std::string section() const {
    return path.find('/') == std::string::npos ? "" : path.substr(0, path.find('/'));
  }
  std::string name() const { return path.substr(path.find('/') + 1); }
  /// An input may have several of a section such as "Exchange <name>", each with a name of its own.
  bool is_repeated() const { return path.find(any_name) != std::string::npos; }

  static constexpr const char *any_name = "<name>";

  const std::string path;
  const std::string default_value;
  const std::string help;
  Role role = Role::plain;

  /// Empty unless it is one of a few words.
  std::vector<std::string> choices() const { return words ? words() : std::vector<std::string>(); }

private:
  Words words;
};

/// The value of a key that turns something on or off, or leaves that to the policy.
enum class Switch { automatic, on, off };

inline bool is_on(Switch choice, bool by_policy) {
  return choice == Switch::automatic ? by_policy : choice == Switch::on;
}

/// A key whose words each stand for a value. The first is the default.
template <class Value>
class Choice : public Key {
public:
  using Options = std::vector<std::pair<std::string, Value>>;

  Choice(std::string key_path, const Options &pairs, std::string help_text)
      : Key(std::move(key_path), pairs[0].first, std::move(help_text),
            [this] { return ranges::mapped(options, &Options::value_type::first); }),
        options(pairs) {}

  Value value_of(const std::string &word) const {
    const auto is_it = [&](const auto &option) { return option.first == word; };
    return options.at(ranges::find_if(options, is_it) - options.begin()).second;
  }

private:
  Options options;
};

/// Every key, section by section and then by name.
const std::vector<const Key *> &all_keys();

/// Letter case and spacing do not matter. An unknown key is an InputError that names the place and
/// the nearest known one.
const Key &find_key(const std::string &path, const std::string &place = {});
/// A key in its own section, in that of a species, or in one instance of a repeated section. There
/// it is for a species if that follows its name, as in "Value a".
struct KeyAt {
  std::string section() const;
  /// If two keys of a species have one name, the later has its section before it, as in
  /// "Interface source".
  std::string name() const;
  bool is_plain() const { return species.empty() && instance.empty(); }
  std::string path() const { return is_plain() ? key->path : section() + '/' + name(); }
  bool operator<(const KeyAt &other) const {
    return std::tie(instance, species, key) < std::tie(other.instance, other.species, other.key);
  }

  const Key *key;
  std::string species{};
  std::string instance{};
};

/// Like find_key(), and also takes a path such as "Species a/Source". Of two keys with that name, a
/// value of the form "names: formula" picks the later.
KeyAt locate_key(const std::string &path, const std::string &place = {},
                 const std::string &value = {});
/// Likewise for a section.
std::string find_section(const std::string &name, const std::string &place);

/// The parameter reference of the manual.
std::string keys_as_markdown();

} // namespace plume
