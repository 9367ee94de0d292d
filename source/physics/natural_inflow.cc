#include <plume/physics/natural_inflow.h>

#include <algorithm>

namespace plume {
namespace {

/// The residual alone lets unresolved modes grow along the side. So u_out is blended with the
/// cell's mean, as a finite volume method would take it, once the jumps on the cell's faces exceed
///   rough_share (the deviation within the cell) + (the range of u) (h / L)^(k/2 + 1).
/// The second term spares smooth extrema. The share is a third of what let a box of skewed
/// triangles grow, at degrees 1 to 5 and with flows at all angles.
constexpr double rough_share = 0.1;
/// Cells along the axes pass their traces on along the side, and need it far less.
constexpr double allowance_on_boxes = 4;
/// Below this cell Peclet number, diffusion damps those modes.
constexpr double least_peclet = 10;

bool is_natural(const BoundaryCondition &side) {
  return side.kind == BoundaryKind::neumann || side.kind == BoundaryKind::robin;
}

Expressions side_formulas(const Problem &problem, const BoundaryCondition &side) {
  Expressions formulas = problem.diffusivity.times({Variable::nx, Variable::ny, Variable::nz});
  formulas.resize(3);
  formulas.insert(formulas.begin(),
                  {normal_part(problem.flux.speed()), side.coefficient, side.slope});
  formulas.push_back(problem.capacity);
  // Data that follows other species cannot be had here, so that side does not pull.
  formulas.push_back(species_in({side.coupled_data}).empty() ? side.coupled_data
                                                             : Expression(2e300));
  formulas.push_back(side.inflow_value.value_or(0.));
  return formulas;
}

/// l over |K| / |f|: the inverse of the constant in the trace inequality.
double depth_share(const Element &element) {
  const double k = element.degree;
  return element.shape == Shape::simplex ? element.dim / ((k + 1) * (k + element.dim))
                                         : 1 / ((k + 1) * (k + 1));
}

template <class P>
P clamped(const P &value, double low, double high) {
  return smaller(larger(value, splat<P>(low)), splat<P>(high));
}

} // namespace

template <class Number>
NaturalInflow<Number>::NaturalInflow(const Discretization<Number> &discretization,
                                     const FacePoints<Number> &boundary_faces,
                                     const std::optional<Range> &limits)
    : space(discretization.space), faces(boundary_faces), bounds(limits), scratch(6 * faces.size) {
  const Problem &problem = discretization.problem;
  const Mesh &mesh = space.mesh;
  const Expression speed = normal_part(problem.flux.speed());
  Formulas<P> steady_speed({speed.depends_only_on(place_variables) ? speed : -1.});
  Places<P> places(faces.size);
  std::map<int, std::vector<int>> by_patch;
  n_feeding_faces.resize(mesh.n_cells());
  for (int b = 0; b < faces.n_batches(); ++b) {
    const auto &batch = faces.batches[b];
    if (!is_natural(problem.boundaries[batch.patch]))
      continue;
    faces.locate(b, 0, false, places);
    const P *outward = steady_speed.evaluate(places)[0];
    if (std::none_of(outward, outward + faces.size, [](const P &v) { return any_lane(v < P{}); }))
      continue;
    batches.push_back(b);
    blocks.push_back(static_cast<int>(by_patch[batch.patch].size()));
    by_patch[batch.patch].push_back(b);
    widths.emplace_back();
    for (int lane = 0; lane < lanes; ++lane) {
      const FaceSide &side = mesh.faces[batch.faces[lane]].inner;
      set_lane(widths.back(), lane,
               mesh.volumes[side.cell] / norm(mesh.area_vector(side.cell, side.face)));
      n_feeding_faces[side.cell] += lane < batch.n_filled ? 1 : 0;
    }
  }
  for (const auto &entry : by_patch)
    formulas.try_emplace(
        entry.first, side_formulas(problem, problem.boundaries[entry.first]),
        static_cast<int>(entry.second.size()), faces.size,
        [&](int block, Places<P> &at) { faces.locate(entry.second[block], 0, false, at); });
  needed = mesh.comm.any(!batches.empty());
  for (const BoundaryCondition &side : problem.boundaries) {
    linear = linear && (!is_natural(side) || side.coupled_data.is(0));
    has_slope = has_slope || !side.slope.is(0) || !side.inflow_value.value_or(0.).is(0);
    is_open.push_back(side.inflow_value.has_value());
  }
  result.resize(needed ? std::size_t(mesh.n_boundary_faces) * faces.size : 0);
  if (needed && mesh.dim > 1 && mesh.comm.any(may_be_convective(problem)))
    inner_faces.emplace(
        space, typename FacePoints<Number>::Options{
                   [&](const Face &face) {
                     return !face.at_boundary() &&
                            n_feeding_faces[face.inner.cell] + n_feeding_faces[face.outer.cell] > 0;
                   },
                   {},
                   false});
}

/// Whether the cell Peclet number of the inflow may pass `least_peclet` on this rank.
template <class Number>
bool NaturalInflow<Number>::may_be_convective(const Problem &problem) {
  const Expressions normal{Variable::nx, Variable::ny, Variable::nz};
  const Expressions parts{normal_part(problem.flux.speed()),
                          normal_part(problem.diffusivity.times(normal))};
  if ((variables_of(parts) & ~place_variables) != 0)
    return std::any_of(batches.begin(), batches.end(),
                       [&](int b) { return !is_open[faces.batches[b].patch]; });
  Formulas<P> formula(parts);
  Places<P> places(faces.size);
  for (std::size_t index = 0; index < batches.size(); ++index) {
    if (is_open[faces.batches[batches[index]].patch])
      continue;
    faces.locate(batches[index], 0, false, places);
    const P *const *at = formula.evaluate(places);
    for (int q = 0; q < faces.size; ++q)
      if (any_lane(least_peclet * at[1][q] < -at[0][q] * widths[index]))
        return true;
  }
  return false;
}

template <class Number>
void NaturalInflow<Number>::measure_jumps(const Vector<Number> &u) {
  jumps.assign(space.mesh.n_cells(), 0);
  for (const auto &batch : inner_faces->batches) {
    const P square = inner_faces->mean_square_jump(batch, u);
    for (int lane = 0; lane < batch.n_filled; ++lane) {
      const Face &face = space.mesh.faces[batch.faces[lane]];
      for (const int cell : {face.inner.cell, face.outer.cell})
        jumps[cell] = std::max(jumps[cell], static_cast<double>(get_lane(square, lane)));
    }
  }
}

/// From 0 where a cell's polynomial fits those of its neighbours, to 1 where it does not.
template <class Number>
auto NaturalInflow<Number>::roughness(const typename FacePoints<Number>::Batch &batch,
                                      const P *modes) const -> P {
  const Mesh &mesh = space.mesh;
  P variance{};
  for (int i = 1; i < space.n; ++i)
    variance += modes[i] * modes[i];
  P shares{};
  for (int lane = 0; lane < lanes; ++lane) {
    const int cell = mesh.faces[batch.faces[lane]].inner.cell;
    const double harmless = rough_share * std::sqrt(static_cast<double>(get_lane(variance, lane))) +
                            span_of_u * std::pow(mesh.volumes[cell] / mesh.volume,
                                                 (space.element.degree + 2.) / (2 * mesh.dim));
    const double jump = std::sqrt(jumps[cell]) / (mesh.cartesian ? allowance_on_boxes : 1);
    set_lane(shares, lane, jump <= harmless ? 0 : jump >= 2 * harmless ? 1 : jump / harmless - 1);
  }
  return shares;
}

template <class Number>
void NaturalInflow<Number>::add_batch(std::size_t index, const Values &g, const Vector<Number> &u,
                                      std::optional<Number> step) {
  const auto &batch = faces.batches[batches[index]];
  const int n = faces.size;
  P *trace = scratch.data();
  P *data = trace + n;
  P *gap = data + n;
  P *slopes = gap + n;
  const P *modes = faces.gather(batch, 0, u);
  const Shapes<Number> &shapes = faces.shapes(batch.sides[0]);
  shapes.values.apply(modes, trace);
  for (int d = 0; d < space.mesh.dim; ++d)
    shapes.derivatives[d].apply(modes, slopes + d * n);
  faces.pick(batch, &g, n, data);
  const P *const *at = formulas.at(batch.patch).evaluate(blocks[index], trace);
  const P rough = !inner_faces ? P{}
                  : is_frozen  ? frozen_roughness[index]
                               : roughness(batch, modes);
  const P layer = depth_share(space.element) * widths[index];
  P n_faces{};
  for (int lane = 0; lane < lanes; ++lane)
    set_lane(n_faces, lane, n_feeding_faces[space.mesh.faces[batch.faces[lane]].inner.cell]);
  const P to_centre =
      (space.element.shape == Shape::simplex ? space.mesh.dim / (space.mesh.dim + 1.) : 0.5) *
      widths[index];

  with_dimension(space.mesh.dim, [&](auto dim) {
    for (int q = 0; q < n; ++q) {
      const P *metric = faces.metric(batches[index]).at(q);
      const Vec<P> normal = vector_at<dim>(metric + 1, 1, 0);
      const Vec<P> gradient =
          InverseJacobian<dim, P>{metric + faces.jacobian_offset(0)}.to_physical(
              vector_at<dim>(slopes, n, q));
      const Vec<P> conormal{at[3][q], at[4][q], at[5][q]};
      const P inward = larger<P>(-at[0][q], P{});
      const P diffusivity = dot(conormal, normal);
      const P a = at[1][q];
      // Where the condition says nothing, as without diffusion, it becomes one on the slope.
      const auto is_void = !(diffusivity + a > P{});
      const P d = select(is_void, splat<P>(1.), diffusivity);
      const P flux = select(is_void, dot(normal, gradient), dot(conormal, gradient));
      const P given = select(at[7][q] < splat<P>(1e300),
                             select(is_void, at[2][q], data[q] + at[7][q]) - a * trace[q], flux);
      const P diffusion_length = diffusivity / larger(inward, splat<P>(1e-200));
      const P depth = layer * widths[index] / larger(widths[index], diffusion_length);
      const P fitted = depth * (given - flux) / larger<P>(d + a * depth, splat<P>(1e-290));
      const P plain = (to_centre * given + d * (modes[0] - trace[q])) / (d + a * to_centre);
      const P convective = larger<P>(1. - least_peclet * diffusion_length / widths[index], P{});
      gap[q] = is_open[batch.patch] ? at[8][q] - trace[q]
                                    : fitted + rough * convective * (plain - fitted);
      if (bounds)
        gap[q] = clamped<P>(trace[q] + gap[q], bounds->low, bounds->high) - trace[q];
      if (step)
        gap[q] *= smaller<P>(splat<P>(*step) * inward, at[6][q] * layer / n_faces);
    }
  });
  BoundaryData<Number>::spread(faces, batches[index], gap, result);
}

template <class Number>
auto NaturalInflow<Number>::fill(Number time, const Values &g, const Vector<Number> &u,
                                 std::optional<Number> step) -> const Values & {
  if (inner_faces && !is_frozen)
    measure_jumps(u);
  for (auto &entry : formulas)
    entry.second.set_time(time);
  for (std::size_t index = 0; index < batches.size(); ++index)
    add_batch(index, g, u, step);
  return result;
}

template <class Number>
void NaturalInflow<Number>::begin_step(Vector<Number> &u, const Range &range,
                                       const std::optional<Range> &limits, bool freezes) {
  is_frozen = freezes;
  bounds = freezes ? std::nullopt : limits;
  span_of_u = range.high - range.low;
  if (!inner_faces || !freezes)
    return;
  space.update_ghosts(u);
  measure_jumps(u);
  frozen_roughness.clear();
  for (const int b : batches)
    frozen_roughness.push_back(roughness(faces.batches[b], faces.gather(faces.batches[b], 0, u)));
}

template class NaturalInflow<double>;
template class NaturalInflow<Quad>;

} // namespace plume
