#include <plume/solve/flow/darcy_flux.h>

#include <plume/fem/penalty.h>
#include <plume/fem/problem/diffusive_flux.h>

namespace plume {
namespace {

Expressions after_drive(const Problem &problem, const Expressions &others) {
  Expressions all = problem.drive;
  all.resize(3);
  all.insert(all.end(), others.begin(), others.end());
  return all;
}

Expressions side_formulas(const Problem &problem) {
  Expressions conormal = problem.diffusivity.times({Variable::nx, Variable::ny, Variable::nz});
  conormal.resize(3);
  return after_drive(problem, conormal);
}

Vec<Simd> vector_of(const Simd *const *arrays, int q) {
  return {arrays[0][q], arrays[1][q], arrays[2][q]};
}

/// The drive's part of the head's equation: R = (q, grad v) - <q . n, [v]>.
class Drive : public Term<double> {
public:
  explicit Drive(const Discretization<double> &discretization)
      : Term(discretization, nullptr, {other_part}), flux(what) {
    traits.key = "Flow/Buoyancy";
    traits.is_linear = traits.is_diffusive = traits.is_symmetric =
        what.problem.diffusivity_factor.is(1);
    evaluator = evaluator_of<double>(
        space, [this](const Stage<double> &stage, const Vector<double> &h, Vector<double> &sum) {
          add(flux(stage, h, DarcyFlux::Part::of_drive), stage.budget, sum);
        });
    if (traits.is_linear)
      derivatives[what.field] = std::make_unique<Nothing>();
  }

private:
  void add(PointFluxes q, double *budget, Vector<double> &sum) const {
    const std::size_t size = std::size_t(space.mesh.dim) * space.points.size;
    for (int batch = 0; batch < space.layout.n_batches; ++batch)
      space.points.test_gradient(batch, &q.cells[batch * size], &sum[space.offset(batch)]);
    const FacePoints<double> &faces = flux.faces;
    for (int b = 0; b < faces.n_batches(); ++b) {
      const auto &batch = faces.batches[b];
      Simd *outflow = &q.faces[std::size_t(b) * faces.size];
      if (batch.patch < 0)
        faces.test(batch, 1, outflow, sum);
      else if (budget != nullptr)
        budget[batch.patch] += faces.total(batch, outflow);
      std::transform(outflow, outflow + faces.size, outflow, std::negate<>());
      faces.test(batch, 0, outflow, sum);
    }
  }

  DarcyFlux flux;
};

} // namespace

void PointFluxes::combine(double own, double factor, const PointFluxes &other) {
  for (const auto part : {&PointFluxes::cells, &PointFluxes::faces}) {
    (this->*part).resize((other.*part).size());
    for (std::size_t k = 0; k < (other.*part).size(); ++k)
      (this->*part)[k] = own * (this->*part)[k] + factor * (other.*part)[k];
  }
}

DarcyFlux::DarcyFlux(const Discretization<double> &discretization)
    : faces(discretization.space, {{}, {}, true}), space(discretization.space),
      problem(discretization.problem),
      in_cells(space.points.field(after_drive(problem, problem.diffusivity.entries))),
      on_sides{faces.field_on_side(side_formulas(problem), 0),
               faces.field_on_side(side_formulas(problem), 1)},
      penalties(faces.n_batches()), scratch(faces.size) {
  PLUME_ASSERT(discretization.scheme.diffusion == DiffusionMethod::sipg && problem.kirchhoff.is(0));
  if (!problem.diffusivity_factor.is(1))
    factor.emplace(discretization);
  for (const BoundaryCondition &side : problem.boundaries)
    conditions.emplace_back(Expressions{side.coefficient, side.coupled_data});
  for (std::size_t k = 0; k < penalties.size() * lanes; ++k)
    penalties[k / lanes][k % lanes] =
        penalty_scale(space.mesh, space.mesh.faces[faces.batches[k / lanes].faces[k % lanes]],
                      space.element, problem, discretization.scheme);
  traces.fill(std::vector<Simd>(4 * std::size_t(faces.size)));
}

template <int dim>
void DarcyFlux::on_cells(const Vector<double> &h, Part part, PointFluxes &result) {
  const int n = space.points.size;
  for (int batch = 0; batch < space.layout.n_batches; ++batch) {
    Simd *values = &result.cells[std::size_t(batch) * dim * n];
    if (part != Part::of_drive)
      space.points.gradient(batch, &h[space.offset(batch)], values);
    const Simd *const *at = in_cells.evaluate(batch);
    for (int q = 0; q < n; ++q) {
      const Vec<Simd> slope =
          vector_at<dim>(values, n, q) + (part == Part::of_change ? Vec<Simd>{} : vector_of(at, q));
      const Simd weight = from_lanes([&](int lane) {
        return factor ? -factor->weights.cells[std::size_t(space.layout.cell(batch, lane)) * n + q]
                      : -1.;
      });
      set_vector_at<dim>(values, n, q, weight * problem.diffusivity.times(at + 3, q, slope));
    }
  }
}

void DarcyFlux::on_natural_side(int b, const Stage<double> &stage, const Vector<double> &h,
                                Part part, Simd *result) {
  const auto &batch = faces.batches[b];
  Places<Simd> places(faces.size);
  faces.locate(b, 0, false, places);
  faces.values(batch, 0, h, traces[0].data());
  faces.pick(batch, stage.data(), faces.size, scratch.data());
  conditions[batch.patch].set_time(stage.time);
  const Simd *const *at = conditions[batch.patch].evaluate(places, traces[0].data());
  for (int q = 0; q < faces.size; ++q)
    result[q] = *faces.metric(b).at(q) *
                (at[0][q] * traces[0][q] - (part == Part::whole ? scratch[q] + at[1][q] : Simd{}));
}

template <int dim>
void DarcyFlux::on_face(int b, const Stage<double> &stage, const Vector<double> &h, Part part,
                        Simd *result) {
  const auto &batch = faces.batches[b];
  const int n = faces.size;
  // For each side: the values, then the reference derivatives.
  for (int side = 0; side < 2; ++side) {
    std::fill(traces[side].begin(), traces[side].end(), Simd{});
    if (side >= batch.n_sides() || part == Part::of_drive)
      continue;
    const Simd *modes = faces.gather(batch, side, h);
    faces.shapes(batch.sides[side]).values.apply(modes, traces[side].data());
    for (int d = 0; d < dim; ++d)
      faces.shapes(batch.sides[side]).derivatives[d].apply(modes, &traces[side][(d + 1) * n]);
  }
  if (batch.patch >= 0 && part == Part::whole)
    faces.pick(batch, stage.data(), n, traces[1].data());
  if (factor)
    faces.pick(batch, &factor->weights.faces, n, scratch.data());
  const std::array at{on_sides[0].evaluate(b), on_sides[1].evaluate(b)};
  for (int q = 0; q < n; ++q) {
    const Simd *record = faces.metric(b).at(q);
    const Vec<Simd> normal = vector_at<dim>(record + 1, 1, 0);
    const std::array conormals{vector_of(at[0] + 3, q), vector_of(at[1] + 3, q)};
    const auto average =
        batch.patch < 0 ? weighted_average(dot(conormals[0], normal), dot(conormals[1], normal))
                        : FaceAverage<Simd>{splat<Simd>(1), Simd{}, dot(conormals[0], normal)};
    Simd flux = penalties[b] * average.diffusivity * (traces[0][q] - traces[1][q]);
    for (int side = 0; side < batch.n_sides(); ++side) {
      const Vec<Simd> slope =
          InverseJacobian<dim, Simd>{record + faces.jacobian_offset(side)}.to_physical(
              vector_at<dim>(&traces[side][n], n, q)) +
          (part == Part::of_change ? Vec<Simd>{} : vector_of(at[side], q));
      flux -= (side == 0 ? average.inner : average.outer) * dot(conormals[side], slope);
    }
    result[q] = record[0] * (factor ? scratch[q] * flux : flux);
  }
}

PointFluxes DarcyFlux::operator()(const Stage<double> &stage, const Vector<double> &h, Part part) {
  PointFluxes result{
      std::vector<Simd>(std::size_t(space.layout.n_batches) * space.mesh.dim * space.points.size),
      std::vector<Simd>(std::size_t(faces.n_batches()) * faces.size)};
  if (factor)
    factor->update(stage, {&h});
  for (Field<Simd> *field : {&in_cells, on_sides.data(), &on_sides[1]})
    field->set_time(stage.time);
  with_dimension(space.mesh.dim, [&](auto dim) {
    on_cells<dim>(h, part, result);
    for (int b = 0; b < faces.n_batches(); ++b) {
      const int patch = faces.batches[b].patch;
      Simd *own = &result.faces[std::size_t(b) * faces.size];
      if (patch < 0 || problem.boundaries[patch].kind == BoundaryKind::dirichlet)
        on_face<dim>(b, stage, h, part, own);
      else if (part != Part::of_drive)
        on_natural_side(b, stage, h, part, own);
    }
  });
  return result;
}

TermPointer<double> terms::drive(const Discretization<double> &what) {
  return what.problem.drive.empty() ? nullptr : std::make_unique<Drive>(what);
}

} // namespace plume
