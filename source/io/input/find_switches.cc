#include <plume/io/input/settings.h>

namespace plume {
namespace {

bool jumps(const Expression &part) {
  return part.op() == Op::sample ? part.coefficient()->may_jump()
                                 : is_switch(part.op()) && part.op() != Op::abs &&
                                       part.op() != Op::min && part.op() != Op::max;
}

} // namespace

/// A derivative sees nothing of a jump that moves. A run moves the switches in t. Any other jump
/// leaves its constants to differences.
void Settings::find_switches() {
  if (reader.supplied.varied.empty())
    return;
  for (const int column : results.columns)
    for (const int n : results.named_by({results.nodes[column].formula}))
      if (results.nodes[n].kind == ResultNode::Kind::peak_time &&
          results.has(ResultNode::Kind::constraint))
        reader.fail(
            find_key("Output/Results"),
            "with Scalar constraints, peak_time() has no derivative for a sensitivity or a fit");
  Expressions formulas;
  // A jump of these with the solution moves with every constant.
  Expressions forcings;
  bool has_constraints = results.has(ResultNode::Kind::constraint);
  for (const Problem &problem : problems) {
    ranges::push_back(formulas, problem.formulas());
    formulas.insert(formulas.end(), {problem.initial_value, problem.written_capacity,
                                     problem.storage.value_or(0.)});
    forcings.push_back(problem.source);
    for (const BoundaryCondition &side : problem.boundaries)
      forcings.push_back(side.coupled_data);
    has_constraints = has_constraints || !problem.constraints.empty();
    if (!problem.constraints.empty())
      reader.cannot_trace({problem.capacity});
  }
  for (const ResultNode &node : results.nodes)
    if (node.has_rate() || node.is_measured() || node.kind == ResultNode::Kind::constraint)
      (node.is_measured() ? forcings : formulas).push_back(node.formula);
  ranges::push_back(formulas, forcings);
  bool traces_none =
      !application.is_runge_kutta ||
      (results.has(ResultNode::Kind::constraint) &&
       ranges::any_of(results.nodes, std::mem_fn(&ResultNode::is_event))) ||
      ranges::any_of(parts_of(forcings, bit(Variable::u)), jumps) ||
      any_species([](const Problem &one) { return one.storage && !one.constraints.empty(); });
  bool moves = !results.acting_events.empty();
  for (const Expression &part : parts_of(formulas, ~Variables())) {
    if (!jumps(part))
      continue;
    const std::vector<int> named = results.named_by({part});
    const bool is_timed =
        part.op() != Op::sample && part.variables() == bit(Variable::t) && !has_constraints;
    traces_none =
        traces_none || !species_in({part}).empty() || !fields_named_by({part}).empty() ||
        ranges::any_of(named, [&](int n) { return !is_timed || !results.nodes[n].is_event(); });
    is_timed ? switches.push_back(part) : reader.cannot_trace({part});
    moves = moves || (is_timed && !part.seeds().empty());
  }
  for (int seed = 0; seed < int_size(reader.supplied.varied) && traces_none; ++seed)
    reader.untraced->insert(seed);
  if (!moves || traces_none)
    switches.clear();
}

} // namespace plume
