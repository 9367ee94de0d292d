#include <plume/fem/fast/convection_faces.h>

#include <algorithm>

namespace plume::kernels {
namespace {

template <class Number>
bool has_uniform_upwinding(const Discretization<Number> &discretization) {
  const Flux &flux = discretization.problem.flux;
  return !flux.is_nonlinear() && (variables_of(flux.velocity) & place_variables) == 0 &&
         discretization.scheme.flux != NumericalFlux::lax_friedrichs &&
         discretization.space.element.family == Family::P && discretization.problem.dim > 1;
}

} // namespace

template <class Number>
ConvectionFaces<Number>::ConvectionFaces(const Discretization<Number> &discretization,
                                         const std::function<bool(const Face &)> &selected)
    : problem(discretization.problem), scheme(discretization.scheme),
      dim(discretization.problem.dim), faces(discretization.space, {selected, {}, false}),
      formulas(faces.field(discretization.problem.flux.face_formulas(),
                           has_uniform_upwinding(discretization) &&
                               discretization.space.mesh.affine &&
                               !discretization.space.mesh.is_weighted())),
      face_flux(discretization.problem, scheme, faces.size), result(discretization.space, faces),
      scratch(4 * faces.size) {
  if (has_uniform_upwinding(discretization)) {
    uniform_velocity.emplace(problem.flux.velocity, Expressions());
    tabulate_traces(discretization.space);
  }
}

template <class Number>
void ConvectionFaces<Number>::tabulate_traces(const Space<Number> &space) {
  const Quadrature<Number> &rule = space.face_rule;
  const Tabulation<Number> on_face(
      Basis<Number>({dim - 1, dim == 2 ? Shape::hypercube : space.element.shape, Family::P,
                     space.element.degree}),
      rule.points);
  n_face_modes = on_face.n_functions;
  std::vector<Number> in_cell(space.n);
  for (const AffineMap &embedding : space.mesh.embeddings) {
    Matrix<Number> trace(n_face_modes, space.n);
    for (int q = 0; q < rule.size(); ++q) {
      space.basis.values(embedding(rule.points[q]), in_cell.data());
      for (int k = 0; k < n_face_modes * space.n; ++k)
        trace.entries[k] +=
            rule.weights[q] * on_face.values[q * n_face_modes + k / space.n] * in_cell[k % space.n];
    }
    traces.push_back({Table<Number>(trace), Table<Number>(trace).transposed()});
  }
}

template <class Number>
void ConvectionFaces<Number>::upwind_uniformly(int b, const Vec<P> &velocity,
                                               const Vector<Number> &u) {
  const auto &batch = faces.batches[b];
  const P *metric = faces.metric(b).first;
  const P rate =
      metric[0] * (velocity[0] * metric[1] + velocity[1] * metric[2] + velocity[2] * metric[dim]);
  const int n = n_face_modes;
  P *__restrict outward = scratch.data();
  P *__restrict inward = outward + n;
  const bool leaves = any_lane(rate > P{});
  const bool enters = any_lane(rate < P{});
  if (!leaves && !enters)
    return;
  if (leaves)
    traces[batch.sides[0].embedding][0].apply(faces.gather(batch, 0, u), outward);
  if (enters)
    traces[batch.sides[1].embedding][0].apply(faces.gather(batch, 1, u), inward);
  for (int i = 0; i < n; ++i) {
    outward[i] = rate * (!enters ? outward[i] : select(rate > P{}, outward[i], inward[i]));
    inward[i] = -outward[i];
  }
  for (int side = 0; side < 2; ++side)
    faces.add(batch, side, result.sums, [&](P *sum) {
      traces[batch.sides[side].embedding][1].add(side == 0 ? inward : outward, sum);
    });
}

template <class Number>
void ConvectionFaces<Number>::run(const Stage<Number> &stage, const Vector<Number> &u,
                                  Vector<Number> *sums) {
  formulas.set_time(stage.time);
  Vec<P> velocity{};
  if (uniform_velocity) {
    uniform_velocity->set_time(stage.time);
    for (int d = 0; d < dim; ++d)
      velocity[d] = *uniform_velocity->run(1, nullptr)[d];
  }
  const int n = faces.size;
  P *inner = scratch.data();
  P *outer = inner + n;
  P *extra = outer + n;
  P *flux = extra + n;
  int b = 0;
  const typename FaceFlux<P>::Evaluate evaluate = [&](const P *values) {
    return formulas.evaluate(b, values);
  };

  for (; b < (sums != nullptr ? faces.n_batches() : faces.n_boundary_batches); ++b) {
    const auto &batch = faces.batches[b];
    const auto metric = faces.metric(b);
    if (uniform_velocity && batch.patch < 0 && metric.is_affine()) {
      upwind_uniformly(b, velocity, u);
      continue;
    }
    faces.values(batch, 0, u, inner);
    if (batch.patch >= 0) {
      faces.pick(batch, stage.data(), n, outer);
      faces.pick(batch, stage.for_convection(problem.boundaries[batch.patch].kind), n, extra);
      face_flux.boundary(batch.patch, evaluate, inner, outer, extra, flux);
    } else {
      faces.values(batch, 1, u, outer);
      for (int q = 0; q < n && scheme.flux == NumericalFlux::lax_friedrichs; ++q) {
        Vec<P> normal{};
        std::copy_n(metric.at(q) + 1, dim, normal.begin());
        extra[q] = global_speed(scheme, stage.speeds, normal);
      }
      face_flux.interior(evaluate, inner, outer, extra, flux);
    }
    for (int q = 0; q < n; ++q) {
      outer[q] = *metric.at(q) * flux[q];
      inner[q] = -outer[q];
    }
    if (sums != nullptr)
      faces.test(batch, 0, inner, *sums);
    if (batch.patch < 0)
      faces.test(batch, 1, outer, *sums);
    else if (stage.budget)
      stage.budget[batch.patch] += faces.total(batch, outer);
  }
}

template class ConvectionFaces<double>;
template class ConvectionFaces<Quad>;

} // namespace plume::kernels
