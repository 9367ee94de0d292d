#include <plume/base/formula/calculus.h>
#include <plume/solve/numbers/results.h>

namespace plume {

void ResultGraph::set_nodes(std::vector<ResultNode> all) {
  nodes = std::move(all);
  for (int n = 0; n < int_size(nodes); ++n)
    node_of_symbol[nodes[n].symbol.get()] = n;
}

std::vector<int> ResultGraph::named_by(const Expressions &formulas) const {
  std::set<int> found;
  for (const Expression &part : parts_of(formulas, bit(Variable::t)))
    if (const auto node = node_of_symbol.find(part.coefficient()); node != node_of_symbol.end())
      found.insert(node->second);
  return {found.begin(), found.end()};
}

ResultGraph::Values ResultGraph::initial_values(const std::optional<int> &direction) const {
  Values values;
  for (const ResultNode &node : nodes)
    values.push_back(node.is_event() && !direction ? NAN
                                                   : along(direction, node.initial).value().hi);
  return values;
}

Expression ResultGraph::foreseen(const Expression &formula, const Values &values) const {
  std::map<Expression, Expression> known;
  for (const int n : named_by({formula}))
    known[symbol_of(nodes[n].symbol)] =
        std::isnan(values[n]) || (values[n] == 0 && !nodes[n].is_event()) ? Expression(Variable::u)
                                                                          : values[n];
  return substitute(formula, known);
}

std::vector<std::string> ResultGraph::names() const {
  std::vector<std::string> all;
  for (const int n : columns)
    all.push_back(nodes[n].name);
  return all;
}

void ResultGraph::link(const std::vector<Problem> &problems) {
  const int head = int_size(problems) - (problems.back().is_head ? 1 : 0);
  std::set<int> reached;
  std::set<int> events;
  const auto with_needs = [&](Expressions open) {
    std::vector<int> found;
    while (!open.empty())
      for (const int n : named_by(std::exchange(open, {})))
        if (nodes[n].is_event()) {
          events.insert(n);
        } else if (reached.insert(n).second) {
          found.push_back(n);
          open.push_back(nodes[n].formula);
        }
    ranges::sort(found);
    return found;
  };
  Expressions equations;
  for (const Problem &problem : problems) {
    const Expressions own = problem.formulas();
    ranges::push_back(equations, own);
    equations.push_back(problem.storage.value_or(0.));
    act_on_head = problem.is_head && !named_by(own).empty();
  }
  named = named_by(equations);
  acting = with_needs(equations);
  Expressions unknowns;
  for (const ResultNode &node : nodes)
    if (node.has_rate() || node.kind == ResultNode::Kind::constraint)
      unknowns.push_back(symbol_of(node.symbol));
  passive = with_needs(unknowns);
  for (const ResultNode &node : nodes)
    for (const int n : named_by({node.kind == ResultNode::Kind::when ? node.formula : 0.}))
      if (nodes[n].kind == ResultNode::Kind::when)
        events.insert(n);
  acting_events.assign(events.begin(), events.end());
  for (int n = 0; n < int_size(nodes); ++n) {
    if (nodes[n].has_rate())
      with_rates.push_back(n);
    const bool acts = ranges::contains(acting, n);
    are_nested = are_nested || (nodes[n].is_measured() && !named_by({nodes[n].formula}).empty());
    const bool is_flux = nodes[n].is_in_budget();
    have_adjoints =
        have_adjoints &&
        (!is_flux || (!nodes[n].patches.empty() && nodes[n].patches[0] < problems[0].n_patches()));
    for (const int quantity :
         is_flux ? std::vector{nodes[n].species} : species_in({nodes[n].formula})) {
      const int field = species_of(quantity);
      read_only_head = read_only_head && field == head;
      read_species = read_species || (acts && field < head);
      read_flux = read_flux || (acts && (field > head || (is_flux && field < head)));
      read_head = read_head || (acts && field == head) || read_flux;
    }
  }
}

void soften_switches(std::vector<Problem> &problems, const TypicalStates &typical,
                     ResultGraph &results) {
  // Of the way from the start to the threshold, or of the range of u.
  constexpr double band = 1e-4;
  // Ramps are made for species, so the numbers pose as such, beyond all gradients.
  PointState posing;
  PointState back;
  Ramps ramps{{}, {}, band, true};
  for (int n = 0; n < int_size(results.nodes); ++n)
    if (!results.nodes[n].is_event()) {
      const Expression stand_in = Expression::species(gradient_of(n, 3));
      back[stand_in] = symbol_of(results.nodes[n].symbol);
      posing[back[stand_in]] = stand_in;
      const ResultNode &node = results.nodes[n];
      const bool is_level =
          node.kind > ResultNode::Kind::flux && node.kind != ResultNode::Kind::integral;
      const Expression start =
          is_level ? substitute(node.formula, typical.at(0, -1)) : node.initial;
      ramps.low[stand_in] = ramps.high[stand_in] = start.is_constant() ? start.value() : Quad(0.);
    }
  ramps.is_chosen = [&](const Expression &part) {
    return substitute(part.arguments().back() - part.arguments()[0], ramps.low).is_constant();
  };
  const auto soften = [&](const Expression &formula) {
    const Expression posed = substitute(formula, posing);
    Expression soft = posed == formula ? formula : substitute(with_ramps(posed, ramps), back);
    for (const Expression &part : parts_of({soft}, bit(Variable::t)))
      if (part.op() == Op::min && part.arguments()[1].is(1) &&
          part.arguments()[0].op() == Op::max && part.variables() == bit(Variable::t))
        results.bands.push_back(part.arguments()[0].arguments()[0]);
    return soft;
  };
  for (int i = 0; i < int_size(problems); ++i) {
    const double reach = typical.ranges[i].width() == 0 ? 0 : 1;
    for (BoundaryCondition &side : problems[i].boundaries)
      side.coupled_data =
          with_ramps(side.coupled_data, {typical.at(0, i), typical.at(reach, i), band});
    problems[i].transform(soften);
  }
  for (std::size_t n = 0; n < results.nodes.size(); ++n)
    if (ResultNode &node = results.nodes[n];
        node.kind == ResultNode::Kind::scalar || ranges::contains(results.acting, n))
      node.formula = node.is_measured() ? node.formula : soften(node.formula);
  // What is reported of a switch must be what has acted.
  for (ResultNode &node : results.nodes)
    if (!results.bands.empty() && node.formula.may_jump() &&
        !ranges::contains(results.acting, &node - results.nodes.data()) &&
        (node.kind == ResultNode::Kind::total || node.kind == ResultNode::Kind::formula))
      node.formula = soften(node.formula);
}

bool has_switch(const Problem &problem, const ResultGraph &results) {
  const Expressions parts = parts_of(problem.formulas(), bit(Variable::u) | bit(Variable::t));
  return ranges::any_of(parts, [&](const Expression &part) {
    return is_switch(part.op()) &&
           (part.depends_on(Variable::u) || !results.named_by({part}).empty());
  });
}

} // namespace plume
