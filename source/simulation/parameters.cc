#include <plume/simulation/parameters.h>

#include <plume/base/text.h>
#include <plume/errors.h>

#include <deal.II/base/parameter_handler.h>

#include <sstream>

namespace plume {
namespace {

std::string comparable(const std::string &path) {
  std::vector<std::string> parts = split(path, '/');
  for (std::string &part : parts)
    part = folded(part);
  return joined(parts, "/");
}

} // namespace

const Key &find_key(const std::string &path, const std::string &place) {
  static const auto by_path = [] {
    std::map<std::string, const Key *> keys;
    for (const Key &key : all_keys())
      keys[comparable(key.path)] = &key;
    return keys;
  }();
  const std::string wanted = comparable(path);
  if (const auto found = by_path.find(wanted); found != by_path.end())
    return *found->second;

  std::vector<std::string> paths;
  std::vector<std::string> namesakes;
  for (const Key &key : all_keys()) {
    paths.push_back(key.path);
    if (folded(key.name()) == wanted.substr(wanted.rfind('/') + 1))
      namesakes.push_back(key.path);
  }
  throw InputError((place.empty() ? "" : place + ": ") + "there is no key \"" + path +
                   "\". Did you mean \"" + nearest(path, namesakes.empty() ? paths : namesakes) +
                   "\"?");
}

void Parameters::set(const std::string &path, const std::string &value, const Origin &origin) {
  const Key &key = find_key(path, origin.place);
  std::string text = trimmed(value);
  std::replace(text.begin(), text.end(), '\n', ' ');
  if (!key.choices.empty()) {
    const auto choice =
        std::find_if(key.choices.begin(), key.choices.end(),
                     [&](const std::string &word) { return folded(word) == folded(text); });
    if (choice == key.choices.end())
      throw InputError(origin.place + ": " + key.path + ": \"" + text +
                       "\" is not one of: " + joined(key.choices));
    text = *choice;
  }
  values[key.path] = {text, origin};
}

const std::string &Parameters::get(const std::string &path) const {
  const Key &key = find_key(path);
  const auto found = values.find(key.path);
  return found == values.end() ? key.default_value : found->second.first;
}

bool Parameters::is_default(const std::string &path) const {
  return folded(get(path)) == folded(find_key(path).default_value);
}

Parameters::Origin Parameters::origin(const std::string &path) const {
  const auto found = values.find(find_key(path).path);
  return found == values.end() ? main_file : found->second.second;
}

void Parameters::fail(const std::string &path, const std::string &cause) const {
  throw InputError(origin(path).place + ": " + path + ": " + cause);
}

std::string Parameters::as_file() const {
  dealii::ParameterHandler handler;
  for (const Key &key : all_keys()) {
    if (!key.section().empty())
      handler.enter_subsection(key.section());
    if (key.choices.empty())
      handler.declare_entry(key.name(), key.default_value, dealii::Patterns::Anything(), key.help);
    else
      handler.declare_entry(key.name(), key.default_value,
                            dealii::Patterns::Selection(joined(key.choices, "|")),
                            key.help + " One of: " + joined(key.choices) + '.');
    std::string escaped;
    for (const char c : get(key.path))
      escaped += c == '#' ? "\\#" : std::string(1, c);
    if (escaped != key.default_value)
      handler.set(key.name(), escaped);
    if (!key.section().empty())
      handler.leave_subsection();
  }
  std::ostringstream text;
  handler.print_parameters(text, dealii::ParameterHandler::PRM |
                                     dealii::ParameterHandler::KeepDeclarationOrder);
  return text.str();
}

} // namespace plume
