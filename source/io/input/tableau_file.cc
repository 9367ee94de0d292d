#include <plume/io/input/tableau_file.h>

#include <plume/base/formula/parser.h>
#include <plume/base/json.h>
#include <plume/solve/time/butcher.h>

namespace plume {

namespace keys {
const Key tableau{"Time/Tableau", "",
                  "A JSON file with a Runge-Kutta scheme that replaces the application's: its "
                  "`order`, an `explicit` half and perhaps an `implicit` one, each with `A`, `b` "
                  "and perhaps `embedded` weights. Its order conditions are checked."};
} // namespace keys

namespace {

using JsonTree = boost::property_tree::ptree;

/// By name, in lower case. A misspelt name must not pass for a part that was left out.
std::map<std::string, const JsonTree *> members_of(const JsonTree &object, const std::string &what,
                                                   const std::vector<std::string> &needed,
                                                   std::vector<std::string> known) {
  known.insert(known.begin(), needed.begin(), needed.end());
  std::map<std::string, const JsonTree *> members;
  for (const auto &[name, value] : object) {
    if (name.empty())
      break;
    if (!ranges::contains(ranges::mapped(known, folded), folded(name)))
      throw input_error(R"({} has "{}", which is none of {})", what, name, joined(known));
    if (!members.emplace(folded(name), &value).second)
      throw input_error(R"({} has "{}" twice)", what, name);
  }
  for (const std::string &name : needed)
    if (members.count(folded(name)) == 0)
      throw input_error(R"({} has no "{}")", what, name);
  return members;
}

/// A number, or a formula in quotes.
Quad coefficient_in(const JsonTree &value, const std::string &what) {
  try {
    if (value.empty() && !value.data().empty())
      return parse_formula(value.data(), {}, 0).value();
  } catch (const InputError &) {
    throw input_error(R"({} has "{}", which is no number)", what, value.data());
  }
  throw input_error("{} has something else in place of a number", what);
}

Tableau::Weights weights_in(const JsonTree &list, const std::string &what) {
  if (list.empty() || list.count("") != list.size())
    throw input_error("{} must be a list of numbers", what);
  Tableau::Weights weights;
  for (const auto &entry : list)
    weights.push_back(coefficient_in(entry.second, what));
  return weights;
}

/// The times follow from A, so those of a file only check it.
void check_times(const Tableau::Weights &times, const ButcherForm::Half &half,
                 const std::string &what) {
  // Papers print times to fewer digits than weights.
  constexpr double tolerance = 1e-6;
  if (times.size() != half.a.size())
    throw input_error("c of {} has {} entries, but A has {} rows", what, times.size(),
                      half.a.size());
  for (std::size_t i = 0; i < times.size(); ++i)
    if (const Quad sum = ranges::accumulate(half.a[i], Quad());
        !(std::abs((sum - times[i]).hi) < tolerance))
      throw input_error("row {} in A of {} adds up to {:.12g}, but c has {:.12g}", i + 1, what,
                        sum.hi, times[i].hi);
}

ButcherForm::Half half_in(const JsonTree &object, const std::string &what) {
  const auto members = members_of(object, what, {"A", "b"}, {"embedded", "c"});
  ButcherForm::Half half{{}, weights_in(*members.at("b"), "b of " + what)};
  for (const auto &row : *members.at("a"))
    half.a.push_back(
        weights_in(row.second, fmt::format("row {} in A of {}", half.a.size() + 1, what)));
  if (members.count("embedded") != 0)
    half.embedded = weights_in(*members.at("embedded"), "\"embedded\" of " + what);
  if (members.count("c") != 0)
    check_times(weights_in(*members.at("c"), "c of " + what), half, what);
  return half;
}

} // namespace

std::string tableau_path(const Parameters &parameters) {
  return (std::filesystem::path(parameters.origin(keys::tableau).directory) /
          parameters.get(keys::tableau))
      .string();
}

Tableau read_tableau(const std::string &path) {
  std::optional<Tableau> tableau;
  read_json_file(path, "a valid tableau", [&](const JsonTree &tree) {
    const auto members =
        members_of(tree, "the file", {"order", "explicit"}, {"implicit", "name", "comment"});
    const double order = coefficient_in(*members.at("order"), "the order").hi;
    if (order != std::round(order) || std::abs(order) > std::numeric_limits<int>::max())
      throw input_error("the order must be a whole number, but it is {:g}", order);
    ButcherForm form{static_cast<int>(order),
                     half_in(*members.at("explicit"), "the explicit half")};
    if (members.count("implicit") != 0)
      form.implicit_half = half_in(*members.at("implicit"), "the implicit half");
    tableau = checked_tableau(form);
  });
  return *tableau;
}

} // namespace plume
