#include <plume/characteristic/transfer.h>

#include <plume/space/face_points.h>

#include <numeric>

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
    if (!inflow.takes(track))
      (box ? *box : box.emplace()).include(source_point(track));
  return box ? std::optional(box->widened(margin)) : box;
}

} // namespace

Transfer::Transfer(const Discretization<double> &setting, Flow &flow, double time, double length)
    : feeding_patch(setting.space.mesh.n_owned, -1), step(length), space(setting.space),
      problem(setting.problem), matrix(space), inflow(space, problem), shape_values(space.n) {
  const Mesh &mesh = space.mesh;
  flow.prepare(time - step, time);
  const double speed = flow.rates(time - step, time).speed;
  const Cutter cutter(space, flow, time, step);
  std::vector<OutflowFace> outflow;
  std::vector<BoundingBox> wanted;
  // Several ranks must know where all their feet lie before they cut any cell.
  std::vector<Flow::Bundle> sampled(mesh.comm.size() > 1 ? mesh.n_owned : 0);
  mesh.comm.together([&] {
    outflow = track_outflow(flow, time, speed);
    for (int cell = 0; cell < static_cast<int>(sampled.size()); ++cell) {
      const Flow::Bundle &samples = sampled[cell] = cutter.sample(cell);
      wanted.push_back(Cutter::reach(samples, 0.2));
      if (const auto box =
              samples.is_affine ? std::nullopt : sources_box(samples.tracks, inflow, 0.2))
        wanted.push_back(*box);
    }
    for (const OutflowFace &face : outflow)
      if (const auto box = sources_box(face.tracks, inflow, 1e-6))
        wanted.push_back(*box);
  });
  upstream.emplace(space, flow.domain, wanted);

  for (Zone &zone : zones)
    if (problem.n_patches() > 0)
      zone.indicator = zone.deficit = space.make_vector();
  mesh.comm.together([&] {
    for (int cell = 0; cell < mesh.n_owned; ++cell) {
      cutter.cut(cell, sampled.empty() ? cutter.sample(cell) : std::exchange(sampled[cell], {}),
                 *upstream, [&](const Cutter::Part &part) { add_part(cell, part); });
      matrix.finish_row();
    }
    for (const OutflowFace &face : outflow)
      add_outflow(face);
  });
  for (Zone &zone : zones)
    if ((zone.exists = mesh.comm.any(zone.exists)))
      for (Vector<double> *v : {&zone.indicator, &zone.deficit})
        space.mass.solve(0, space.layout.n_batches, v->data());
}

void Transfer::add_part(int cell, const Cutter::Part &part) {
  std::optional<std::vector<UpstreamCells::Near>> at_side;
  for (int q = 0; q < part.rule.size(); ++q) {
    const Flow::Track &track = part.tracks[q];
    const Point &head = part.rule.points[q];
    const double weight = part.rule.weights[q];
    if (inflow.takes(track)) {
      inflow.add_point(track, cell, head, weight);
      const bool has_value = problem.boundaries[track.entry->patch].kind == BoundaryKind::dirichlet;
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
      const std::vector<UpstreamCells::Near> &candidates = track.entry ? *at_side : part.candidates;
      const auto found = upstream->locate(candidates, source_point(track));
      if (found)
        matrix.add_point(candidates[found->first].cell, head, found->second,
                         weight * track.jacobian);
      if (found && track.entry)
        add_to_functional(false, track.entry->patch, candidates[found->first].cell, found->second,
                          weight * track.jacobian);
    }
  }
}

/// A Gauss rule in time for each cell that the flow passes within the step.
std::vector<Transfer::OutflowFace> Transfer::track_outflow(Flow &flow, double time,
                                                           double speed) const {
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
      areas[q] = space.face_rule.weights[q] * norm(area_vector);
      places.set(q, 0, local.position, {}, 1 / norm(area_vector) * area_vector);
    }
    OutflowFace face{mesh.faces[f].patch, {}, {}};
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
    if (!face.tracks.empty())
      faces.push_back(std::move(face));
  }
  return faces;
}

void Transfer::add_outflow(const OutflowFace &face) {
  const auto box = sources_box(face.tracks, inflow, 1e-6);
  const auto candidates = box ? upstream->near(*box) : std::vector<UpstreamCells::Near>();
  for (std::size_t q = 0; q < face.tracks.size(); ++q) {
    const Flow::Track &track = face.tracks[q];
    if (inflow.takes(track)) {
      inflow.add_passing_point(track, face.patch, face.weights[q]);
    } else if (const auto found = upstream->locate(candidates, source_point(track))) {
      add_to_functional(true, face.patch, candidates[found->first].cell, found->second,
                        face.weights[q] * track.jacobian);
      if (track.entry)
        add_to_functional(false, track.entry->patch, candidates[found->first].cell, found->second,
                          face.weights[q] * track.jacobian);
    }
  }
}

void Transfer::add_to_functional(bool leaves, int patch, int upstream_cell, const Point &x,
                                 double weight) {
  std::vector<double> &weights = functionals[{leaves, patch, upstream_cell}];
  weights.resize(space.n);
  space.basis.values(x, shape_values.data());
  for (int i = 0; i < space.n; ++i)
    weights[i] += weight * shape_values[i];
}

std::vector<Transfer::Result> Transfer::apply(const std::vector<const Vector<double> *> &fields,
                                              std::optional<double> time) {
  const std::vector<double> &values = upstream->fetch(fields);
  std::vector<Result> results(fields.size());
  std::vector<Vector<double> *> products;
  for (Result &result : results)
    products.push_back(&(result.values = space.make_vector()));
  matrix.multiply(values, products);
  for (std::size_t f = 0; f < fields.size(); ++f) {
    std::vector<double> entering(problem.n_patches());
    std::vector<double> leaving(problem.n_patches());
    for (const auto &[key, weights] : functionals) {
      const auto [leaves, patch, cell] = key;
      (leaves ? leaving : entering)[patch] += std::inner_product(
          weights.begin(), weights.end(), &values[(cell * fields.size() + f) * space.n], 0.);
    }
    if (time && f == 0)
      inflow.add(*time, results[f].values, entering, leaving);
    space.mass.solve(0, space.layout.n_batches, results[f].values.data());
    close_balance(*fields[f], entering, leaving, results[f]);
  }
  return results;
}

/// An affine flow on affine cells leaves only the error of the outflow's plain quadrature, so that
/// is corrected first, by up to a half: its points also decide which fluid has only passed through.
/// What remains is spread over the cells as |mean| is.
void Transfer::close_balance(const Vector<double> &u, std::vector<double> &entering,
                             std::vector<double> &leaving, Result &result) const {
  const Communicator &comm = space.mesh.comm;
  comm.sum(entering.data(), problem.n_patches());
  comm.sum(leaving.data(), problem.n_patches());
  double missing = space.integral(u) - space.integral(result.values);
  double all_leaving = 0;
  for (int patch = 0; patch < problem.n_patches(); ++patch) {
    missing += entering[patch] - leaving[patch];
    all_leaving += std::abs(leaving[patch]);
  }
  const double absorbed = std::clamp(missing, -0.5 * all_leaving, 0.5 * all_leaving);
  for (int patch = 0; patch < problem.n_patches(); ++patch)
    result.outflow.push_back(
        leaving[patch] - entering[patch] +
        (all_leaving > 0 ? absorbed * std::abs(leaving[patch]) / all_leaving : 0));

  Simd sizes{};
  for (int batch = 0; batch < space.layout.n_batches; ++batch)
    sizes += space.mass.volume(batch) * magnitude(result.values[space.offset(batch)]);
  const double size = comm.sum(sum_of_lanes(sizes));
  if (!(size > 0)) {
    if (!result.outflow.empty())
      result.outflow[std::max_element(leaving.begin(), leaving.end()) - leaving.begin()] +=
          missing - absorbed;
    return;
  }
  result.correction = (missing - absorbed) / size;
  for (int batch = 0; batch < space.layout.n_batches; ++batch)
    result.values[space.offset(batch)] +=
        result.correction * magnitude(result.values[space.offset(batch)]);
}

} // namespace plume
