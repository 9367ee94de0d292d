#include <plume/base/formula/calculus.h>
#include <plume/solve/flow/darcy_flux.h>
#include <plume/solve/numbers/result_meter.h>

namespace plume {

ResultMeter::ResultMeter(const ResultGraph &results,
                         const std::vector<Discretization<double>> &fields)
    : graph(results) {
  for (int n = 0; n < int_size(graph.nodes); ++n)
    if (graph.nodes[n].kind > ResultNode::Kind::flux) {
      const std::vector<int> used = species_in({graph.nodes[n].formula});
      const Discretization<double> &field =
          fields[used.empty() ? 0 : std::min<std::size_t>(species_of(used[0]), fields.size() - 1)];
      measures.try_emplace(n, field.space, graph.nodes[n], field.problem.diffusivity);
    }
}

double ResultMeter::formula(int node, double time, const std::optional<int> &direction) {
  auto known = programs.find({node, direction});
  if (known == programs.end())
    known =
        programs
            .try_emplace({node, direction},
                         Expressions{along(direction, graph.nodes[node].formula)}, Expressions())
            .first;
  known->second.set_time(time);
  return **known->second.run(1, nullptr);
}

Fields ResultMeter::with_flux(Fields fields, const std::optional<int> &direction) const {
  if (system->flux != nullptr && int_size(fields) == system->size())
    for (const Vector<double> &component : system->flux->components(direction))
      fields.push_back(&component);
  return fields;
}

void ResultMeter::measure(const std::vector<int> &nodes, const Stage<double> &stage, Values &values,
                          bool publishes) {
  const std::optional<int> direction = stage.direction();
  const Fields fields = with_flux(*stage.species, direction);
  std::map<int, std::vector<double>> budgets;
  for (const int n : nodes) {
    const ResultNode &node = graph.nodes[n];
    if (node.kind == ResultNode::Kind::flux) {
      std::vector<double> &budget = budgets[node.species];
      if (budget.empty()) {
        budget.resize(system->fields[node.species].problem.n_outflows() + 1);
        Stage<double> own = stage;
        own.boundary = (*stage.sides)[node.species];
        own.budget = budget.data();
        system->measure(node.species, all_parts & ~source_part, own);
        system->fields[0].space.mesh.comm.sum(budget.data(), int_size(budget));
      }
      values[n] = flux_in(budget, node);
    } else if (node.is_measured()) {
      values[n] = direction ? measures.at(n).change(with_flux(*stage.variation->fields, {}), fields,
                                                    *direction)
                            : measures.at(n)(fields, stage.time);
    } else if (node.kind == ResultNode::Kind::formula) {
      values[n] = formula(n, stage.time, direction);
    }
    if (publishes)
      (direction ? node.symbol->change : node.symbol)->value = values[n];
  }
}

void ResultMeter::measure(const Stage<double> &stage, BlockStates<double> &state) {
  Values values = values_of(state, stage.direction());
  graph.publish(values, stage.direction());
  std::vector<int> all(values.size());
  ranges::iota(all, 0);
  measure(all, stage, values);
  store(values, state);
}

void ResultMeter::update_formulas(double time, Values &values,
                                  const std::optional<int> &direction) {
  graph.publish(values, direction);
  for (int n = 0; n < int_size(values); ++n)
    if (graph.nodes[n].kind == ResultNode::Kind::formula)
      values[n] = formula(n, time, direction);
}

auto ResultMeter::values_of(const BlockStates<double> &state,
                            const std::optional<int> &direction) const -> Values {
  const auto record = state.records.find(run_records::results);
  const std::size_t n_known = record == state.records.end() ? 0 : record->second.size();
  // A resumed run may have gained or lost its last node, which is the event that stops it.
  Values values =
      n_known < graph.nodes.size() ? graph.initial_values(direction) : Values(graph.nodes.size());
  for (std::size_t n = 0; n < std::min(values.size(), n_known); ++n)
    values[n] = record->second[n].hi;
  return values;
}

void ResultMeter::store(const Values &values, BlockStates<double> &state) {
  state.records[run_records::results].assign(values.begin(), values.end());
}

} // namespace plume
