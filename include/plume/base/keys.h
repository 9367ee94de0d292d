#pragma once

#include <plume/base/standard.h>

namespace plume {

/// A key of the parameter file. Defining one, as a constant beside the code that reads it, is all
/// that it takes to declare it.
class Key : boost::noncopyable {
public:
  /// The words are asked for when they are needed, so that they may come from a registry.
  using Words = std::function<std::vector<std::string>()>;

  Key(std::string key_path, std::string default_text, std::string help_text, Words of_choices = {});

  std::string section() const {
    return path.find('/') == std::string::npos ? "" : path.substr(0, path.find('/'));
  }
  std::string name() const { return path.substr(path.find('/') + 1); }

  const std::string path;
  const std::string default_value;
  const std::string help;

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
/// A key in its own section, or in that of a species.
struct KeyAt {
  std::string section() const { return species.empty() ? key->section() : "Species " + species; }
  /// If two keys of a species have one name, the later has its section before it, as in
  /// "Interface source".
  std::string name() const;
  std::string path() const { return species.empty() ? key->path : section() + '/' + name(); }
  bool operator<(const KeyAt &other) const {
    return std::pair(species, key) < std::pair(other.species, other.key);
  }

  const Key *key;
  std::string species{};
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
