#include <plume/io/input/reader.h>

namespace plume {

namespace keys {
const Key constants{"Problem/Constants", "",
                    "Names for numbers, as in `nu=0.1, a=2*pi`. They serve in every formula and "
                    "number of the file."};
const Key species{"Problem/Species", "",
                  "Names, as in `a, b`, each with its own equation. `subsection Species a` may set "
                  "any key of this section that describes one species, those of Boundary "
                  "conditions, and Bounds. Empty: the one species u."};
const Key definitions{"Problem/Definitions", "",
                      "Names for formulas, as in `rate = k*a*b; gas = 20 + 345*log10(8*t/60 + 1)`. "
                      "Each may use those before it, and serves in any other formula."};
const Key study_constants{"Study/Constants", "",
                          "A run for each entry, with these values of constants, as in `k = 1, 2, "
                          "4; nu = 0.1, 0.1, 0.2`."};
} // namespace keys

namespace {

bool is_name(const std::string &name) {
  return !name.empty() && std::isdigit(static_cast<unsigned char>(name[0])) == 0 &&
         ranges::all_of(name, [](unsigned char c) { return std::isalnum(c) != 0 || c == '_'; });
}

std::string name_in(const std::string &definition) {
  return trimmed(definition.substr(0, definition.find('=')));
}

std::vector<std::string> definitions_in(const Parameters &parameters) {
  return split(replaced(parameters.get(keys::constants), ";", ","), ',');
}

/// It keeps its place, so the constants that follow from it change too. A new one comes first.
/// Returns false if no key uses the name, which is then likely a slip.
bool define(const Parameters &parameters, const std::string &assignment,
            std::vector<std::string> &definitions) {
  const std::string name = name_in(assignment);
  const auto old = ranges::find_if(
      definitions, [&](const std::string &definition) { return name_in(definition) == name; });
  if (old != definitions.end())
    *old = assignment;
  else
    definitions.insert(definitions.begin(), assignment);
  std::string all_text;
  for (const Key *key : all_keys())
    all_text +=
        key != &keys::study_constants && parameters.is_set(*key) ? parameters.get(*key) + ' ' : "";
  for (const auto &entry : parameters.species_values())
    all_text += entry.second.first + ' ';
  return mentions_name(all_text, name);
}

} // namespace

void set_constant(Parameters &parameters, const std::string &assignment, const Origin &origin) {
  std::vector<std::string> definitions = definitions_in(parameters);
  if (assignment.find('=') == std::string::npos || !is_name(name_in(assignment)) ||
      split(assignment, ',').size() > 1)
    throw input_error("{} takes one name=value, with a decimal point, not \"{}\"", origin.place,
                      assignment);
  if (!define(parameters, assignment, definitions))
    throw input_error("{}: no key uses the name \"{}\". The constants are: {}", origin.place,
                      name_in(assignment), parameters.get(keys::constants));
  parameters.set(keys::constants.path, joined(definitions), origin);
}

SweptConstants Reader::read_sweep() const {
  SweptConstants lists;
  for (const std::string &list : split(text(keys::study_constants), ';')) {
    if (list.empty())
      continue;
    const std::string name = name_in(list);
    if (list.find('=') == std::string::npos || !is_name(name) || list.back() == '=')
      fail(keys::study_constants, "\"{}\" is not of the form name = value, value", list);
    if (ranges::any_of(lists, [&](const auto &known) { return known.first == name; }))
      fail(keys::study_constants, "\"{}\" has two lists", name);
    lists.emplace_back(name, split(list.substr(list.find('=') + 1), ','));
  }
  return lists;
}

void Reader::read_constants(std::size_t run) {
  if (!supplied.sweep)
    supplied.sweep = std::make_shared<const SweptConstants>(read_sweep());
  std::vector<std::string> definitions = definitions_in(parameters);
  std::set<std::string> swept;
  for (const auto &[name, values] : swept_constants()) {
    swept.insert(name);
    if (!define(parameters, name + '=' + values.at(run), definitions))
      fail(keys::study_constants, "no key uses the name \"{}\"", name);
  }
  for (const std::string &definition : definitions) {
    const std::size_t equals = definition.find('=');
    const std::string name = name_in(definition);
    const Key &key = swept.count(name) != 0 ? keys::study_constants : keys::constants;
    if (definition.empty())
      continue;
    if (equals == std::string::npos || !is_name(name))
      fail(key, "\"{}\" is not of the form name=value. In numbers, use a decimal point",
           definition);
    if (is_reserved(name))
      fail(key, "\"{}\" is the name of a variable or a function; choose another", name);
    Expression value = formula(key, definition.substr(equals + 1), 0);
    if (const auto at = ranges::find(supplied.varied, name); at != supplied.varied.end())
      value = value + Expression::seed(static_cast<int>(at - supplied.varied.begin()));
    if (!symbols.emplace(name, value).second)
      fail(key, "\"{}\" is defined twice", name);
  }
}

void Reader::add_name(const Key &key, const std::string &name, const Expression &value) {
  if (!is_name(name) || is_reserved(name) || folded(name) == "pi" ||
      !symbols.emplace(name, value).second)
    fail(key,
         "\"{}\" cannot name {}: it is no name, or a constant, a variable, a function or other "
         "data has it",
         name,
         &key == &keys::data          ? "data"
         : &key == &keys::species     ? "a species"
         : &key == &keys::definitions ? "a formula"
                                      : "a result");
}

void Reader::read_species() {
  species_names = split(replaced(text(keys::species), ";", ","), ',');
  if (int_size(species_names) > most_species)
    fail(keys::species, "there are more than the limit of {} species", most_species);
  for (std::size_t i = 0; i < species_names.size(); ++i)
    if (species_names[i] != "u")
      add_name(keys::species, species_names[i], Expression::species(static_cast<int>(i)));
    else if (!symbols.emplace("u", Expression::species(static_cast<int>(i))).second)
      fail(keys::species, "\"u\" is named twice");
  for (const std::string &name : species_names)
    if (ranges::contains(species_names, "order_" + name))
      fail(keys::species,
           "with {0} and order_{0}, errors.csv would have two columns l2_order_{0}. Rename one",
           name);
  for (const auto &[at, value] : parameters.species_values())
    if (!at.species.empty() && !ranges::contains(species_names, at.species))
      throw input_error("{}: {}: Problem/Species does not name \"{}\". It has: {}",
                        value.second.place, at.path(), at.species,
                        species_names.empty() ? "none" : joined(species_names));
}

void Reader::read_definitions(int own) {
  for (int j = -1; j < int_size(species_names); ++j)
    for (int d = 0; d < dim; ++d)
      symbols[fmt::format("grad_{}({})", "xyz"[d], j < 0 ? "u" : species_names[j])] =
          Expression::species(gradient_of(j < 0 ? own : j, d));
  const std::vector<std::string> definitions = split(text(keys::definitions), ';');
  for (std::size_t i = 0; i < definitions.size() && common != nullptr; ++i)
    symbols.erase(name_in(definitions[i]));
  for (const std::string &definition : definitions) {
    const std::size_t equals = definition.find('=');
    if (definition.empty())
      continue;
    if (equals == std::string::npos)
      fail(keys::definitions, "\"{}\" is not of the form name = formula", definition);
    add_name(keys::definitions, name_in(definition),
             formula(keys::definitions, definition.substr(equals + 1),
                     space_time | space * bit(Variable::nx) | bit(Variable::u) | gradients_bit));
  }
}

void Reader::name_data() {
  for (const auto &[name, components] : supplied.data) {
    const auto file = supplied.files.find(name);
    if (file != supplied.files.end() && file->second.is_function) {
      if (components.size() != 1)
        fail(keys::data, "the function {} has more than one column of values", name);
      add_name(keys::data, name, 0.);
      symbols.erase(name);
      symbols[function_symbol(name)] = components[0];
      continue;
    }
    if (components.size() == 1)
      add_name(keys::data, name, components[0]);
    if (components.size() > 1)
      vectors[name] = components;
    for (int d = 0; d < dim && int_size(components) == dim; ++d)
      add_name(keys::data, name + '_' + "xyz"[d], components[d]);
  }
}

} // namespace plume
