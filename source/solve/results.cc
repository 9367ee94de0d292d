#include <plume/solve/results.h>

#include <plume/base/formula/program.h>

#include <algorithm>
#include <cmath>

namespace plume {

void LiveValue::set(double now, double change, double since) {
  value = now;
  rate = change;
  time = since;
  if (of_rate)
    of_rate->set(rate);
}

void LiveValue::evaluate(int n, const Arguments &arguments, double *result) const {
  for (int i = 0; i < n; ++i)
    result[i] = value + rate * (arguments[3][i] - time);
}

Expression LiveValue::slope(int argument, const Expression & /*self*/) const {
  if (!of_rate)
    (of_rate = std::make_shared<LiveValue>())->set(rate);
  return argument == 3 ? symbol_of(of_rate) : 0.;
}

bool ResultGraph::has(ResultNode::Kind kind) const {
  return std::any_of(nodes.begin(), nodes.end(),
                     [&](const ResultNode &node) { return node.kind == kind; });
}

std::vector<int> ResultGraph::named_by(const Expressions &formulas) const {
  const Expressions parts = parts_of(formulas, bit(Variable::t));
  std::vector<int> found;
  for (int n = 0; n < static_cast<int>(nodes.size()); ++n)
    if (std::any_of(parts.begin(), parts.end(), [&](const Expression &part) {
          return part.coefficient() == nodes[n].live.get();
        }))
      found.push_back(n);
  return found;
}

ResultGraph::Values ResultGraph::initial_values() const {
  Values values;
  for (const ResultNode &node : nodes)
    values.push_back(node.kind == ResultNode::Kind::when ? NAN : node.initial);
  return values;
}

void ResultGraph::publish(const Values &values) const {
  for (std::size_t n = 0; n < nodes.size(); ++n)
    nodes[n].live->set(values[n]);
}

void ResultGraph::update_formulas(double time, Values &values) const {
  publish(values);
  for (std::size_t n = 0; n < nodes.size(); ++n)
    if (nodes[n].kind == ResultNode::Kind::formula)
      nodes[n].live->set(values[n] = value_at(nodes[n].formula, time));
}

Problem ResultGraph::at_rest(Problem problem) const {
  std::map<Expression, Expression> values;
  for (const ResultNode &node : nodes)
    values[symbol_of(node.live)] = node.initial;
  if (!values.empty())
    problem.transform([&](const Expression &formula) { return substitute(formula, values); });
  return problem;
}

std::vector<std::string> ResultGraph::names() const {
  std::vector<std::string> all;
  for (const int n : columns)
    all.push_back(nodes[n].name);
  return all;
}

} // namespace plume
