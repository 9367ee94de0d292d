#include <plume/base/formula/block_symbols.h>
#include <plume/base/key_reader.h>

namespace plume {

KeyReader::KeyReader(const KeyReader &whole, std::size_t number)
    : own_parameters(std::make_shared<const Parameters>(
          whole.parameters.for_species(whole.species_names[number]))),
      parameters(*own_parameters), common(&whole), untraced(whole.untraced), timed(whole.timed),
      dim(whole.dim), space(whole.space), space_time(whole.space_time), symbols(whole.symbols),
      vectors(whole.vectors), species_names(whole.species_names) {
  symbols[species_names[number]] = Variable::u;
}

KeyReader::KeyReader(const KeyReader &whole, const std::string &instance)
    : own_parameters(std::make_shared<const Parameters>(
          whole.parameters.for_instance(instance, whole.parameters.species_name()))),
      parameters(*own_parameters), untraced(whole.untraced), timed(whole.timed), dim(whole.dim),
      space(whole.space), space_time(whole.space_time), symbols(whole.symbols),
      vectors(whole.vectors), species_names(whole.species_names) {}

Expression KeyReader::parse(const Key &key, const std::string &text, const Symbols &more,
                            Variables variables) const {
  return naming(key, [&] {
    Expression result = parse_formula(trimmed(text), symbols, variables, more);
    if (result.is_constant() && !std::isfinite(result.value().hi))
      throw input_error("\"{}\" is not a finite number", trimmed(text));
    if (!result.depends_only_on(variables))
      throw input_error("\"{}\" uses {}, which this key cannot", trimmed(text),
                        (result.variables() & ~variables & bit(Variable::u)) != 0
                            ? "a species"
                            : "a result, or data that varies in space or time");
    if ((variables & (bit(Variable::u) | bit(Variable::nx))) == 0 &&
        !fields_named_by({result}).empty())
      throw input_error("\"{}\" uses the Flow, which this key cannot", trimmed(text));
    if (const std::vector<int> used = species_in({result});
        (variables & gradients_bit) == 0 && !used.empty() && used.back() >= gradient_of(0, 0))
      throw input_error("\"{}\" uses a gradient, which only a flux, a velocity, a diffusivity or a "
                        "source in the volume can",
                        trimmed(text));
    if (key.section() == "Mesh")
      cannot_trace({result});
    if (result.depends_on(Variable::t))
      timed->emplace_back(&key, result);
    return result;
  });
}

Expression KeyReader::formula(const Key &key, const std::string &text, Variables variables,
                              const Symbols &more) const {
  for (const auto &[name, components] : vectors)
    if (mentions_name(text, name))
      fail(key, "\"{0}\" has {1} components, and one is needed here, such as {0}_x", name,
           components.size());
  return parse(key, text, more, variables);
}

Expressions KeyReader::formulas(const Key &key, const std::string &text,
                                Variables variables) const {
  std::vector<std::string> pieces = split(text, ';');
  if (pieces.size() > 1 && pieces.back().empty())
    pieces.pop_back();
  std::size_t n_components = 0;
  for (const auto &[name, components] : vectors)
    if (pieces.size() == 1 && mentions_name(text, name))
      n_components = components.size();
  if (n_components == 0)
    return ranges::mapped(pieces, [&](const auto &one) { return formula(key, one, variables); });
  Expressions result;
  for (std::size_t c = 0; c < n_components; ++c) {
    Symbols names;
    for (const auto &[name, components] : vectors)
      if (components.size() == n_components && symbols.count(name) == 0)
        names.emplace(name, components[c]);
    result.push_back(parse(key, pieces[0], names, variables));
  }
  return result;
}

Quad KeyReader::number(const Key &key, const std::string &text) const {
  const Expression found = formula(key, text, 0);
  cannot_trace({found});
  return found.value();
}

double KeyReader::positive(const Key &key) const {
  const double value = number(key).hi;
  if (value <= 0)
    fail(key, "it must be positive, but it is {:g}", value);
  return value;
}

long KeyReader::integer(const Key &key, const std::string &text, long least, long greatest) const {
  const double value = number(key, text).hi;
  if (value != std::round(value) || value < double(least) || value > double(greatest))
    fail(key, "it must be a whole number from {} to {}, but it is {}", least, greatest,
         trimmed(text));
  return static_cast<long>(value);
}

std::vector<std::string> KeyReader::components(const Key &key, const std::string &text,
                                               bool one_serves_all) const {
  std::vector<std::string> pieces = split(text, ',');
  if (pieces.size() == 1 && one_serves_all)
    pieces.resize(dim, std::string(pieces[0]));
  if (int_size(pieces) != dim)
    fail(key,
         "\"{}\" has {} components, but Dimension is {}. Separate them by commas, and use a "
         "decimal point in numbers",
         text, pieces.size(), dim);
  return pieces;
}

std::vector<Point> KeyReader::points(const Key &key) const {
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

std::vector<std::pair<std::string, std::string>> KeyReader::point_entries(const Key &key) const {
  std::vector<std::pair<std::string, std::string>> result;
  for (const std::string &entry : split(text(key), ';')) {
    // A condition in the position has a colon of its own.
    std::size_t colon = 0;
    for (int open = 0; colon < entry.size() && (entry[colon] != ':' || open > 0); ++colon)
      open += entry[colon] == '?' ? 1 : entry[colon] == ':' ? -1 : 0;
    if (entry.empty())
      continue;
    if (colon == entry.size())
      fail(key, R"("{}" is not of the form "position: rate")", entry);
    result.emplace_back(entry.substr(0, colon), entry.substr(colon + 1));
  }
  return result;
}

std::vector<KeyReader::Entry> KeyReader::entries(const Key &key) const {
  std::vector<Entry> result;
  for (const std::string &piece : split(text(key), ';')) {
    std::size_t colon = 0;
    for (bool quoted = false;
         colon < piece.size() && (quoted || (piece[colon] != ':' && piece[colon] != '?')); ++colon)
      quoted = quoted != (piece[colon] == '"');
    if (piece.empty())
      continue;
    if (piece[colon] != ':' && result.empty())
      fail(key, R"(an entry is "names: formula", as in "all: {}")", piece);
    if (piece[colon] != ':') {
      result.back().value += ';' + piece;
      continue;
    }
    result.push_back({split(piece.substr(0, colon), ','), trimmed(piece.substr(colon + 1))});
    if (result.back().names.empty())
      fail(key, "\"{}\" has no name before the colon", piece);
    for (std::string &name : result.back().names)
      if (name.size() > 1 && name.front() == '"' && name.back() == '"')
        name = name.substr(1, name.size() - 2);
  }
  return result;
}

} // namespace plume
