#include <plume/solve/limiters/limiter.h>

namespace plume {

template <class Number>
Limiter<Number>::Limiter(const Space<Number> &functions, const Interval &limits,
                         bool before_refining)
    : space(functions), bounds(limits), faces(space, {}), seen(space.layout.n_batches_with_ghosts) {
  const auto lattice = lattice_rule<Number>(space.mesh.reference, space.element.degree);
  point_sets.emplace_back(Shapes<Number>(space.basis, lattice).values, lattice.size());
  for (const AffineMap &child : space.mesh.reference.children)
    if (before_refining)
      point_sets.emplace_back(Shapes<Number>(space.basis, space.points.rule, child).values,
                              space.points.size);
  values.resize(std::max({lattice.size(), faces.size, space.points.size}));
}

template <class Number>
double Limiter<Number>::face_weight(const Element &element) {
  const int inner_points = (element.degree + 1) / 2;
  if (element.shape == Shape::simplex) // Gauss-Radau on the cone from the centre to the face
    return element.dim / ((inner_points + 1.) * (inner_points + element.dim) * (element.dim + 1));
  // Gauss-Lobatto across each pair of faces. Degree 1 takes the rule of degree 2, which has a
  // remainder.
  const int n = std::max(3, (element.degree + 4) / 2);
  return 1. / (n * (n - 1) * element.dim);
}

template <class Number>
void Limiter<Number>::scan_faces(const Vector<Number> &u) {
  ranges::fill(seen, Seen{splat<P>(bounds.high), splat<P>(bounds.low), P{}});
  const double subface_share = 1. / power(2, space.mesh.dim - 1);
  for (const auto &batch : faces.batches)
    for (int side = 0; side < batch.n_sides(); ++side) {
      faces.values(batch, side, u, values.data());
      Seen face{values[0], values[0], P{}};
      for (int q = 0; q < faces.size; ++q)
        face = {smaller(face.least, values[q]), larger(face.greatest, values[q]),
                face.sum + splat<P>(space.face_rule.weights[q]) * values[q]};
      const Slots &slots = batch.sides[side].slots;
      if (side == 1 && batch.sides[1].embedding >= space.mesh.reference.n_faces() &&
          space.mesh.faces[batch.faces[0]].hanging)
        face.sum = subface_share * face.sum;
      if (slots.aligned) {
        Seen &cells = seen[slots.of[0] / lanes];
        cells = {smaller(cells.least, face.least), larger(cells.greatest, face.greatest),
                 cells.sum + face.sum};
        continue;
      }
      for (int lane = 0; lane < batch.n_filled; ++lane) {
        Seen &cells = seen[slots.of[lane] / lanes];
        const int own = slots.of[lane] % lanes;
        set_lane(cells.least, own, smaller(get_lane(cells.least, own), get_lane(face.least, lane)));
        set_lane(cells.greatest, own,
                 larger(get_lane(cells.greatest, own), get_lane(face.greatest, lane)));
        set_lane(cells.sum, own, get_lane(cells.sum, own) + get_lane(face.sum, lane));
      }
    }
}

template <class Number>
double Limiter<Number>::apply(Vector<Number> &u) {
  scan_faces(u);
  const double weight = face_weight(space.element);
  const P low = splat<P>(bounds.low);
  const P high = splat<P>(bounds.high);
  const P tiny = splat<P>(1e-290);
  double excess = 0;
  for (int batch = 0; batch < space.layout.n_batches; ++batch) {
    P *modes = &u[space.offset(batch)];
    const P mean = space.mass.is_diagonal(batch)
                       ? modes[0]
                       : space.mass.integral(batch, modes) / space.mass.volume(batch);
    const P remainder =
        (mean - weight * seen[batch].sum) * (1 / (1 - weight * space.mesh.reference.n_faces()));
    P least = smaller(seen[batch].least, remainder);
    P greatest = larger(seen[batch].greatest, remainder);
    for (const auto &[table, size] : point_sets) {
      table.apply(modes, values.data());
      for (int q = 0; q < size; ++q) {
        least = smaller(least, values[q]);
        greatest = larger(greatest, values[q]);
      }
    }
    if (!any_lane(least < low || greatest > high))
      continue;

    const P one = splat<P>(1.);
    const P below =
        select(least < low, P(larger<P>(mean - low, P{}) / larger<P>(mean - least, tiny)), one);
    const P above = select(greatest > high,
                           P(larger<P>(high - mean, P{}) / larger<P>(greatest - mean, tiny)), one);
    const P scale = smaller(one, smaller(below, above));
    modes[0] = mean + scale * (modes[0] - mean);
    for (int i = 1; i < space.n; ++i)
      modes[i] *= scale;
    for (int lane = 0; lane < space.layout.n_filled(batch); ++lane)
      excess =
          std::max(excess, static_cast<double>(get_lane(larger<P>(low - mean, mean - high), lane)));
  }
  return space.mesh.comm.max(excess);
}

template class Limiter<double>;
template class Limiter<Quad>;

} // namespace plume
