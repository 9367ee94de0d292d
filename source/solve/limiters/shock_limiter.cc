#include <plume/solve/limiters/shock_limiter.h>

#include <plume/solve/implicit/cell_model.h>

namespace plume {

template <class Number>
ShockLimiter<Number>::ShockLimiter(const Discretization<Number> &discretization)
    : space(discretization.space), problem(discretization.problem.per_capacity()),
      faces(space, {[](const Face &face) { return !face.at_boundary(); }, {}, false}),
      speeds(problem.flux.speed()), was_limited(space.mesh.n_cells()) {
  const Mesh &mesh = space.mesh;
  const Point extents = mesh.coarse->upper - mesh.coarse->lower;
  for (const Face &face : mesh.faces) {
    const Point area = mesh.area_vector(face.inner.cell, face.inner.face);
    const double volume = (mesh.volumes[face.inner.cell] +
                           mesh.volumes[face.at_boundary() ? face.inner.cell : face.outer.cell]) /
                          2;
    const double width = widths.emplace_back(
        volume / norm(area) * (mesh.reference.shape == Shape::simplex ? mesh.dim : 1));
    const double share = width * norm(area) /
                         dot(extents, {std::abs(area[0]), std::abs(area[1]), std::abs(area[2])});
    // On a fine mesh a smooth wave may be far shorter than the domain, so the threshold falls more
    // slowly.
    thresholds.push_back(std::max(share, 0.1 * std::sqrt(share)));
  }
  for (int i = 0; i < space.n; ++i)
    if (dot(space.basis.degrees(i), {1, 1, 1}) == 1)
      linear_modes.push_back(i);
  std::vector<Point> centres;
  for (const ReferenceCell::Face &face : mesh.reference.faces)
    centres.push_back(face.centre);
  at_face_centres = {Basis<double>(space.element), centres};
}

template <class Number>
void ShockLimiter<Number>::note_diffusivities(double time) {
  if (!diffusivities.empty() && (variables_of(problem.diffusivity.entries) & bit(Variable::t)) == 0)
    return;
  const Mesh &mesh = space.mesh;
  const CellDiffusivities at_centres(mesh, problem.diffusivity, time);
  diffusivities.clear();
  for (const Face &face : mesh.faces) {
    const Point area = mesh.area_vector(face.inner.cell, face.inner.face);
    const auto across = [&](int cell) {
      return dot(area, at_centres.times(cell, area)) / dot(area, area);
    };
    diffusivities.push_back(
        face.at_boundary() ? 0 : std::max(across(face.inner.cell), across(face.outer.cell)));
  }
}

template <class Number>
std::vector<Interval> ShockLimiter<Number>::means_around(const Vector<Number> &u) const {
  std::vector<Interval> means(space.mesh.n_cells());
  for (int cell = 0; cell < space.mesh.n_cells(); ++cell)
    means[cell].low = means[cell].high = static_cast<double>(space.coefficient(u, cell, 0));
  std::vector<Interval> around = means;
  for (const Face &face : space.mesh.faces)
    if (!face.at_boundary())
      for (const int cell : {face.inner.cell, face.outer.cell})
        around[cell] = hull(around[cell], hull(means[face.inner.cell], means[face.outer.cell]));
  return around;
}

template <class Number>
bool ShockLimiter<Number>::find(Vector<Number> &u, const Scales &scales) {
  // Up to this cell Peclet number a degree, a viscous shock is resolved well enough not to ring.
  constexpr double resolved_peclet = 4;
  constexpr double share_of_variation = 0.02;
  const Mesh &mesh = space.mesh;
  space.update_ghosts(u);
  note_diffusivities(scales.time);
  speeds.set_time(scales.time);
  limits.clear();
  troubled.clear();
  bool is_near = false;
  for (const auto &batch : faces.batches) {
    const Pack<Number> squares = faces.mean_square_jump(batch, u);
    for (int lane = 0; lane < batch.n_filled; ++lane) {
      const int f = batch.faces[lane];
      const auto square = static_cast<double>(get_lane(squares, lane));
      const double suspect = thresholds[f] * scales.range;
      if (!(4 * square > suspect * suspect) ||
          scales.speed * widths[f] <= resolved_peclet * space.element.degree * diffusivities[f])
        continue;
      is_near = true;
      if (square <= suspect * suspect)
        continue;
      if (limits.empty())
        limits = means_around(u);
      for (const int cell : {mesh.faces[f].inner.cell, mesh.faces[f].outer.cell})
        if (mesh.is_owned(cell) && std::sqrt(square) > share_of_variation * limits[cell].width())
          troubled.insert(cell);
    }
  }
  return mesh.comm.any(is_near);
}

/// F . n is convex or concave for every n if dF/du moves along a straight line, one way.
template <class Number>
bool ShockLimiter<Number>::is_convex_at(int cell) {
  constexpr int n_samples = 9;
  if (problem.flux.kind != FluxKind::general)
    return true;
  const CellInfo cell_info = space.mesh.cell_info(cell);
  Places<double> centres(n_samples);
  std::array<double, n_samples> values{};
  for (int q = 0; q < n_samples; ++q) {
    centres.set(q, 0, cell_info.centre, cell_info);
    values[q] = limits[cell].low + limits[cell].width() * q / (n_samples - 1);
  }
  const double *const *at = speeds.evaluate(centres, values.data());
  const auto distance = [&](int from, int to) {
    Point way{};
    for (int d = 0; d < space.mesh.dim; ++d)
      way[d] = at[d][to] - at[d][from];
    return norm(way);
  };
  double path = 0;
  for (int q = 1; q < n_samples; ++q)
    path += distance(q - 1, q);
  return path <= 1.001 * distance(0, n_samples - 1);
}

template <class Number>
void ShockLimiter<Number>::limit(Vector<Number> &u) {
  std::vector<Number> modes(space.n);
  for (const int cell : troubled) {
    was_limited[cell] = true;
    const int batch = space.layout.slot(cell) / lanes;
    const auto mean = [&] {
      return get_lane(Pack<Number>(space.mass.integral(batch, &u[space.offset(batch)]) /
                                   space.mass.volume(batch)),
                      space.layout.slot(cell) % lanes);
    };
    const Number old_mean = mean();
    space.read(u, cell, modes.data());
    double scale = is_convex_at(cell) ? 1 : 0;
    for (int face = 0; face < space.mesh.reference.n_faces(); ++face) {
      double rise = 0;
      for (const int i : linear_modes)
        rise += static_cast<double>(modes[i]) * at_face_centres.values[face * space.n + i];
      const double room =
          (rise > 0 ? limits[cell].high : limits[cell].low) - static_cast<double>(modes[0]);
      // A rise at round-off, across a wave, must not flatten the slope along it.
      const double slack = 1e-3 * limits[cell].width();
      if (std::abs(rise) > std::abs(room) + slack)
        scale = std::min(scale, (std::abs(room) + slack) / std::abs(rise));
    }
    std::vector<Number> kept(space.n);
    kept[0] = modes[0];
    for (const int i : linear_modes)
      kept[i] = scale * modes[i];
    space.write(u, cell, kept.data());
    if (!space.mass.is_diagonal(batch)) {
      kept[0] += old_mean - mean();
      space.write(u, cell, kept.data());
    }
  }
}

template <class Number>
void ShockLimiter<Number>::mask(Vector<Number> &error) {
  // One for each stage that can pass the limiter's mark on.
  constexpr int n_layers = 3;
  const Mesh &mesh = space.mesh;
  std::vector<bool> near = was_limited;
  const std::vector<Number> ones(space.n, 1.);
  for (int layer = 0; layer < n_layers; ++layer) {
    if (mesh.comm.size() > 1) {
      Vector<Number> shared = space.make_vector();
      for (int cell = 0; cell < mesh.n_owned; ++cell)
        if (near[cell])
          space.write(shared, cell, ones.data());
      space.update_ghosts(shared);
      for (int cell = mesh.n_owned; cell < mesh.n_cells(); ++cell)
        near[cell] = space.coefficient(shared, cell, 0) != 0.;
    }
    const std::vector<bool> before = near;
    for (const Face &face : mesh.faces)
      if (!face.at_boundary() && before[face.inner.cell] != before[face.outer.cell])
        near[face.inner.cell] = near[face.outer.cell] = true;
  }
  const std::vector<Number> zeros(space.n);
  for (int cell = 0; cell < mesh.n_owned; ++cell)
    if (near[cell])
      space.write(error, cell, zeros.data());
}

template class ShockLimiter<double>;
template class ShockLimiter<Quad>;

} // namespace plume
