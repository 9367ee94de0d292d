#include <plume/characteristic/exposure.h>

namespace plume {

ExposedSource::ExposedSource(const Discretization<double> &discretization)
    : space(discretization.space), source(space.points.field({discretization.problem.source})),
      values(space.points.size), missing(values.size()) {}

Simd *ExposedSource::weigh(int batch, double full,
                           std::initializer_list<const Vector<double> *> shortfalls,
                           const Vector<double> &u) {
  const CellPoints<double> &points = space.points;
  std::fill(missing.begin(), missing.end(), Simd{});
  for (const Vector<double> *shortfall : shortfalls)
    if (!shortfall->empty())
      points.shapes.values.add(&(*shortfall)[space.offset(batch)], missing.data());
  points.shapes.values.apply(&u[space.offset(batch)], values.data());
  const Simd *s = source.evaluate(batch, values.data())[0];
  for (int q = 0; q < points.size; ++q)
    values[q] = (full - missing[q]) * s[q];
  space.clear_padding(batch, values.data(), points.size);
  return values.data();
}

double ExposedSource::add(const Exposure &exposure, double time, const Vector<double> &u,
                          Vector<double> &sum) {
  const auto &[behind_values, behind_fluxes] = exposure.shortfall;
  std::vector<Simd> modes(space.n);
  Simd total{};
  source.set_time(time);
  for (int batch = 0; batch < space.layout.n_batches; ++batch) {
    std::fill(modes.begin(), modes.end(), Simd{});
    space.points.test(batch, weigh(batch, exposure.full(), {&behind_values, &behind_fluxes}, u),
                      modes.data());
    total += modes[0];
    space.mass.solve(batch, 1, modes.data());
    for (int i = 0; i < space.n; ++i)
      sum[space.offset(batch) + i] += modes[i];
  }
  return space.mesh.comm.sum(sum_of_lanes(total));
}

std::vector<Simd> ExposedSource::withheld(const Vector<double> &shortfall, double time,
                                          const Vector<double> &u) {
  std::vector<Simd> amounts(space.layout.n_batches);
  source.set_time(time);
  for (int batch = 0; batch < space.layout.n_batches; ++batch)
    amounts[batch] = -space.points.integral(batch, weigh(batch, 0, {&shortfall}, u));
  return amounts;
}

} // namespace plume
