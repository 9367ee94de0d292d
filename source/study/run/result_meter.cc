#include <plume/study/run/result_meter.h>

#include <plume/io/input/read_problem.h>

#include <fmt/format.h>

namespace plume {
namespace {

double sum_over(const std::vector<int> &patches, const std::vector<double> &budget) {
  double sum = 0;
  for (const int patch : patches)
    sum += budget[patch];
  return sum;
}

} // namespace

ResultMeter::ResultMeter(const Settings &choices, std::deque<SpeciesOnMesh<double>> &species,
                         Method<double> &stepper, SolverStatistics &spent)
    : settings(choices), graph(settings.results), parts(species), method(stepper),
      statistics(spent) {
  for (int n = 0; n < static_cast<int>(graph.nodes.size()); ++n) {
    if (!graph.nodes[n].reads_fields())
      continue;
    const std::vector<int> used = species_in({graph.nodes[n].formula});
    const SpeciesOnMesh<double> &part =
        parts[used.empty() ? 0 : std::min<std::size_t>(species_of(used[0]), parts.size() - 1)];
    settings.reader.naming(keys::results, [&] {
      measures.try_emplace(n, *part.space, graph.nodes[n], part.problem.diffusivity);
    });
  }
}

auto ResultMeter::values_of(const State<double> &state) const -> Values {
  Values values = graph.initial_values();
  const auto record = state.records.find(run_records::results);
  if (record == state.records.end())
    return values;
  // A resumed run may have gained or lost its last node, which is the event that stops it.
  for (std::size_t n = 0; n < std::min(values.size(), record->second.size()); ++n)
    values[n] = record->second[n].hi;
  return values;
}

void ResultMeter::store(const Values &values, State<double> &state) {
  state.records[run_records::results].assign(values.begin(), values.end());
}

std::vector<double> ResultMeter::rates_of(State<double> &state, double time, int species) {
  std::vector<double> rates = method.rates_at(state, time, species);
  if (rates.empty() && !for_fluxes) {
    MethodInput<double> input{{}, {}, statistics};
    for (const SpeciesOnMesh<double> &part : parts) {
      input.fields.push_back(part.discretization());
      input.settings.push_back(&part.time);
    }
    for_fluxes = definition_of(Application::interior_penalty).method(input);
  }
  if (rates.empty())
    rates = for_fluxes->rates_at(state, time, species);
  parts[0].space->mesh.comm.sum(rates.data(), static_cast<int>(rates.size()));
  return rates;
}

auto ResultMeter::measure(State<double> &state, double time) -> Values {
  const Timings::Scope scope(statistics.timings, "results");
  Values values = values_of(state);
  graph.publish(values);
  Measure::Fields fields = solutions_of(state);
  // Until a steady run has its flow, the head stands in for the flux.
  for (int d = 0; d < settings.reader.dim && settings.flow; ++d) {
    const BlockState<double> &head = state.blocks[settings.head_block()];
    const auto flux = head.vectors.find(fmt::format("q_{}", "xyz"[d]));
    fields.push_back(flux != head.vectors.end() ? &flux->second : &head.u());
  }
  std::map<int, std::vector<double>> rates;
  for (int n = 0; n < static_cast<int>(values.size()); ++n) {
    const ResultNode &node = graph.nodes[n];
    if (node.kind == ResultNode::Kind::flux && rates.count(node.species) == 0)
      rates[node.species] = rates_of(state, time, node.species);
    if (!node.has_memory())
      values[n] = node.reads_fields() ? measures.at(n)(fields, time)
                  : node.kind == ResultNode::Kind::flux
                      ? sum_over(node.patches, rates[node.species])
                      : value_at(node.formula, time);
    node.live->set(values[n]);
  }
  store(values, state);
  return values;
}

void ResultMeter::take_mean_fluxes(const StepResult<double> &summed, Values &values) const {
  for (std::size_t n = 0; n < values.size(); ++n)
    if (const ResultNode &node = graph.nodes[n]; node.kind == ResultNode::Kind::flux)
      values[n] = sum_over(node.patches, summed.blocks[node.species].budget);
}

} // namespace plume
