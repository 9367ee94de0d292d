#pragma once

#include <plume/operators/loop_term.h>
#include <plume/problem/diffusive_flux.h>

namespace plume {

/// What the diffusion methods' workers share.
template <class Number>
class LoopDiffusion : public LoopTerm<Number> {
public:
  explicit LoopDiffusion(const Discretization<Number> &discretization)
      : LoopTerm<Number>(discretization), diffusivity(discretization.problem.diffusivity.entries) {
    for (const BoundaryCondition &condition : discretization.problem.boundaries)
      robin_coefficients.emplace_back(Expressions{condition.coefficient});
  }

protected:
  bool is_dirichlet(int patch) const {
    return this->problem.boundaries[patch].kind == BoundaryKind::dirichlet;
  }

  /// Adds <D grad u . n, v> on the current face, whose condition gives that flux.
  void add_natural_flux(const Stage<Number> &stage, int patch, const Vector<Number> &u) {
    const FaceValues<Number> &values = this->face;
    robin_coefficients[patch].set_time(stage.time);
    const Number *a = robin_coefficients[patch].evaluate(values.inner.places)[0];
    const auto g = values.pick(stage.data());
    const auto share = values.pick(stage.share());
    const auto weight = values.pick(stage.weights ? &stage.weights->faces : nullptr, 1.);
    std::vector<Number> flux = values.inner.values_of(u);
    for (int q = 0; q < values.size(); ++q)
      flux[q] = weight[q] *
                natural_flux(this->problem.boundaries[patch].kind, g[q], share[q], a[q], flux[q]);
    this->add_face_flux(stage, patch, flux);
  }

  Formulas<Number> diffusivity;

private:
  std::vector<Formulas<Number>> robin_coefficients;
};

} // namespace plume
