#include <plume/base/formula/calculus.h>
#include <plume/fem/constrained_cells.h>

namespace plume {

template <class Number>
ConstrainedCells<Number>::ConstrainedCells(const Discretization<Number> &discretization,
                                           const std::optional<int> &of_tangent)
    : space(discretization.space), problem(discretization.problem), direction(of_tangent) {
  for (int cell = 0; cell < space.mesh.n_owned && !problem.constraints.empty(); ++cell)
    if (const int number = problem.constraint_in(space.mesh.region(cell)); number >= 0)
      slots[space.layout.slot(cell)] = problem.n_patches() + number;
  std::vector<P> moments;
  for (int cell = 0; cell < space.mesh.n_owned && problem.flat_cells; ++cell)
    if (const int slot = space.layout.slot(cell); problem.is_flat(cell)) {
      moments.assign(space.n, P{});
      moments[0] = splat<P>(1.);
      space.mass.apply(slot / lanes, 1, moments.data());
      for (const P &moment : moments)
        flat_slots[slot].push_back(load_lane(moment, slot % lanes) /
                                   load_lane(moments[0], slot % lanes));
    }
}

template <class Number>
void ConstrainedCells<Number>::clear(int first, int count, P *chunk, Number *budget) const {
  for (auto cell = slots.lower_bound(first * lanes);
       cell != slots.end() && cell->first < (first + count) * lanes; ++cell) {
    P *modes = chunk + space.offset(cell->first / lanes - first);
    if (budget != nullptr)
      budget[cell->second] += load_lane(modes[0], cell->first % lanes);
    for (int i = 0; i < space.n; ++i)
      store_lane(modes[i], cell->first % lanes, 0.);
  }
  for (auto cell = flat_slots.lower_bound(first * lanes);
       cell != flat_slots.end() && cell->first < (first + count) * lanes; ++cell) {
    P *modes = chunk + space.offset(cell->first / lanes - first);
    const int lane = cell->first % lanes;
    for (int i = 1; i < space.n; ++i)
      store_lane(modes[i], lane, cell->second[i] * load_lane(modes[0], lane));
  }
}

template <class Number>
void ConstrainedCells<Number>::book(const Vector<Number> &v, Number factor, Number *budget) const {
  for (const auto &[slot, entry] : slots)
    budget[entry] +=
        factor *
        load_lane(space.mass.integral(slot / lanes, &v[space.offset(slot / lanes)]), slot % lanes);
}

template <class Number>
void ConstrainedCells<Number>::distribute(Number time, Vector<Number> &u) {
  if (!values)
    values.emplace(space.points.field({along(direction, problem.constrained(0.))}));
  values->set_time(time);
  std::vector<P> at_points(space.points.size);
  std::vector<P> modes;
  int batch = -1;
  for (const auto &cell : slots) {
    const int slot = cell.first;
    if (std::exchange(batch, slot / lanes) != slot / lanes) {
      std::copy_n(values->evaluate(batch)[0], space.points.size, at_points.begin());
      modes.assign(space.n, P{});
      space.points.test(batch, at_points.data(), modes.data());
      space.plain_mass.solve(batch, 1, modes.data());
    }
    for (int i = 0; i < space.n; ++i)
      store_lane(u[space.offset(batch) + i], slot % lanes, load_lane(modes[i], slot % lanes));
  }
}

template <class Number>
void ConstrainedCells<Number>::copy(const Vector<Number> &from, Vector<Number> &to) const {
  for (const auto &[slot, entry] : slots)
    for (std::size_t k = space.offset(slot / lanes); k < space.offset(slot / lanes + 1); ++k)
      store_lane(to[k], slot % lanes, load_lane(from[k], slot % lanes));
}

template class ConstrainedCells<double>;
template class ConstrainedCells<Quad>;

} // namespace plume
