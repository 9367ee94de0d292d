#include <plume/fem/features/coercivity.h>
#include <plume/physics/nonlinear_diffusivity.h>

namespace plume {
namespace {

Expressions with_normal_part(Expressions outputs, const Diffusivity &diffusivity) {
  outputs.push_back(diffusivity.is_scalar() ? diffusivity.entries[0]
                                            : normal_part(diffusivity.times(
                                                  {Variable::nx, Variable::ny, Variable::nz})));
  return outputs;
}

double lane_of(const std::vector<Simd> &flat, std::size_t index) {
  return load_lane(flat[index / lanes], static_cast<int>(index % lanes));
}

} // namespace

NonlinearDiffusivity::NonlinearDiffusivity(const Discretization<double> &discretization)
    : space(discretization.space), problem(discretization.problem), own(discretization.field),
      dependence(problem.diffusivity_factor, own),
      points(discretization, {problem.diffusivity_factor}), faces(points.faces),
      in_cells(space.points.field(dependence.outputs)),
      on_sides{faces.field_on_side(with_normal_part(dependence.outputs, problem.diffusivity), 0),
               faces.field_on_side(with_normal_part(dependence.outputs, problem.diffusivity), 1)},
      outputs(dependence.outputs.size(), std::vector<Simd>(first_on_face(faces.n_batches(), 0))),
      shares(outputs[0].size()) {}

bool NonlinearDiffusivity::is_natural(int batch) const {
  const int patch = faces.batches[batch].patch;
  return patch >= 0 && problem.boundaries[patch].kind != BoundaryKind::dirichlet;
}

/// w = (D0 + D1) f0 f1 / (D0 f0 + D1 f1), which is f where both sides have the same.
void NonlinearDiffusivity::weigh_faces(int batch, const std::array<const Simd *, 2> &across) {
  for (int q = 0; q < faces.size; ++q) {
    const std::array<std::size_t, 2> at{first_on_face(batch, 0) + q, first_on_face(batch, 1) + q};
    const Simd sum = across[0][q] * outputs[0][at[0]] + across[1][q] * outputs[0][at[1]];
    for (int side = 0; side < 2; ++side) {
      const Simd ratio = outputs[0][at[1 - side]] / sum;
      shares[at[side]] =
          select(sum > 1e-140, (across[0][q] + across[1][q]) * ratio * across[1 - side][q] * ratio,
                 Simd{});
    }
  }
}

void NonlinearDiffusivity::find_peaks() {
  const std::vector<Simd> &f = outputs[0];
  const int n = space.points.size;
  peaks.resize(space.mesh.n_owned);
  const auto consider = [&](int cell, std::size_t first, int count, int lane) {
    for (std::size_t k = first * lanes + lane; k < (first + count) * lanes; k += lanes)
      peaks[cell] = lane_of(f, k) > lane_of(f, peaks[cell]) ? k : peaks[cell];
  };
  for (int cell = 0; cell < space.mesh.n_owned; ++cell) {
    const int slot = space.layout.slot(cell);
    const std::size_t first = std::size_t(slot / lanes) * n;
    peaks[cell] = first * lanes + slot % lanes;
    consider(cell, first, n, slot % lanes);
  }
  for (int b = 0; b < faces.n_batches(); ++b)
    for (int k = 0; k < faces.batches[b].n_filled * faces.batches[b].n_sides() && !is_natural(b);
         ++k) {
      const int side = k / faces.batches[b].n_filled;
      const int lane = k % faces.batches[b].n_filled;
      const Face &face = space.mesh.faces[faces.batches[b].faces[lane]];
      if (const int cell = (side == 0 ? face.inner : face.outer).cell; space.mesh.is_owned(cell))
        consider(cell, first_on_face(b, side), faces.size, lane);
    }
}

void NonlinearDiffusivity::spread(const std::vector<Simd> &flat, double on_natural_sides,
                                  DiffusionWeights<double> &result) const {
  const int n = space.points.size;
  result.cells.resize(std::size_t(space.mesh.n_owned) * n);
  for (int cell = 0; cell < space.mesh.n_owned; ++cell) {
    const int slot = space.layout.slot(cell);
    const double floor = lane_of(outputs[0], peaks[cell]) / most_contrast_in_cell;
    for (int q = 0; q < n; ++q) {
      const std::size_t k = (std::size_t(slot / lanes) * n + q) * lanes + slot % lanes;
      result.cells[std::size_t(cell) * n + q] =
          lane_of(outputs[0], k) < floor ? lane_of(flat, peaks[cell]) / most_contrast_in_cell
                                         : lane_of(flat, k);
    }
  }
  result.faces.resize(std::size_t(space.mesh.n_faces()) * faces.size);
  for (int b = 0; b < faces.n_batches(); ++b)
    for (int q = 0; q < faces.size; ++q) {
      const std::size_t inner = first_on_face(b, 0) + q;
      const std::size_t outer = first_on_face(b, 1) + q;
      const Simd weight = is_natural(b) ? splat<Simd>(on_natural_sides)
                                        : shares[inner] * flat[inner] + shares[outer] * flat[outer];
      for (int lane = 0; lane < faces.batches[b].n_filled; ++lane)
        result.faces[std::size_t(faces.batches[b].faces[lane]) * faces.size + q] = weight[lane];
    }
}

void NonlinearDiffusivity::update(const Stage<double> &stage, const Fields &u) {
  const double time = stage.time;
  points.update(stage, u);
  for (const int quantity : dependence.inputs)
    points.average(quantity);
  extremes = {};
  const auto evaluate = [&](Field<Simd> &field, int block, std::size_t first, int count,
                            int n_filled) {
    const Simd *const *at = points.from(first);
    const Simd *const *found = field.evaluate(block, at[own], at);
    for (int q = 0; q < count; ++q) {
      for (std::size_t s = 0; s < outputs.size(); ++s)
        outputs[s][first + q] =
            select(found[0][q] > 0 && found[0][q] < HUGE_VAL, found[s][q], Simd{});
      for (int lane = 0; lane < n_filled; ++lane)
        extremes = hull(extremes, {found[0][q][lane], found[0][q][lane]});
    }
    return found;
  };
  in_cells.set_time(time);
  for (int batch = 0; batch < space.layout.n_batches; ++batch)
    evaluate(in_cells, batch, std::size_t(batch) * space.points.size, space.points.size,
             space.layout.n_filled(batch));
  for (Field<Simd> &side : on_sides)
    side.set_time(time);
  for (int b = 0; b < faces.n_batches(); ++b)
    weigh_faces(b,
                {evaluate(on_sides[0], b, first_on_face(b, 0), faces.size, lanes)[outputs.size()],
                 evaluate(on_sides[1], b, first_on_face(b, 1), faces.size, lanes)[outputs.size()]});
  find_peaks();
  spread(outputs[0], 1, weights);
}

const DiffusionWeights<double> &NonlinearDiffusivity::change(int field, const Vector<double> &v) {
  std::vector<Simd> sum(shares.size());
  points.update(field, v, nullptr);
  for (std::size_t s = 0; s < dependence.species.size(); ++s) {
    const int quantity = dependence.species[s];
    if (species_of(quantity) != field)
      continue;
    points.average(quantity);
    const std::vector<Simd> &values = points.flat[quantity];
    for (std::size_t k = 0; k < sum.size(); ++k)
      sum[k] += outputs[1 + s][k] * values[k];
  }
  spread(sum, 0, changes);
  return changes;
}

} // namespace plume
