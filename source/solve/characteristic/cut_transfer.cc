#include <plume/solve/characteristic/cut_transfer.h>

namespace plume {
namespace {

/// Where a side gives no value, the solution goes on as it is at the side.
Point source_point(const Flow::Track &track) {
  if (!track.entry)
    return track.foot;
  return track.foot -
         dot(track.foot - track.entry->position, track.entry->normal) * track.entry->normal;
}

/// Null if no path needs the old solution.
std::optional<BoundingBox> sources_box(const std::vector<Flow::Track> &tracks, const Inflow &inflow,
                                       double margin) {
  std::optional<BoundingBox> box;
  for (const Flow::Track &track : tracks)
    if (!inflow.takes(track)) {
      (box ? *box : box.emplace()).include(source_point(track));
      if (track.entry)
        box->include(track.entry->position);
    }
  return box ? std::optional(box->widened(margin)) : box;
}

} // namespace

std::vector<double> capacities_in_cell(Formulas<double> &compiled, const Expression &capacity,
                                       const Mesh &mesh, int cell,
                                       const std::vector<Point> &points) {
  std::vector<double> values(points.size(), capacity.value().hi);
  if ((capacity.is_constant() && !mesh.is_weighted()) || points.empty())
    return values;
  const CellGeometry<double> geometry = mesh.geometry(cell);
  Places<double> places(int_size(points));
  for (int q = 0; q < places.size(); ++q)
    places.set(q, 0, geometry.position(points[q]), mesh.cell_info(cell));
  const double *found = compiled.evaluate(places)[0];
  for (int q = 0; q < places.size(); ++q)
    values[q] = found[q] * mesh.weight(places.position(q));
  return values;
}

CutTransfer::CutTransfer(const Discretization<double> &discretization, Flow &velocity, double time,
                         double length)
    : Transfer(discretization.space, length), flow(velocity), problem(discretization.problem),
      matrix(space), inflow(space, problem), shape_values(space.n), capacity({problem.capacity}) {
  const Mesh &mesh = space.mesh;
  const double speed = flow.prepare(time - step, time).speed;
  const bool has_plain_cells = mesh.affine && problem.capacity.is_constant() && !mesh.is_weighted();
  const Cutter cutter(space, flow, time, step);
  std::vector<OutflowFace> outflow;
  std::vector<BoundingBox> wanted;
  // Several ranks must know where all their feet lie before they cut any cell.
  std::vector<Flow::Bundle> sampled(mesh.comm.size() > 1 ? mesh.n_owned : 0);
  mesh.comm.together([&] {
    outflow = track_outflow(time, speed);
    for (int cell = 0; cell < int_size(sampled); ++cell) {
      const Flow::Bundle &samples = sampled[cell] = cutter.sample(cell);
      wanted.push_back(Cutter::reach(samples, 0.2));
      if (const auto box =
              samples.is_affine ? std::nullopt : sources_box(samples.tracks, inflow, 0.2))
        wanted.push_back(*box);
    }
    for (const OutflowFace &face : outflow)
      wanted.push_back(face.reach);
  });
  upstream.emplace(space, flow.domain, wanted);

  for (Zone &zone : zones)
    if (problem.n_patches() > 0)
      zone.indicator = zone.deficit = space.make_vector();
  mesh.comm.together([&] {
    for (int cell = 0; cell < mesh.n_owned; ++cell) {
      cell_mass = has_plain_cells ? Matrix<double>() : Matrix<double>(space.n, space.n);
      cutter.cut(cell, sampled.empty() ? cutter.sample(cell) : std::exchange(sampled[cell], {}),
                 *upstream, [&](const Cutter::Part &part) { add_part(cell, part); });
      matrix.finish_row();
      if (!has_plain_cells)
        set_cell_mass(cell);
    }
    for (const OutflowFace &face : outflow)
      add_outflow(face);
  });
  lost_volume = mesh.comm.sum(lost_volume);
  if (!mass_blocks.empty())
    own_mass = space.mass;
  for (auto &[batch, block] : std::exchange(mass_blocks, {}))
    own_mass->set_block(batch, std::move(block));
  for (Zone &zone : zones)
    if ((zone.exists = mesh.comm.any(zone.exists)))
      for (Vector<double> *v : {&zone.indicator, &zone.deficit})
        mass().solve(0, space.layout.n_batches, v->data());
}

void CutTransfer::set_cell_mass(int cell) {
  const int slot = space.layout.slot(cell);
  const auto block = mass_blocks.try_emplace(slot / lanes, space.mass.block(slot / lanes)).first;
  for (int i = 0; i < space.n; ++i)
    for (int j = 0; j < space.n; ++j)
      block->second(i, j)[slot % lanes] = cell_mass(std::max(i, j), std::min(i, j));
}

void CutTransfer::add_part(int cell, const Cutter::Part &part) {
  std::optional<std::vector<UpstreamCells::Near>> at_side;
  const std::vector<double> capacities =
      capacities_in_cell(capacity, problem.capacity, space.mesh, cell, part.rule.points);
  for (int q = 0; q < part.rule.size(); ++q) {
    const Flow::Track &track = part.tracks[q];
    const Point &head = part.rule.points[q];
    const double weight = capacities[q] * part.rule.weights[q];
    lost_volume += track.entry ? weight : weight * (1 - track.jacobian);
    if (cell_mass.rows > 0)
      space.basis.values(head, shape_values.data());
    for (int i = 0; i < cell_mass.rows; ++i)
      Matrix<double>::add_row(weight * shape_values[i], shape_values.data(), &cell_mass(i, 0),
                              i + 1);
    if (inflow.takes(track)) {
      inflow.add_point(track, cell, head, weight);
      const bool has_value = problem.boundaries[track.entry->patch].holds_value();
      feeding_patch[cell] = has_value ? track.entry->patch : feeding_patch[cell];
      Zone &zone = zones[has_value ? 0 : 1];
      zone.exists = true;
      space.basis.values(head, shape_values.data());
      for (const auto &[factor, sum] :
           {std::pair(weight, &zone.indicator), std::pair(step - track.age, &zone.deficit)}) {
        for (double &value : shape_values)
          value *= factor;
        space.add(*sum, cell, shape_values.data());
      }
    } else if (const int owner = part.owners[q]; owner >= 0 && !track.entry) {
      const UpstreamCells::Near &old = part.candidates[owner];
      matrix.add_point(old.cell, head, *old.geometry.pull_back(track.foot + old.shift),
                       weight * track.jacobian);
    } else {
      if (track.entry && !at_side)
        at_side = upstream->near(*sources_box(part.tracks, inflow, 1e-6));
      if (const auto source = draw_source(track.entry ? *at_side : part.candidates, track, weight))
        matrix.add_point(source->first, head, source->second, weight * track.jacobian);
    }
  }
}

/// A Gauss rule in time for each cell that the flow passes within the step.
std::vector<CutTransfer::OutflowFace> CutTransfer::track_outflow(double time, double speed) const {
  const Mesh &mesh = space.mesh;
  const auto rule = gauss<double>(1, Shape::hypercube, space.element.degree + 1);
  Formulas<double> normal_speed({normal_part(problem.flux.velocity)});
  Places<double> places(space.face_rule.size());
  std::vector<double> areas(places.size());
  std::vector<OutflowFace> faces;
  for (int f = 0; f < mesh.n_boundary_faces; ++f) {
    const FaceSide &side = mesh.faces[f].inner;
    for (int q = 0; q < places.size(); ++q) {
      const LocalGeometry<double> local =
          mesh.geometry(side.cell).at(point_on_side(mesh, side, space.face_rule.points[q]));
      const Point area_vector = local.area_vector(mesh.reference, side.face);
      areas[q] = space.face_rule.weights[q] * norm(area_vector) * mesh.weight(local.position);
      places.set(q, 0, local.position, {}, 1 / norm(area_vector) * area_vector);
    }
    OutflowFace face{mesh.faces[f].patch, {}, {}, {}};
    const double volume = mesh.volumes[side.cell];
    const double width = std::min(std::pow(volume, 1. / mesh.dim),
                                  volume / norm(mesh.area_vector(side.cell, side.face)));
    const double n_parts = std::clamp(std::ceil(speed * step / width - 1e-9), 1., 200.);
    for (int k = 0; k < static_cast<int>(n_parts) * rule.size(); ++k) {
      const int part = k / rule.size();
      const double span = step * (part + rule.points[k % rule.size()][0]) / n_parts;
      normal_speed.set_time(time - step + span);
      const double *outward = normal_speed.evaluate(places)[0];
      std::vector<Point> heads;
      for (int q = 0; q < places.size(); ++q)
        if (outward[q] > Flow::grazing * speed) {
          heads.push_back(places.position(q));
          face.weights.push_back(outward[q] * areas[q] * step * rule.weights[k % rule.size()] /
                                 n_parts);
        }
      if (!heads.empty())
        for (const Flow::Track &track : flow.track(heads, time - step + span, span).tracks) {
          face.tracks.push_back(track);
          face.tracks.back().age += step - span;
        }
    }
    if (face.tracks.empty())
      continue;
    // The outermost points lie well within the face and the step; its corners mark the rest.
    std::vector<Point> corners;
    for (const int v : mesh.reference.faces[side.face].vertices)
      corners.push_back(mesh.geometry(side.cell).position(mesh.reference.vertices[v]));
    face.reach = bounding_box(mesh.reference, mesh.geometry(side.cell));
    for (const auto &tracks : {face.tracks, flow.track(corners, time, step).tracks})
      for (const Flow::Track &track : tracks)
        face.reach.include(source_point(track));
    face.reach = face.reach.widened(1e-6);
    faces.push_back(std::move(face));
  }
  return faces;
}

void CutTransfer::add_outflow(const OutflowFace &face) {
  const auto candidates = upstream->near(face.reach);
  drains.push_back({face.patch, ranges::accumulate(face.weights, 0.), {}});
  for (const UpstreamCells::Near &old : candidates)
    drains.back().cells.push_back(old.cell);
  for (std::size_t q = 0; q < face.tracks.size(); ++q) {
    const Flow::Track &track = face.tracks[q];
    lost_volume -= track.entry ? 0 : face.weights[q] * track.jacobian;
    if (inflow.takes(track))
      inflow.add_passing_point(track, face.patch, face.weights[q]);
    else if (const auto source = draw_source(candidates, track, face.weights[q]))
      add_to_functional(face.patch, *source, face.weights[q] * track.jacobian);
  }
}

/// Beyond the end of a side, a cell's polynomial would be extrapolated, so the source stays in the
/// domain.
std::optional<UpstreamCells::Place>
CutTransfer::draw_source(const std::vector<UpstreamCells::Near> &candidates,
                         const Flow::Track &track, double weight) {
  Point x = source_point(track);
  auto found = upstream->locate(candidates, x);
  for (int attempt = 0; track.entry && !found && attempt < 60; ++attempt) {
    x = x + 0.25 * (track.entry->position - x);
    found = upstream->locate(candidates, x);
  }
  if (found && track.entry) {
    Point &inside = found->second;
    for (double &coordinate : inside)
      coordinate = std::clamp(coordinate, 0., 1.);
    if (space.element.shape == Shape::simplex)
      inside = 1 / std::max(1., inside[0] + inside[1] + inside[2]) * inside;
    add_to_functional(track.entry->patch, *found, -weight * track.jacobian);
  }
  return found;
}

void CutTransfer::add_to_functional(int patch, const UpstreamCells::Place &source, double weight) {
  std::vector<double> &weights = functionals[{patch, source.first}];
  weights.resize(space.n);
  space.basis.values(source.second, shape_values.data());
  Matrix<double>::add_row(weight, shape_values.data(), weights.data(), space.n);
}

std::vector<CutTransfer::Result>
CutTransfer::move(const std::vector<const Vector<double> *> &fields, std::optional<double> time) {
  const std::vector<double> &values = upstream->fetch(fields);
  std::vector<Result> results(fields.size());
  std::vector<Vector<double> *> products;
  for (Result &result : results)
    products.push_back(&(result.values = space.make_vector()));
  matrix.multiply(values, products);
  for (std::size_t f = 0; f < fields.size(); ++f) {
    Result &result = results[f];
    result.outflow.resize(problem.n_patches());
    for (const auto &[key, weights] : functionals)
      result.outflow[key.first] += std::inner_product(
          weights.begin(), weights.end(), &values[(key.second * fields.size() + f) * space.n], 0.);
    if (time && f == 0)
      inflow.add(*time, result.values, result.outflow);
    mass().solve(0, space.layout.n_batches, result.values.data());
    close_balance(*fields[f],
                  outflow_uncertainty(values.data() + f * space.n, fields.size() * space.n),
                  result);
  }
  return results;
}

const std::vector<double> &CutTransfer::ages(double time, double span) {
  if (span <= known_span)
    return known_ages;
  known_span = span;
  const Mesh &mesh = space.mesh;
  known_ages.assign(mesh.n_owned, HUGE_VAL);
  mesh.comm.together([&] {
    for (int cell = 0; cell < mesh.n_owned; ++cell) {
      std::vector<Point> heads = mesh.reference.vertices;
      for (Point &x : heads)
        x = just_inside(mesh.geometry(cell).position(x), mesh.cell_info(cell));
      for (const Flow::Track &track : flow.track(heads, time, span).tracks)
        known_ages[cell] = std::min(known_ages[cell], track.entry ? track.age : HUGE_VAL);
    }
  });
  return known_ages;
}

/// The outflow's points do not heed the old cells' faces. They err by up to the volume that passes
/// times the spread of u in it, and by u times the volume that they mistake for fresh inflow.
std::vector<double> CutTransfer::outflow_uncertainty(const double *values,
                                                     std::size_t stride) const {
  const int n_patches = problem.n_patches();
  std::vector<double> spreads(n_patches);
  std::vector<double> sizes(n_patches);
  for (const Drain &drain : drains) {
    Interval of_u{HUGE_VAL, -HUGE_VAL};
    for (const int cell : drain.cells) {
      const double *modes = values + cell * stride;
      const double swing = std::accumulate(modes + 1, modes + space.n, 0.,
                                           [](double sum, double c) { return sum + std::abs(c); });
      of_u = hull(of_u, {modes[0] - swing, modes[0] + swing});
    }
    spreads[drain.patch] += drain.volume * of_u.width();
    sizes[drain.patch] = std::max(sizes[drain.patch], of_u.magnitude());
  }
  space.mesh.comm.sum(spreads.data(), n_patches);
  space.mesh.comm.max(sizes.data(), n_patches);
  for (int patch = 0; patch < n_patches; ++patch)
    spreads[patch] += std::abs(lost_volume) * sizes[patch];
  return spreads;
}

/// What the old cells have lost is the better measure of the outflow, as the cuts are exact for an
/// affine flow. So it counts within the uncertainty of the outflow's own points. The rest is a
/// defect.
void CutTransfer::close_balance(const Vector<double> &u, const std::vector<double> &uncertainty,
                                Result &result) const {
  space.mesh.comm.sum(result.outflow.data(), problem.n_patches());
  const double missing =
      space.integral(u) - space.integral(result.values) - ranges::accumulate(result.outflow, 0.);
  const double allowed = ranges::accumulate(uncertainty, 0.);
  const double drained = std::clamp(missing, -allowed, allowed);
  for (int patch = 0; patch < problem.n_patches() && allowed > 0; ++patch)
    result.outflow[patch] += drained * (uncertainty[patch] / allowed);

  const Vector<double> shares = cell_magnitudes(space, result.values);
  if (const double size = space.integral(shares); size > 0) {
    result.correction = missing - drained;
    result.relative_correction = result.correction / size;
    combine(space, result.relative_correction, shares, 1, result.values);
  }
}

} // namespace plume
