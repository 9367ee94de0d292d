#include <plume/base/text.h>
#include <plume/io/data/data_set.h>

namespace plume {
namespace {

std::ptrdiff_t choice(const std::string &option, const std::string &value,
                      const std::vector<std::string> &choices) {
  const auto found = ranges::find(choices, folded(value));
  if (found == choices.end())
    throw input_error("the option {} is one of {}, and not \"{}\"", option, joined(choices), value);
  return found - choices.begin();
}

} // namespace

bool TableOptions::read(const std::string &text) {
  const std::size_t sign = text.find('=');
  if (sign == std::string::npos)
    return false;
  const std::string option = folded(text.substr(0, sign));
  const std::string value = trimmed(text.substr(sign + 1));
  if (option == "time")
    time = value;
  else if (option == "dates")
    dates = value;
  else if (option == "argument")
    argument = value;
  else if (option == "missing")
    missing.push_back(value);
  else if (option == "gaps")
    gaps = static_cast<Gaps>(choice(option, value, {"refuse", "linear", "hold"}));
  else if (option == "between")
    between = static_cast<Between>(choice(option, value, {"linear", "nearest"}));
  else if (option == "decimal")
    decimal = ".,"[choice(option, value, {"point", "comma"})];
  else
    return false;
  if (value.empty())
    throw input_error("the option {} has no value", option);
  if (option != "missing" && ranges::contains(given, option))
    throw input_error("the option {} is given twice", option);
  if (!time.empty() && !argument.empty())
    throw InputError("a table with an argument has no time, so give one of these options only");
  given.push_back(option);
  return true;
}

void TableOptions::allow_only(const std::vector<std::string> &allowed,
                              const std::string &what) const {
  for (const std::string &option : given)
    if (!ranges::contains(allowed, option))
      throw input_error("the option {} is for {}, but {}", option,
                        option == "between" ? "rasters" : "tables", what);
}

} // namespace plume
