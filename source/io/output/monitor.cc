#include <plume/io/output/monitor.h>

namespace plume {

template <class Number>
Monitor<Number>::Monitor(const Space<Number> &functions) : space(functions), peaks(space.n) {
  const auto lattice = lattice_rule<Number>(space.mesh.reference, space.element.degree);
  at_lattice = Shapes<Number>(space.basis, lattice).values;
  values.resize(std::max(lattice.size(), space.n));
  const Tabulation<Number> table(space.basis, lattice.points);
  for (std::size_t k = 0; k < table.values.size(); ++k)
    peaks[k % space.n] = larger(peaks[k % space.n], splat<P>(magnitude(table.values[k])));
}

template <class Number>
void Monitor<Number>::search(int batch, const Vector<Number> &u) {
  at_lattice.apply(&u[space.offset(batch)], values.data());
  std::array<P, 2> found{-values[0], values[0]};
  for (const P &value : values)
    found = {larger<P>(found[0], -value), larger(found[1], value)};
  for (int lane = 0; lane < space.layout.n_filled(batch); ++lane)
    for (int side = 0; side < 2; ++side)
      if (get_lane(found[side], lane) > extremes[side]) {
        extremes[side] = get_lane(found[side], lane);
        holders[side] = batch;
      }
}

template <class Number>
Summary<Number> Monitor<Number>::operator()(const Vector<Number> &u) {
  extremes = {-HUGE_VAL, -HUGE_VAL};
  for (const int batch : std::array(holders))
    if (batch < space.layout.n_batches)
      search(batch, u);

  const int n = space.n;
  QuadSimd mass;
  P squares{};
  P mean_squares{};
  for (int batch = 0; batch < space.layout.n_batches; ++batch) {
    const P *c = &u[space.offset(batch)];
    // Two chains of sums, to hide their latency.
    std::array<P, 2> square{c[0] * c[0], n % 2 == 0 ? c[n - 1] * c[n - 1] : P{}};
    std::array<P, 2> reach{P{}, n % 2 == 0 ? peaks[n - 1] * magnitude(c[n - 1]) : P{}};
    for (int i = 1; i + 1 < n; i += 2) {
      square = {square[0] + c[i] * c[i], square[1] + c[i + 1] * c[i + 1]};
      reach = {reach[0] + peaks[i] * magnitude(c[i]),
               reach[1] + peaks[i + 1] * magnitude(c[i + 1])};
    }
    const P &volume = space.plain_mass.volume(batch);
    mean_squares += volume * c[0] * c[0];
    if (space.plain_mass.is_diagonal(batch)) {
      mass += widened(volume * c[0]);
      squares += volume * (square[0] + square[1]);
    } else {
      std::copy_n(c, n, values.begin());
      space.plain_mass.apply(batch, 1, values.data());
      mass += widened(values[0]);
      for (int i = 0; i < n; ++i)
        squares += values[i] * c[i];
    }
    if (any_lane(reach[0] + reach[1] - c[0] > splat<P>(extremes[0]) ||
                 reach[0] + reach[1] + c[0] > splat<P>(extremes[1])))
      search(batch, u);
  }
  std::array<Number, 3> sums{static_cast<Number>(sum_of_lanes(mass)), sum_of_lanes(squares),
                             sum_of_lanes(mean_squares)};
  space.mesh.comm.sum(sums.data(), 3);
  space.mesh.comm.max(extremes.data(), 2);
  return {space.weighted_mass ? space.integral(u) : sums[0], square_root(sums[1]),
          Number(0.) - extremes[0], extremes[1],
          1 - static_cast<double>(sums[2]) / static_cast<double>(sums[1])};
}

template class Monitor<double>;
template class Monitor<Quad>;

} // namespace plume
