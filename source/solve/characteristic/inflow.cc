#include <plume/solve/characteristic/inflow.h>

namespace plume {

Inflow::Inflow(const Space<double> &functions, const Problem &equation)
    : space(functions), problem(equation) {
  Expressions inputs;
  for (int v = 0; v <= static_cast<int>(Variable::t); ++v)
    inputs.emplace_back(static_cast<Variable>(v));
  for (const BoundaryCondition &condition : problem.boundaries)
    patches.push_back({Program<Simd>(
        {condition.inflow_value.value_or(
            condition.holds_total_flux() ? condition.data / equation.capacity : condition.data)},
        inputs)});
}

void Inflow::add_passing_point(const Flow::Track &track, int exit_patch, double weight) {
  const Domain::Exit &entry = *track.entry;
  Points &points = patches[entry.patch];
  const int pack = int_size(points.weights) / lanes;
  points.places.resize(pack + 1);
  points.ages.resize(pack + 1);
  for (int lane = int_size(points.weights) % lanes; lane < lanes; ++lane) {
    points.places.set(pack, lane, entry.position, {entry.region}, entry.normal);
    points.ages[pack][lane] = track.age;
  }
  // A total flux g enters as the value g / V.n. The formula and the speed are both over c.
  const BoundaryCondition &side = problem.boundaries[entry.patch];
  const bool is_flux = side.holds_total_flux() && !side.inflow_value;
  points.weights.push_back(weight * track.jacobian / (is_flux ? track.entry_speed : 1));
  points.targets.push_back(~exit_patch);
}

void Inflow::add_point(const Flow::Track &track, int cell, const Point &head, double weight) {
  add_passing_point(track, 0, weight);
  Points &points = patches[track.entry->patch];
  points.targets.back() = cell;
  points.shape_values.resize(points.shape_values.size() + space.n);
  space.basis.values(head, &*(points.shape_values.end() - space.n));
}

void Inflow::add(double time, Vector<double> &weak, std::vector<double> &outflow) {
  const int n = space.n;
  std::vector<double> sums(n);
  for (std::size_t patch = 0; patch < patches.size(); ++patch) {
    Points &points = patches[patch];
    const BoundaryCondition &side = problem.boundaries[patch];
    if (points.weights.empty() || side.inflow_value.value_or(side.data).is(0))
      continue;
    std::vector<Simd> times = points.ages;
    for (Simd &value : times)
      value = time - value;
    std::vector<const Simd *> inputs;
    for (const std::vector<Simd> &component : points.places.values)
      inputs.push_back(component.data());
    inputs.push_back(times.data());
    const Simd *g = points.data.run(points.places.size(), inputs.data())[0];

    const double *shapes = points.shape_values.data();
    for (std::size_t q = 0; q < points.weights.size(); ++q) {
      const double amount = points.weights[q] * g[q / lanes][q % lanes];
      const int target = points.targets[q];
      outflow[patch] -= amount;
      if (target < 0) {
        outflow[~target] += amount;
        continue;
      }
      for (int i = 0; i < n; ++i)
        sums[i] += amount * *shapes++;
      if (q + 1 == points.weights.size() || points.targets[q + 1] != target) {
        space.add(weak, target, sums.data());
        ranges::fill(sums, 0.);
      }
    }
  }
}

} // namespace plume
