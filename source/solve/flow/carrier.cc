#include <plume/solve/flow/carrier.h>

namespace plume {

Carrier::Carrier(const Tools &shared, const FacePoints<double> &faces, const Water &given)
    : tools(shared), water(given),
      flux(tools.functions.flux(
          tools.conservative.element,
          tools.conservative.coefficients(faces, water.flux, water.divergence))) {
  heads.fill(tools.functions.value(water.head));
  if (water.times.width() > 0)
    heads[0] = tools.functions.value(water.earlier_head);
}

Expression Carrier::function_of(Vector<double> integrals) const {
  tools.space.plain_mass.solve(0, tools.space.layout.n_batches, integrals.data());
  return tools.functions.value(std::move(integrals));
}

/// Water that enters brings its own value, and all other water comes and goes with u:
///   s = inflow (value - u) + u div q.
/// If the species' storage follows the water content, that accounts for its part of div q.
Expression Carrier::exchange(const Carriage &carriage, bool is_stored_in_water) const {
  const Problem &head = tools.head;
  if (water.rates.empty() && head.source.is(0) && head.is_potential)
    return 0.;
  const Space<double> &space = tools.space;
  Vector<double> net = is_stored_in_water ? water.sources : water.divergence;
  space.plain_mass.solve(0, space.layout.n_batches, net.data());
  // Wells with the same formula in t share a function, and so do all constant ones.
  std::vector<std::pair<Expression, std::vector<double>>> groups;
  std::vector<double> injected(water.rates.size());
  for (std::size_t w = 0; w < injected.size(); ++w) {
    injected[w] = std::max(water.rates[w], 0.);
    const Expression &value = carriage.well_values[w];
    const Expression factor = value.is_constant() ? 1. : value;
    if (injected[w] == 0 || value.is(0))
      continue;
    auto group = std::find_if(groups.begin(), groups.end(),
                              [&](const auto &known) { return known.first == factor; });
    if (group == groups.end())
      group = groups.emplace(group, factor, std::vector<double>(injected.size()));
    group->second[w] = injected[w] * (value.is_constant() ? value.value().hi : 1);
  }
  combine(space, -1, tools.wells.density(injected), 1, net);
  Expression gain = tools.functions.value(std::move(net));
  Expression source;
  for (const auto &[factor, rates] : groups)
    source = source + factor * tools.functions.value(tools.wells.density(rates));
  if (!head.source.is(0)) {
    const Expression inflow = call(Op::max, function_of(water.recharge), 0.);
    source = source + inflow * carriage.recharge_value;
    gain = gain - inflow;
  }
  if (is_stored_in_water && head.storage && water.times.width() > 0)
    gain = gain - tools.flow.specific_storage * (heads[1] - heads[0]) / water.times.width();
  return source + gain * Variable::u;
}

Problem Carrier::bind(Problem problem) const {
  std::optional<Expressions> slopes;
  const auto with_head = [&](const Expression &formula, const Expression &head) {
    return bound(formula, [&](const Placeholder &placeholder) {
      if (placeholder.kind == Placeholder::Kind::head_gradient && !slopes) {
        Vector<double> middle = water.head;
        if (water.times.width() > 0)
          combine(tools.space, 0.5, water.earlier_head, 0.5, middle);
        slopes = tools.functions.gradient(std::move(middle));
      }
      return placeholder.kind == Placeholder::Kind::head   ? head
             : placeholder.kind == Placeholder::Kind::flux ? flux[placeholder.index]
                                                           : (*slopes)[placeholder.index];
    });
  };
  const Expression stored = problem.extra_storage;
  const bool is_stored_in_water = !placeholders_in({stored}).empty();
  const Expression middle = heads[0] == heads[1] ? heads[0] : (heads[0] + heads[1]) / 2.;
  problem.transform([&](const Expression &formula) { return with_head(formula, middle); });
  // Under a constant flux, the water content is linear in time.
  if (is_stored_in_water && water.times.width() > 0) {
    const Expression share = (Variable::t - Expression(water.times.low)) / water.times.width();
    problem.extra_storage =
        (1. - share) * with_head(stored, heads[0]) + share * with_head(stored, heads[1]);
  }
  if (problem.carriage)
    problem.source = problem.source + exchange(*problem.carriage, is_stored_in_water);
  return problem;
}

Vectors flux_components(const Space<double> &space, const PointFluxes &flux) {
  const int n = space.points.size;
  Vectors components(space.mesh.dim, space.make_vector());
  const Simd *next = flux.cells.data();
  std::vector<Simd> values;
  for (int batch = 0; batch < space.layout.n_batches; ++batch)
    for (Vector<double> &component : components) {
      values.assign(next, next + n);
      next += n;
      space.points.test(batch, values.data(), &component[space.offset(batch)]);
      space.plain_mass.solve(batch, 1, &component[space.offset(batch)]);
    }
  return components;
}

void add_drift(const Space<double> &space, double factor, const PointFluxes &q,
               const Vector<double> &u, Vector<double> &sum) {
  const int n = space.points.size;
  std::vector<Simd> slopes(std::size_t(space.mesh.dim) * n);
  std::vector<Simd> drift;
  for (int batch = 0; batch < space.layout.n_batches; ++batch) {
    space.points.gradient(batch, &u[space.offset(batch)], slopes.data());
    drift.assign(n, Simd{});
    for (std::size_t k = 0; k < slopes.size(); ++k)
      drift[k % n] -= factor * q.cells[batch * slopes.size() + k] * slopes[k];
    space.points.test(batch, drift.data(), &sum[space.offset(batch)]);
  }
}

} // namespace plume
