#pragma once

#include <plume/base/keys.h>
#include <plume/base/text.h>

namespace plume {

class WeakForm;
struct GridData;

/// Where a key was set.
struct Origin {
  /// For messages: "case.prm:12".
  std::string place;
  /// What a relative path in the value starts from.
  std::string directory;
};

/// A parameter file in the strict form that deal.II's ParameterHandler parses.
struct CleanInput {
  /// Stands for # in a value, which the parser would take for the start of a comment.
  static constexpr const char *hash_sign = "\x01";

  std::string text;
  /// Of the keys that it sets.
  std::map<KeyAt, Origin> origins;
  /// What JSON or XML sets, which is parsed already.
  std::map<KeyAt, std::pair<std::string, Origin>> values;
  /// The files that it was made from.
  std::vector<std::string> files;
};

/// The text of every key, and where it was set.
class Parameters {
public:
  /// See find_key(). A word that is not among a key's choices is an InputError too.
  void set(const std::string &path, const std::string &value, const Origin &origin);
  void parse(const CleanInput &input);

  const std::string &get(const Key &key) const {
    return is_set(key) ? values.at({&key}).first : key.default_value;
  }
  bool is_set(const Key &key) const { return values.count({&key}) != 0; }
  bool is_default(const Key &key) const { return folded(get(key)) == folded(key.default_value); }
  Origin origin(const Key &key) const { return is_set(key) ? values.at({&key}).second : main_file; }

  /// Throws an InputError that names the key and where it was set.
  [[noreturn]] void fail(const Key &key, const std::string &cause) const;

  /// With what the section of this species sets in place of the rest.
  Parameters for_species(const std::string &name) const;
  const std::string &species_name() const { return species; }
  /// In such parameters, whether that section has set the key.
  bool is_own(const Key &key) const {
    return !species.empty() && values.count({&key, species}) != 0;
  }
  /// The names of the instances of the key's repeated section, in alphabetical order.
  std::set<std::string> instances(const Key &key) const;
  /// With what that instance sets, for all species and then for the one with this name.
  Parameters for_instance(const std::string &name, const std::string &of_one) const;
  /// What the species' sections and the repeated ones set.
  std::map<KeyAt, std::pair<std::string, Origin>> species_values() const;

  /// Every key with its help, as a .prm file.
  std::string as_file() const;

  /// The parameter file, which stands as the origin of keys that it leaves out.
  Origin main_file{"parameters", {}};
  /// That file and those that it includes.
  std::vector<std::string> files;
  /// A caller's forms, each with the name of its species.
  std::vector<std::pair<std::shared_ptr<const WeakForm>, std::string>> added_terms;
  /// A caller's arrays, by their names in formulas.
  std::map<std::string, std::shared_ptr<const GridData>> given_data;

private:
  std::map<KeyAt, std::pair<std::string, Origin>> values;
  std::string species;
  std::string instance;
};

/// Gives one of Problem/Constants another value, from text such as "k=2".
void set_constant(Parameters &parameters, const std::string &assignment, const Origin &origin);

/// The value on one line, and a choice in its own spelling.
std::string clean_value(const Key &key, const std::string &value, const Origin &origin);

} // namespace plume
