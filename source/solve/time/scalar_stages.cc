#include <plume/base/formula/calculus.h>
#include <plume/solve/time/scalar_stages.h>

namespace plume {

void ScalarStages::begin_step(const BlockStates<double> &state, const Tableau &scheme,
                              double length) {
  tableau = &scheme;
  step = length;
  values = start = meter.values_of(state, direction);
  slopes.assign(scheme.n_stages(), values);
}

StageNumbers ScalarStages::begin_stage(int i) {
  const bool is_implicit = matrix()[i][i] != 0.;
  known = start;
  for (const int n : graph.with_rates) {
    for (int j = 0; j < i; ++j)
      known[n] += matrix()[i][j] != 0. ? step * matrix()[i][j].hi * slopes[j][n] : 0;
    values[n] = is_implicit ? values[n] : known[n];
  }
  graph.publish(values, direction);
  return {&values, is_implicit ? &known : nullptr, is_implicit};
}

void ScalarStages::end_stage(int i, double time) {
  slopes[i] = values;
  for (const int n : graph.with_rates)
    slopes[i][n] = matrix()[i][i] != 0. ? (values[n] - known[n]) / (step * matrix()[i][i].hi)
                                        : meter.formula(n, time, direction);
}

/// A field may weigh its stages' fluxes otherwise, as it does with explicit convection at order 2.
/// So the fluxes are shifted to its means, and what it loses a scalar gains to rounding.
void ScalarStages::end_step(const StepResult<double> &result, double time,
                            BlockStates<double> &state) {
  Values shifts(values.size());
  for (const std::vector<int> *nodes : {&graph.acting, &graph.passive})
    for (const int n : *nodes)
      if (const ResultNode &node = graph.nodes[n]; node.kind == ResultNode::Kind::flux) {
        shifts[n] = meter.system->fields[0].space.mesh.comm.sum(
            flux_in(result.blocks[node.species].budget, node));
        for (int j = 0; j < tableau->n_stages(); ++j)
          shifts[n] -= matrix().back()[j].hi * slopes[j][n];
      }
  for (const int n : graph.with_rates) {
    graph.publish(shifts, no_constant);
    const double gain = step * meter.formula(n, time, no_constant);
    Values unit(values.size());
    unit[n] = 1;
    graph.publish(unit, no_constant);
    // A stiff scalar forgets that gain within the step.
    values[n] += gain / (1 + step * std::abs(meter.formula(n, time, no_constant)));
    if (!std::isfinite(values[n]) && !direction)
      throw NotConverged("the formula of a total or a peak is not finite");
  }
  ResultMeter::store(values, state);
}

double ScalarStages::error_of(int n) const {
  const std::vector<Quad> &times = tableau->times;
  if (!tableau->embedded)
    return step * std::abs(slopes[1][n] - slopes[0][n]) / 2;
  const Tableau::Weights embedded =
      tableau->butcher_row(*tableau->embedded, tableau->n_stages() - 1, tableau->is_implicit());
  double error = 0;
  for (std::size_t j = 0; j < embedded.size(); ++j)
    if (const Quad weight = matrix().back()[j] - embedded[j]; weight != 0.)
      error += tableau->error_gain * weight.hi * slopes[j][n];
  if (!tableau->is_implicit() || !graph.nodes[n].formula.may_jump() || times.size() < 3 ||
      times[2] == times[1])
    return step * std::abs(error);
  // No implicit stage sees a jump of the rate that comes before the first.
  const double early_bend = slopes[0][n] - slopes[1][n] +
                            (times[1] / (times[2] - times[1])).hi * (slopes[2][n] - slopes[1][n]);
  constexpr double share_of_bend = 0.1;
  return step * std::max(std::abs(error), share_of_bend * std::abs(early_bend));
}

/// A rate is no better than what it reads. This is its change if each field and each scalar errs by
/// a tenth of what a step allows. Without it, the far tail of a front would be followed as closely
/// as the front.
auto ScalarStages::unsure_rates(const Stage<double> &last, const StepRequest &request,
                                const Values &shakes) -> Values {
  const Space<double> &space = meter.system->fields[0].space;
  Vectors shaken;
  for (const Vector<double> *field : meter.with_flux(*last.species, {})) {
    const double size = shaken.size() < request.blocks.size()
                            ? 100 * request.blocks[shaken.size()].negligible_error
                            : 1e-6 * largest_deviation(space, *field);
    Vector<double> &own = shaken.emplace_back(*field);
    for (int batch = 0; batch < space.layout.n_batches; ++batch) {
      for (int i = 0; i < space.n; ++i)
        own[space.offset(batch) + i] += size;
      space.clear_padding(batch, &own[space.offset(batch)], space.n);
    }
  }
  Fields fields;
  for (const Vector<double> &field : shaken)
    fields.push_back(&field);
  Stage<double> stage = last;
  stage.species = &fields;
  Values other = values;
  std::transform(other.begin(), other.end(), shakes.begin(), other.begin(), std::plus<>());
  graph.publish(other);
  meter.measure(graph.acting, stage, other);
  meter.measure(graph.passive, stage, other);
  Values rates(values.size());
  for (const double sign : {1, -1}) {
    graph.publish(sign > 0 ? other : values);
    for (const int n : graph.with_rates)
      rates[n] += sign * meter.formula(n, last.time);
  }
  return rates;
}

double ScalarStages::error(const Stage<double> &last, const StepRequest &request,
                           const TimeSettings &settings, BlockStates<double> &state) {
  // As for a field, this share of a value is noise.
  constexpr double noise = 1e-13;
  const double tolerance = settings.step_tolerance;
  std::vector<Quad> &record = state.records[run_records::ranges];
  for (std::size_t k = record.size(); k < 2 * start.size(); ++k)
    record.emplace_back(start[k / 2]);
  Values ranges(values.size(), HUGE_VAL);
  Values shakes(values.size());
  for (const std::size_t n : graph.with_rates) {
    const Interval before{record[2 * n].hi, record[2 * n + 1].hi};
    const Interval now = hull(before, {values[n], values[n]});
    record[2 * n] = now.low;
    record[2 * n + 1] = now.high;
    shakes[n] = 0.1 * tolerance * now.width();
    // While a number is only starting to move, a given step is not to blame.
    if (settings.is_controlled || now.width() < 4 * before.width())
      ranges[n] = std::max({now.width(), noise / tolerance * now.magnitude(), 1e-290,
                            direction || request.floors.empty() ? 0 : request.floors[n]});
  }
  const auto worst = [&](const Values &unsure) {
    double largest = 0;
    for (const int n : graph.with_rates) {
      const double slack = std::isfinite(unsure[n]) ? step * std::abs(unsure[n]) / tolerance : 0;
      largest = std::max(largest, error_of(n) / (ranges[n] + slack));
    }
    return largest;
  };
  // The second look costs a measurement, so it waits until the error may limit the step.
  const double plain = worst(Values(values.size()));
  return direction || plain < 0.01 * tolerance ? plain : worst(unsure_rates(last, request, shakes));
}

} // namespace plume
