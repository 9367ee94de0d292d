#pragma once

#include <plume/base/encoding.h>
#include <plume/simulation/keys.h>

#include <map>

namespace plume {

/// The text of every key, and where it was set. Letter case and spacing of keys do not matter.
class Parameters {
public:
  struct Origin {
    /// For messages: "case.prm:12".
    std::string place;
    /// What a relative path in the value starts from.
    std::string directory;
  };

  /// An unknown key or choice is an InputError that names the nearest known one.
  void set(const std::string &path, const std::string &value, const Origin &origin);
  const std::string &get(const std::string &path) const;
  bool is_default(const std::string &path) const;
  Origin origin(const std::string &path) const;

  /// Throws an InputError that names the key and where it was set.
  [[noreturn]] void fail(const std::string &path, const std::string &cause) const;

  /// Every key with its help, as deal.II's ParameterHandler prints it.
  std::string as_file() const;

  /// The parameter file, which stands as the origin of keys that it leaves out.
  Origin main_file{"parameters", {}};
  /// That file and those that it includes.
  std::vector<std::string> files;

private:
  std::map<std::string, std::pair<std::string, Origin>> values;
};

const Key &find_key(const std::string &path, const std::string &place = {});

/// Both take the syntax of ParameterHandler, in any common encoding.
void read_parameter_file(const std::string &path, Parameters &parameters);
void read_parameter_text(const std::string &text, const std::string &name, Parameters &parameters);

} // namespace plume
