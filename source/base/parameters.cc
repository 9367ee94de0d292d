#include <plume/base/parameters.h>

#include <deal.II/base/parameter_handler.h>

#include <sstream>

namespace plume {
namespace {

using dealii::ParameterHandler;

/// Calls `work` with the handler in the key's section.
template <class Work>
void in_section_of(const KeyAt &at, ParameterHandler &handler, const Work &work) {
  if (!at.section().empty())
    handler.enter_subsection(at.section());
  work();
  if (!at.section().empty())
    handler.leave_subsection();
}

void declare(const KeyAt &at, ParameterHandler &handler) {
  const Key &key = *at.key;
  in_section_of(at, handler, [&] {
    if (key.choices().empty())
      handler.declare_entry(at.name(), key.default_value, dealii::Patterns::Anything(), key.help);
    else
      handler.declare_entry(at.name(), key.default_value,
                            dealii::Patterns::Selection(joined(key.choices(), "|")),
                            key.help + " One of: " + joined(key.choices()) + '.');
  });
}

/// A species has only those of its keys that are among `used`, since it takes the rest from others.
template <class Map>
void declare_all(const Map &used, ParameterHandler &handler) {
  for (const Key *key : all_keys())
    if (!key->is_repeated())
      declare({key}, handler);
  for (const Key *key : all_keys())
    for (const auto &entry : used)
      if (entry.first.key == key && !entry.first.is_plain())
        declare(entry.first, handler);
}

} // namespace

std::string clean_value(const Key &key, const std::string &value, const Origin &origin) {
  std::string text = replaced(trimmed(value), "\n", " ");
  const std::vector<std::string> words = key.choices();
  if (words.empty())
    return text;
  for (const std::string &word : words)
    if (folded(word) == folded(text))
      return word;
  throw InputError(origin.place + ": " + key.path + ": \"" + text +
                   "\" is not one of: " + joined(words));
}

void Parameters::set(const std::string &path, const std::string &value, const Origin &origin) {
  const KeyAt at = locate_key(path, origin.place, value);
  values[at] = {clean_value(*at.key, value, origin), origin};
}

void Parameters::parse(const CleanInput &input) {
  ParameterHandler handler;
  declare_all(input.origins, handler);
  std::istringstream text(input.text);
  handler.parse_input(text);
  for (const auto &[at, value] : input.values)
    values[at] = value;
  for (const auto &entry : input.origins)
    in_section_of(entry.first, handler, [&] {
      values[entry.first] = {replaced(handler.get(entry.first.name()), CleanInput::hash_sign, "#"),
                             entry.second};
    });
  ranges::push_back(files, input.files);
}

void Parameters::fail(const Key &key, const std::string &cause) const {
  if (key.is_repeated())
    throw input_error("{}: {}: {}", origin(key).place, KeyAt{&key, "", instance}.path(), cause);
  throw InputError(origin(key).place + ": " + KeyAt{&key, is_own(key) ? species : ""}.path() +
                   (species.empty() || is_own(key) ? "" : ", for the species " + species) + ": " +
                   cause);
}

Parameters Parameters::for_species(const std::string &name) const {
  Parameters own = *this;
  own.species = name;
  for (const auto &[at, value] : values)
    if (at.species == name && at.instance.empty())
      own.values[{at.key}] = value;
  return own;
}

std::set<std::string> Parameters::instances(const Key &key) const {
  std::set<std::string> names;
  for (const auto &entry : values)
    if (!entry.first.instance.empty() && entry.first.key->section() == key.section())
      names.insert(entry.first.instance);
  return names;
}

Parameters Parameters::for_instance(const std::string &name, const std::string &of_one) const {
  Parameters own = *this;
  own.instance = name;
  for (const auto &[at, value] : values)
    if (at.instance == name && (at.species.empty() || at.species == of_one))
      own.values[{at.key}] = value;
  return own;
}

std::map<KeyAt, std::pair<std::string, Origin>> Parameters::species_values() const {
  return {ranges::find_if(values, [](const auto &entry) { return !entry.first.is_plain(); }),
          values.end()};
}

std::string Parameters::as_file() const {
  ParameterHandler handler;
  declare_all(values, handler);
  for (const auto &entry : values)
    in_section_of(entry.first, handler, [&] {
      handler.set(entry.first.name(), replaced(entry.second.first, "#", "\\#"));
    });
  std::ostringstream text;
  handler.print_parameters(text, ParameterHandler::PRM | ParameterHandler::KeepDeclarationOrder);
  return text.str();
}

} // namespace plume
