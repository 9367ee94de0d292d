#include <plume/operators/loop_diffusion.h>
#include <plume/operators/penalty.h>
#include <plume/operators/weak_forms.h>

namespace plume::weak_forms {
namespace {

/// R(u) = -(D grad u, grad v) + <{D grad u . n} - sigma [u], [v]> + theta <{D grad v . n}, [u]>
/// On a Dirichlet face, the outer value is g and the averages are the inner values.
class InteriorPenalty : public LoopDiffusion<double> {
public:
  using LoopDiffusion::LoopDiffusion;

private:
  void evaluate(const Stage<double> &stage, const Vector<double> &u) override {
    diffusivity.set_time(stage.time);
    const auto on_face = [&](int f) { face_worker(stage, u, f); };
    space.mesh.loop({[&](int c) { cell_worker(stage, u, c); }, on_face, on_face});
  }

  void cell_worker(const Stage<double> &stage, const Vector<double> &u, int index) {
    cell.reinit(index);
    std::vector<Point> flux = cell.gradients_of(u);
    const double *const *entries = diffusivity.evaluate(cell.places);
    for (int q = 0; q < cell.size(); ++q) {
      const double weight = stage.weights ? stage.weights->cells[index * cell.size() + q] : 1;
      flux[q] = weight * problem.diffusivity.times(entries, q, flux[q]);
    }
    cell.integrate(residual,
                   [&](int i, int q) { return -dot(flux[q], cell.gradient(i, q)) * cell.dx(q); });
  }

  void face_worker(const Stage<double> &stage, const Vector<double> &u, int index) {
    const Face &sides = space.mesh.faces[index];
    const bool interior = !sides.at_boundary();
    face.reinit(index);
    if (!interior && !is_dirichlet(sides.patch))
      return add_natural_flux(stage, sides.patch, u);

    const double scale = penalty_scale(space.mesh, sides, space.element, problem, scheme);
    const std::vector<double> weight =
        face.pick(stage.weights ? &stage.weights->faces : nullptr, 1);
    std::vector<double> jump = face.inner.values_of(u);
    const std::vector<double> outer_value =
        interior ? face.outer.values_of(u) : face.pick(stage.data());
    const std::vector<Point> inner_gradient = face.inner.gradients_of(u);
    const std::vector<Point> outer_gradient =
        interior ? face.outer.gradients_of(u) : inner_gradient;
    std::vector<Point> inner = face.conormals(false, problem.diffusivity, diffusivity);
    std::vector<Point> outer = face.conormals(interior, problem.diffusivity, diffusivity);

    std::vector<double> flux(face.size());
    for (int q = 0; q < face.size(); ++q) {
      const double inner_diffusivity = dot(inner[q], face.normal(q));
      const auto average = interior
                               ? weighted_average(inner_diffusivity, dot(outer[q], face.normal(q)))
                               : FaceAverage<double>{1, 0, inner_diffusivity};
      inner[q] = weight[q] * average.inner * inner[q];
      outer[q] = weight[q] * average.outer * outer[q];
      jump[q] -= outer_value[q];
      flux[q] = dot(inner[q], inner_gradient[q]) + dot(outer[q], outer_gradient[q]) -
                weight[q] * scale * average.diffusivity * jump[q];
    }
    add_face_flux(stage, sides.patch, flux);

    const auto add_symmetry_term = [&](const ShapeValues<double> &side,
                                       const std::vector<Point> &conormal) {
      side.integrate(residual, [&](int i, int q) {
        return scheme.symmetry() * dot(conormal[q], side.gradient(i, q)) * jump[q] * face.ds(q);
      });
    };
    add_symmetry_term(face.inner, inner);
    if (interior)
      add_symmetry_term(face.outer, outer);
  }
};

} // namespace

TermPointer<double> interior_penalty(const Discretization<double> &discretization) {
  return std::make_unique<InteriorPenalty>(discretization);
}

} // namespace plume::weak_forms
