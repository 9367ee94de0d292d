#pragma once

#include <string>
#include <vector>

namespace plume {

struct Key {
  std::string section() const {
    return path.find('/') == std::string::npos ? "" : path.substr(0, path.find('/'));
  }
  std::string name() const { return path.substr(path.find('/') + 1); }

  std::string path;
  std::string default_value;
  std::string help;
  /// If it is one of a few words: those, in the order of the enumeration that they fill.
  std::vector<std::string> choices{};
};

/// Every key of the parameter file.
const std::vector<Key> &all_keys();

/// The parameter reference of the manual.
std::string keys_as_markdown();

} // namespace plume
