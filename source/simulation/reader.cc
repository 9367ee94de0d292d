#include <plume/simulation/reader.h>

#include <plume/base/text.h>

#include <fmt/format.h>

#include <algorithm>

namespace plume {

Reader::Reader(const Parameters &source) : parameters(source) {
  read_constants();
  dim = static_cast<int>(integer("Dimension", 1, 3));
  space = bit(static_cast<Variable>(dim)) - 1;
  space_time = space | bit(Variable::t);
}

void Reader::read_constants() {
  const std::string key = "Problem/Constants";
  std::string list = text(key);
  std::replace(list.begin(), list.end(), ';', ',');
  for (const std::string &definition : split(list, ',')) {
    const std::size_t equals = definition.find('=');
    const std::string name = trimmed(definition.substr(0, equals));
    const auto is_letter = [](unsigned char c) { return std::isalnum(c) != 0 || c == '_'; };
    if (definition.empty())
      continue;
    if (equals == std::string::npos || name.empty() ||
        std::isdigit(static_cast<unsigned char>(name[0])) != 0 ||
        !std::all_of(name.begin(), name.end(), is_letter))
      fail(key, fmt::format("\"{}\" is not of the form name=value. In numbers, use a decimal point",
                            definition));
    if (is_reserved(name))
      fail(key,
           fmt::format("\"{}\" is the name of a variable or a function; choose another", name));
    if (!constants.emplace(name, number(key, definition.substr(equals + 1))).second)
      fail(key, fmt::format("\"{}\" is defined twice", name));
  }
}

bool Reader::says(const std::string &key, const std::string &word) const {
  return folded(text(key)) == word;
}

int Reader::choice_index(const std::string &key) const {
  const std::vector<std::string> &choices = find_key(key).choices;
  return static_cast<int>(std::find(choices.begin(), choices.end(), text(key)) - choices.begin());
}

Expression Reader::formula(const std::string &key, const std::string &text,
                           Variables variables) const {
  try {
    Expression result = parse_formula(trimmed(text), constants, variables);
    if (result.is_constant() && !std::isfinite(result.value().hi))
      throw InputError(fmt::format("\"{}\" is not a finite number", trimmed(text)));
    return result;
  } catch (const InputError &error) {
    fail(key, error.what());
  }
}

Expressions Reader::formulas(const std::string &key, const std::string &text,
                             Variables variables) const {
  std::vector<std::string> pieces = split(text, ';');
  if (pieces.size() > 1 && pieces.back().empty())
    pieces.pop_back();
  Expressions result;
  for (const std::string &piece : pieces)
    result.push_back(formula(key, piece, variables));
  return result;
}

Quad Reader::number(const std::string &key, const std::string &text) const {
  return formula(key, text, 0).value();
}

double Reader::positive(const std::string &key) const {
  const double value = number(key).hi;
  if (value <= 0)
    fail(key, fmt::format("it must be positive, but it is {:g}", value));
  return value;
}

long Reader::integer(const std::string &key, const std::string &text, long least,
                     long greatest) const {
  const double value = number(key, text).hi;
  if (value != std::round(value) || value < double(least) || value > double(greatest))
    fail(key, fmt::format("it must be a whole number from {} to {}, but it is {}", least, greatest,
                          trimmed(text)));
  return static_cast<long>(value);
}

std::vector<std::string> Reader::components(const std::string &key, const std::string &text,
                                            bool one_serves_all) const {
  std::vector<std::string> pieces = split(text, ',');
  if (pieces.size() == 1 && one_serves_all)
    pieces.resize(dim, std::string(pieces[0]));
  if (static_cast<int>(pieces.size()) != dim)
    fail(key, fmt::format("\"{}\" has {} components, but Dimension is {}. Separate them by commas, "
                          "and use a decimal point in numbers",
                          text, pieces.size(), dim));
  return pieces;
}

std::vector<Point> Reader::points(const std::string &key) const {
  std::vector<Point> result;
  for (const std::string &piece : split(text(key), ';')) {
    if (piece.empty())
      continue;
    const std::vector<std::string> coordinates = components(key, piece, false);
    result.emplace_back();
    for (int d = 0; d < dim; ++d)
      result.back()[d] = number(key, coordinates[d]).hi;
  }
  return result;
}

std::vector<Reader::Entry> Reader::entries(const std::string &key) const {
  std::vector<Entry> result;
  for (const std::string &piece : split(text(key), ';')) {
    std::size_t colon = 0;
    for (bool quoted = false;
         colon < piece.size() && (quoted || (piece[colon] != ':' && piece[colon] != '?')); ++colon)
      quoted = quoted != (piece[colon] == '"');
    if (piece.empty())
      continue;
    if (piece[colon] != ':' && result.empty())
      fail(key, fmt::format(R"(an entry is "names: formula", as in "all: {}")", piece));
    if (piece[colon] != ':') {
      result.back().value += ';' + piece;
      continue;
    }
    result.push_back({split(piece.substr(0, colon), ','), trimmed(piece.substr(colon + 1))});
    if (result.back().names.empty())
      fail(key, fmt::format("\"{}\" has no name before the colon", piece));
    for (std::string &name : result.back().names)
      if (name.size() > 1 && name.front() == '"' && name.back() == '"')
        name = name.substr(1, name.size() - 2);
  }
  return result;
}

} // namespace plume
