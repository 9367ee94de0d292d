#include <plume/simulation/parameters.h>

#include <plume/base/text.h>
#include <plume/errors.h>

#include <deal.II/base/parameter_handler.h>

#include <sstream>

namespace plume {
namespace {

using dealii::ParameterHandler;

/// Calls `work` with the handler in the key's section.
template <class Work>
void in_section_of(const Key &key, ParameterHandler &handler, const Work &work) {
  if (!key.section().empty())
    handler.enter_subsection(key.section());
  work();
  if (!key.section().empty())
    handler.leave_subsection();
}

void declare_all(ParameterHandler &handler) {
  for (const Key *key : all_keys())
    in_section_of(*key, handler, [&] {
      if (key->choices.empty())
        handler.declare_entry(key->name(), key->default_value, dealii::Patterns::Anything(),
                              key->help);
      else
        handler.declare_entry(key->name(), key->default_value,
                              dealii::Patterns::Selection(joined(key->choices, "|")),
                              key->help + " One of: " + joined(key->choices) + '.');
    });
}

} // namespace

std::string clean_value(const Key &key, const std::string &value, const Origin &origin) {
  std::string text = trimmed(value);
  std::replace(text.begin(), text.end(), '\n', ' ');
  if (key.choices.empty())
    return text;
  const auto choice =
      std::find_if(key.choices.begin(), key.choices.end(),
                   [&](const std::string &word) { return folded(word) == folded(text); });
  if (choice == key.choices.end())
    throw InputError(origin.place + ": " + key.path + ": \"" + text +
                     "\" is not one of: " + joined(key.choices));
  return *choice;
}

void Parameters::set(const std::string &path, const std::string &value, const Origin &origin) {
  const Key &key = find_key(path, origin.place);
  values[&key] = {clean_value(key, value, origin), origin};
}

void Parameters::parse(const CleanInput &input) {
  ParameterHandler handler;
  declare_all(handler);
  std::istringstream text(input.text);
  if (input.format == CleanInput::Format::prm)
    handler.parse_input(text);
  else if (input.format == CleanInput::Format::json)
    handler.parse_input_from_json(text);
  else
    handler.parse_input_from_xml(text);
  for (const auto &entry : input.origins)
    in_section_of(*entry.first, handler, [&] {
      values[entry.first] = {handler.get(entry.first->name()), entry.second};
    });
  files.insert(files.end(), input.files.begin(), input.files.end());
}

const std::string &Parameters::get(const Key &key) const {
  return is_set(key) ? values.at(&key).first : key.default_value;
}

bool Parameters::is_default(const Key &key) const {
  return folded(get(key)) == folded(key.default_value);
}

Origin Parameters::origin(const Key &key) const {
  return is_set(key) ? values.at(&key).second : main_file;
}

void Parameters::fail(const Key &key, const std::string &cause) const {
  throw InputError(origin(key).place + ": " + key.path + ": " + cause);
}

std::string Parameters::as_file() const {
  ParameterHandler handler;
  declare_all(handler);
  for (const Key *key : all_keys())
    if (get(*key) != key->default_value)
      in_section_of(*key, handler,
                    [&] { handler.set(key->name(), replaced(get(*key), "#", "\\#")); });
  std::ostringstream text;
  handler.print_parameters(text, ParameterHandler::PRM | ParameterHandler::KeepDeclarationOrder);
  return text.str();
}

} // namespace plume
