#pragma once

#include <plume/coupling/nonlinear_diffusivity.h>
#include <plume/coupling/nonlinear_sides.h>
#include <plume/coupling/reactions.h>

namespace plume {

/// All that depends on the solution but is no part of one species' own operators.
struct Coupling {
  explicit Coupling(const std::vector<Discretization<double>> &species)
      : diffusivities(species.size()), sides(species.size()) {
    if (species[0].problem.reacts)
      reactions.emplace(species);
    for (int i = 0; i < static_cast<int>(species.size()); ++i) {
      const Problem &problem = species[i].problem;
      has_nonlinear_diffusion = has_nonlinear_diffusion || problem.has_nonlinear_diffusion();
      if (!problem.diffusivity_factor.is(1))
        diffusivities[i].emplace(species[i], i);
      if (problem.has_nonlinear_diffusion())
        sides[i].emplace(species[i], i);
    }
  }

  bool is_empty() const { return !reactions && !has_nonlinear_diffusion; }
  const DiffusionWeights<double> *weights(int i) const {
    return diffusivities[i] ? &diffusivities[i]->weights : nullptr;
  }

  /// Evaluates the weights and the sides' data of species i. `data` is the rest of the latter.
  void update(int i, double time, const Unknowns &u, const std::vector<double> &data) {
    if (diffusivities[i])
      diffusivities[i]->update(time, u, data);
    if (sides[i])
      sides[i]->update(time, u);
  }

  /// Adds what v in species j does to species i within each cell: by the source and the sides.
  void add_local(int i, int j, const Vector<double> &v, Vector<double> &sum) {
    if (reactions)
      reactions->add(i, j, v, sum);
    if (sides[i])
      sides[i]->add(j, v, sum);
  }

  /// Local coefficients of the derivative. A preconditioner fits while they stay alike.
  std::vector<Simd> stiffness(double rate) {
    std::vector<Simd> list;
    if (reactions)
      reactions->note_stiffness(rate, list);
    for (std::size_t i = 0; i < sides.size(); ++i) {
      if (diffusivities[i])
        diffusivities[i]->note_stiffness(list);
      if (sides[i])
        sides[i]->note_stiffness(list);
    }
    return list;
  }

  std::optional<Reactions> reactions;
  std::vector<std::optional<NonlinearDiffusivity>> diffusivities;
  std::vector<std::optional<NonlinearSides>> sides;
  bool has_nonlinear_diffusion = false;
};

} // namespace plume
