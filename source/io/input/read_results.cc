#include <plume/io/input/read_problem.h>
#include <plume/solve/numbers/result_meter.h>

namespace plume {

namespace keys {
const Key results{
    "Output/Results", "",
    "Named numbers for results.csv, as in `hot: maximum(u, chip); loss: flux(right)`. They are "
    "formulas in `integral`, `mean`, `maximum`, `minimum`, `value`, `flux`, `source`, "
    "`water_table`, `total`, `when`, "
    "`peak`, `peak_time` and each other. Any formula in t may name them."};
const Key scalars{"Problem/Scalars", "",
                  "Unknown numbers with their initial values, as in `bath: 1`. Any formula in t "
                  "may name them."};
const Key scalar_rates{"Problem/Scalar rates", "",
                       "Their derivatives in time, as in `bath: flux(right) / 0.002`."};
const Key scalar_constraints{"Problem/Scalar constraints", "",
                             "In place of a rate, a formula that is 0 at every instant, as in "
                             "`current: value(u, 0) - 3.5`."};
const Key stop_when{"Time/Stop when", "",
                    "A condition on results, as in `hot > 500`. The run ends as it comes to hold."};
} // namespace keys

namespace {

using Kind = ResultNode::Kind;

/// Whether it follows from the past, and not from the present state.
bool has_memory(const ResultNode &node) {
  return node.kind != Kind::formula && !node.is_measured();
}

bool continues_name(char c) {
  return std::isalnum(static_cast<unsigned char>(c)) != 0 || c == '_';
}

std::map<std::string, Kind> kinds_by_name() {
  std::map<std::string, Kind> kinds{
      {"total", Kind::total},         {"when", Kind::when},         {"flux", Kind::flux},
      {"value", Kind::value},         {"integral", Kind::integral}, {"mean", Kind::mean},
      {"maximum", Kind::maximum},     {"minimum", Kind::minimum},   {"peak", Kind::peak},
      {"peak_time", Kind::peak_time}, {"source", Kind::source}};
  for (const MeasureType &type : registry<MeasureType>())
    kinds.emplace(type.name, Kind::registered);
  return kinds;
}

/// Makes a node of each call such as integral(...), and parses what is left as a formula.
struct ResultParser {
  Expression formula(const Key &key, const std::string &text,
                     Variables variables = bit(Variable::t)) {
    static const std::map<std::string, Kind> kinds = kinds_by_name();
    std::string rest;
    Symbols calls;
    for (std::size_t at = 0; at < text.size();) {
      std::size_t end = at;
      while (continues_name(text[end]))
        ++end;
      const auto kind = kinds.find(folded(text.substr(at, end - at)));
      const std::size_t open = std::min(text.find_first_not_of(" \t", end), text.size());
      // A function of the input's own keeps its name.
      if (kind == kinds.end() || text[open] != '(' ||
          ((kind->first.rfind("peak", 0) == 0 || kind->second == Kind::source ||
            kind->second == Kind::registered) &&
           reader.supplied.files.count(text.substr(at, end - at)) != 0)) {
        end = std::max(end, at + 1);
        rest += text.substr(at, end - at);
        at = end;
        continue;
      }
      at = closing(key, text, open) + 1;
      ResultNode node = call(key, kind->second, kind->first, text.substr(open + 1, at - open - 2));
      const std::string name = fmt::format("{}_{}_", kind->first, calls.size() + 1);
      calls[name] = node.kind == Kind::peak || node.kind == Kind::peak_time
                        ? peak_of(node.formula, node.kind)
                        : symbol_of(nodes.emplace_back(std::move(node)).symbol);
      rest += name;
    }
    return reader.formula(key, rest, variables, calls);
  }

  /// A peak and its time are found together.
  Expression peak_of(const Expression &formula, Kind wanted) {
    std::map<Kind, Expression> &symbols = peaks[formula];
    for (const Kind kind : symbols.empty() ? std::vector{Kind::total, Kind::peak_time, Kind::peak}
                                           : std::vector<Kind>()) {
      ResultNode &node = nodes.emplace_back();
      node.kind = kind;
      node.formula = formula;
      symbols[kind] = symbol_of(node.symbol);
      if (kind == Kind::peak)
        node.partners = {symbols[Kind::peak_time], symbols[Kind::total]};
    }
    return symbols[wanted];
  }

  std::size_t closing(const Key &key, const std::string &text, std::size_t open) const {
    int depth = 0;
    for (std::size_t at = open; at < text.size(); ++at)
      if ((depth += text[at] == '(' ? 1 : text[at] == ')' ? -1 : 0) == 0)
        return at;
    reader.fail(key, "a bracket of \"{}\" is not closed", text);
  }

  void read_place(const Key &key, const std::string &text, bool takes_regions, bool takes_sides,
                  ResultNode &node) const {
    const std::string name = replaced(text, "\"", "");
    if (const int group = coarse.regions.find(name); group >= 0 && takes_regions) {
      node.regions = coarse.regions.parts_in(group);
    } else if (const int side = coarse.boundaries.find(name); side >= 0 && takes_sides) {
      node.patches = coarse.boundaries.parts_in(side);
    } else if (folded(name) == "all" && takes_sides && coarse.boundaries.n_parts() > 0) {
      node.patches.resize(coarse.boundaries.n_parts());
      ranges::iota(node.patches, 0);
    } else {
      reader.fail(key,
                  "there is no {} \"{}\". The mesh has the regions: {}; and the boundaries: {}",
                  !takes_sides    ? "region"
                  : takes_regions ? "region or boundary"
                                  : "boundary",
                  name, joined(coarse.regions.labels()), joined(coarse.boundaries.labels()));
    }
  }

  int species_named(const Key &key, const std::string &name) const {
    std::vector<std::string> names = reader.species();
    if (names.size() < 2 && (name.empty() || name == "u"))
      return 0;
    names.resize(std::max<std::size_t>(names.size(), 1), "u");
    if (problems.back().is_head)
      names.emplace_back("head");
    const auto found = ranges::find(names, name);
    if (found == names.end())
      reader.fail(key, "name one of the species: " + joined(names));
    return static_cast<int>(found - names.begin());
  }

  /// With every field by its number.
  Expression of_fields(const Key &key, const std::string &text, bool has_normal) {
    const Expression written = formula(key, text,
                                       reader.space_time | bit(Variable::u) | gradients_bit |
                                           (has_normal ? reader.space * bit(Variable::nx) : 0));
    const Expression numbered = substitute(written, {{Variable::u, Expression::species(0)}});
    if (!(numbered == written))
      species_named(key, "u");
    const int head = int_size(problems) - 1;
    return with_fields(numbered, [&](const FieldSymbol &one) {
      return Expression::species(one.kind == FieldSymbol::Kind::head ? head
                                 : one.kind == FieldSymbol::Kind::flux
                                     ? head + 1 + one.index
                                     : gradient_of(head, one.index));
    });
  }

  /// The place of a flux is a side, an account, or two regions as in `site/offsite`.
  void read_passage(const Key &key, const std::string &text, ResultNode &node) const {
    const Problem &problem = problems[node.species];
    const std::vector<std::string> names = split(text, '/');
    for (int a = 0; a < int_size(problem.accounts); ++a)
      if (problem.accounts[a] == text)
        node.patches = {problem.outflow_of_account(a)};
    if (names.size() == 2 && coarse.boundaries.find(text) < 0) {
      node.kind = Kind::crossing;
      read_place(key, names[1], true, false, node);
      node.other_regions = node.regions;
      read_place(key, names[0], true, false, node);
      if (ranges::find_first_of(node.regions, node.other_regions) != node.regions.end())
        reader.fail(key, "in flux({}), the two regions overlap", text);
    } else if (node.patches.empty()) {
      read_place(key, text, false, true, node);
    }
  }

  ResultNode call(const Key &key, Kind kind, const std::string &name, const std::string &text) {
    if (kind == Kind::registered)
      return find_registered<MeasureType>(name).read(reader, key, text, problems);
    const std::vector<std::string> arguments = split(text, ',');
    const std::size_t least = kind == Kind::value ? 1 + reader.dim : 1;
    ResultNode node;
    node.kind = kind;
    if (arguments.size() < least || arguments.size() > least + (has_memory(node) ? 0 : 1))
      reader.fail(key, "{}({}) takes {}", name, text,
                  has_memory(node)       ? "one formula"
                  : kind == Kind::flux   ? "a boundary or two regions, and perhaps a species"
                  : kind == Kind::source ? "a region, and perhaps a species"
                  : kind == Kind::value
                      ? "a formula, each coordinate of a point, and perhaps a region"
                      : "a formula, and perhaps a region or a boundary");
    if (has_memory(node)) {
      node.formula = formula(key, arguments[0]);
    } else if (node.is_in_budget()) {
      node.species = species_named(key, arguments.size() > 1 ? arguments[1] : "");
      if (kind == Kind::flux)
        read_passage(key, arguments[0], node);
      else if (folded(arguments[0]) == "all")
        ranges::iota(node.regions = std::vector<int>(coarse.regions.n_parts()), 0);
      else
        read_place(key, arguments[0], true, false, node);
    } else {
      if (arguments.size() > least)
        read_place(key, arguments.back(), true, kind != Kind::value, node);
      node.formula = of_fields(key, arguments[0], !node.patches.empty());
      if (kind >= Kind::maximum && node.formula.variables() == bit(Variable::t))
        reader.fail(key,
                    "{0}({1}) is taken over the place, but {2} is the same everywhere. For its "
                    "extreme in time, write {3}peak({3}{2})",
                    name, text, arguments[0], kind == Kind::minimum ? "-" : "");
      for (int d = 0; d < reader.dim && kind == Kind::value; ++d)
        node.point[d] = reader.number(key, arguments[1 + d]).hi;
    }
    return node;
  }

  const Reader &reader;
  const std::vector<Problem> &problems;
  const CoarseMesh &coarse;
  std::map<Expression, std::map<Kind, Expression>> peaks{};
  std::vector<ResultNode> nodes{};
};

std::vector<ResultNode> in_order(const Reader &reader, const ResultGraph &graph) {
  std::vector<ResultNode> sorted;
  std::vector<bool> is_placed(graph.nodes.size());
  std::vector<std::string> path;
  const std::function<void(int)> place = [&](int n) {
    const ResultNode &node = graph.nodes[n];
    if (is_placed[n])
      return;
    if (!node.name.empty()) {
      const bool is_circular = ranges::contains(path, node.name);
      path.push_back(node.name);
      if (is_circular)
        reader.fail(keys::results, "the definition is circular: " + joined(path, " needs "));
    }
    for (const int needed : has_memory(node) ? std::vector<int>() : graph.named_by({node.formula}))
      place(needed);
    path.resize(path.size() - (node.name.empty() ? 0 : 1));
    is_placed[n] = true;
    sorted.push_back(node);
  };
  for (int n = 0; n < int_size(graph.nodes); ++n)
    place(n);
  return sorted;
}

/// The steps can then foresee what such a formula does in t.
void write_out_formulas(ResultGraph &graph, std::vector<Problem> &problems) {
  std::map<Expression, Expression> written;
  const auto write_out = [&](const Expression &formula) {
    std::map<Expression, Expression> named;
    for (const int n : graph.named_by({formula}))
      if (const auto known = written.find(symbol_of(graph.nodes[n].symbol)); known != written.end())
        named.insert(*known);
    return substitute(formula, named);
  };
  for (const ResultNode &node : graph.nodes)
    if (node.kind == Kind::formula)
      written[symbol_of(node.symbol)] = write_out(node.formula);
  for (ResultNode &node : graph.nodes)
    node.formula = write_out(node.formula);
  for (Problem &problem : problems) {
    problem.transform(write_out);
    problem.initial_value = write_out(problem.initial_value);
    if (problem.storage)
      problem.storage = write_out(*problem.storage);
  }
}

} // namespace

ResultGraph read_results(const Reader &reader, std::vector<Problem> &problems,
                         const CoarseMesh &coarse) {
  ResultParser parser{reader, problems, coarse};
  std::map<std::string, std::pair<const Key *, std::string>> laws;
  for (const Key *key : {&keys::scalar_rates, &keys::scalar_constraints})
    for (const auto &[names, text] : reader.entries(*key))
      if (names.size() > 1 || !laws.emplace(names[0], std::pair(key, text)).second)
        reader.fail(*key, "\"{}\" is not one new name. A scalar has either a rate or a constraint",
                    joined(names));
  Expressions columns;
  for (const Key *key : {&keys::results, &keys::scalars})
    for (const auto &[names, text] : reader.entries(*key)) {
      ResultNode node;
      node.name = names[0];
      node.symbol = reader.numbers.at(node.name);
      if (key == &keys::results) {
        node.formula = parser.formula(*key, text);
      } else if (const auto law = laws.extract(node.name)) {
        node.kind = law.mapped().first == &keys::scalar_rates ? Kind::scalar : Kind::constraint;
        node.initial = reader.formula(*key, text, 0);
        node.formula = parser.formula(*law.mapped().first, law.mapped().second);
      } else {
        reader.fail(keys::scalar_rates,
                    "the scalar {} has no rate, and no entry in Scalar constraints", node.name);
      }
      columns.push_back(symbol_of(parser.nodes.emplace_back(node).symbol));
    }
  for (const auto &[name, law] : laws)
    reader.fail(*law.first, "\"{}\" is not among Problem/Scalars", name);
  const Expression stop =
      reader.is_empty(keys::stop_when)
          ? 0.
          : parser.formula(keys::stop_when, "when(" + reader.text(keys::stop_when) + ')');
  ResultGraph graph;
  graph.set_nodes(parser.nodes);
  graph.set_nodes(in_order(reader, graph));
  for (const Expression &symbol : columns)
    graph.columns.push_back(graph.named_by({symbol}).at(0));
  for (const int n : graph.named_by({stop}))
    graph.stop = n;
  write_out_formulas(graph, problems);
  graph.link(problems);
  for (const int n : graph.acting_events)
    if (graph.nodes[n].kind != Kind::when)
      reader.fail(
          keys::results,
          "a peak is known only after each step, so no equation, rate or total can name it");
  graph.publish(graph.initial_values());
  return graph;
}

} // namespace plume
