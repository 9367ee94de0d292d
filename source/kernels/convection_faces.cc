#include <plume/kernels/convection_faces.h>

namespace plume::kernels {

template <class Number>
ConvectionFaces<Number>::ConvectionFaces(const Discretization<Number> &setting,
                                         const std::function<bool(const Face &)> &selected)
    : scheme(setting.scheme), dim(setting.problem.dim), faces(setting.space, {selected, {}, false}),
      formulas(faces.field(setting.problem.flux.face_formulas())),
      face_flux(setting.problem, scheme, faces.size), result(setting.space, faces),
      scratch(4 * faces.size) {}

template <class Number>
void ConvectionFaces<Number>::run(const Stage<Number> &stage, const Vector<Number> &u) {
  formulas.set_time(stage.time);
  const int n = faces.size;
  P *inner = scratch.data();
  P *outer = inner + n;
  P *extra = outer + n;
  P *flux = extra + n;
  int b = 0;
  const typename FaceFlux<P>::Evaluate evaluate = [&](const P *values) {
    return formulas.evaluate(b, values);
  };

  for (; b < faces.n_batches(); ++b) {
    const auto &batch = faces.batches[b];
    const auto metric = faces.metric(b);
    faces.values(batch, 0, u, inner);
    if (batch.patch >= 0) {
      faces.pick(batch, stage.data(), n, outer);
      faces.pick(batch, stage.share(), n, extra);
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
    faces.test(batch, 0, inner, result.sums);
    if (batch.patch < 0)
      faces.test(batch, 1, outer, result.sums);
    else if (stage.budget)
      stage.budget[batch.patch] += faces.total(batch, outer);
  }
}

template class ConvectionFaces<double>;
template class ConvectionFaces<Quad>;

} // namespace plume::kernels
