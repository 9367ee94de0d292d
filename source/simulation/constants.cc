#include <plume/base/text.h>
#include <plume/simulation/reader.h>

#include <fmt/format.h>

namespace plume {

namespace keys {
const Key constants{"Problem/Constants", "",
                    "Names for numbers, as in `nu=0.1, a=2*pi`. They serve in every formula and "
                    "number of the file."};
} // namespace keys

namespace {

bool is_name(const std::string &name) {
  return !name.empty() && std::isdigit(static_cast<unsigned char>(name[0])) == 0 &&
         std::all_of(name.begin(), name.end(),
                     [](unsigned char c) { return std::isalnum(c) != 0 || c == '_'; });
}

} // namespace

void Reader::read_constants() {
  const Key &key = keys::constants;
  std::string list = text(key);
  std::replace(list.begin(), list.end(), ';', ',');
  for (const std::string &definition : split(list, ',')) {
    const std::size_t equals = definition.find('=');
    const std::string name = trimmed(definition.substr(0, equals));
    if (definition.empty())
      continue;
    if (equals == std::string::npos || !is_name(name))
      fail(key, fmt::format("\"{}\" is not of the form name=value. In numbers, use a decimal point",
                            definition));
    if (is_reserved(name))
      fail(key,
           fmt::format("\"{}\" is the name of a variable or a function; choose another", name));
    if (!symbols.emplace(name, number(key, definition.substr(equals + 1))).second)
      fail(key, fmt::format("\"{}\" is defined twice", name));
  }
}

void Reader::name_data() {
  const auto add = [&](const std::string &name, const Expression &value) {
    if (!is_name(name) || is_reserved(name) || !symbols.emplace(name, value).second)
      throw InputError(fmt::format(
          "\"{}\" cannot name data: it is no name, or a constant, a variable or a function has it",
          name));
  };
  for (const auto &[name, components] : supplied.data) {
    if (components.size() == 1)
      add(name, components[0]);
    for (int d = 0; d < dim && static_cast<int>(components.size()) == dim; ++d)
      add(name + '_' + "xyz"[d], components[d]);
  }
}

} // namespace plume
