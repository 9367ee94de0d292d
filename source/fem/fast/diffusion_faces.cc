#include <plume/fem/fast/diffusion_faces.h>

#include <plume/fem/penalty.h>
#include <plume/fem/problem/diffusive_flux.h>

#include <algorithm>

namespace plume::kernels {

template <class Number>
DiffusionFaces<Number>::DiffusionFaces(const Discretization<Number> &discretization,
                                       const typename FacePoints<Number>::Options &options)
    : FacePoints<Number>(discretization.space, options), penalties(this->n_batches()),
      problem(discretization.problem), work(3 * this->size) {
  const Mesh &mesh = discretization.space.mesh;
  const auto &all = this->batches;
  for (int b = 0; b < this->n_batches(); ++b) {
    for (int lane = 0; lane < lanes; ++lane)
      set_lane(penalties[b], lane,
               penalty_scale(mesh, mesh.faces[all[b].faces[lane]], discretization.space.element,
                             problem, discretization.scheme));
    const int patch = all[b].patch;
    if (is_natural(b) && robin.count(patch) == 0) {
      const auto count = std::count_if(all.begin(), all.begin() + this->n_boundary_batches,
                                       [&](const auto &other) { return other.patch == patch; });
      const auto locate = [&](int block, Places<P> &places) {
        this->locate(b + block, 0, false, places);
      };
      robin.emplace(patch, Robin{b,
                                 {{problem.boundaries[patch].coefficient},
                                  static_cast<int>(count),
                                  this->size,
                                  locate}});
    }
  }
}

template <class Number>
void DiffusionFaces<Number>::natural_flux(const Stage<Number> &stage, int batch,
                                          const Vector<Number> &u, P *flux) {
  const auto &members = this->batches[batch];
  const int n = this->size;
  Robin &side = robin.at(members.patch);
  if (batch == side.first_batch)
    side.coefficient.set_time(stage.time);
  const P *a = side.coefficient.evaluate(batch - side.first_batch)[0];
  this->values(members, 0, u, flux);
  this->pick(members, stage.data(), n, work.data());
  this->pick(members, stage.share(), n, &work[n]);
  if (stage.weights)
    this->pick(members, &stage.weights->faces, n, &work[2 * n]);
  for (int q = 0; q < n; ++q) {
    flux[q] =
        *this->metric(batch).at(q) * plume::natural_flux(problem.boundaries[members.patch].kind,
                                                         work[q], work[n + q], a[q], flux[q]);
    if (stage.weights)
      flux[q] *= work[2 * n + q];
  }
}

template <class Number>
void DiffusionFaces<Number>::add_flux(const Stage<Number> &stage, int batch, P *flux,
                                      Vector<Number> *result) const {
  const auto &members = this->batches[batch];
  if (members.patch >= 0 && stage.budget)
    stage.budget[members.patch] -= this->total(members, flux);
  if (result == nullptr)
    return;
  this->test(members, 0, flux, *result);
  if (members.patch >= 0)
    return;
  for (int q = 0; q < this->size; ++q)
    flux[q] = -flux[q];
  this->test(members, 1, flux, *result);
}

template class DiffusionFaces<double>;
template class DiffusionFaces<Quad>;

} // namespace plume::kernels
