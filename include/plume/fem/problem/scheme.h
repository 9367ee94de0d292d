#pragma once

#include <plume/base/tensor.h>

namespace plume {

class NumericalFlux;

enum class DiffusionMethod { ldg, sipg, iipg, nipg, obb };
enum class Engine { vectorized, mesh_loop };
enum class PreconditionerKind { automatic, jacobi, multilevel, block_ilu, direct };

/// Which paper's constant a given penalty is.
enum class PenaltyConstant { c_w, omega };

/// Factors on the automatic penalty, for each cell of one mesh.
struct PenaltyFactors {
  std::vector<double> of_cells;
  /// Unless null, the diffusivity names a block, and this fits the factors to it. Collective.
  std::function<void(double time)> refit = nullptr;
  /// Whether it does so more than once.
  bool vary = false;
};

/// The choices that turn a problem into weak forms, and say how those are computed.
struct Scheme {
  /// The theta of the term -theta {D grad v . n} [u].
  double symmetry() const {
    return diffusion == DiffusionMethod::iipg ? 0 : diffusion > DiffusionMethod::iipg ? -1 : 1;
  }

  std::shared_ptr<const NumericalFlux> flux;
  /// Whether convection ignores Dirichlet data and takes the inner value.
  bool extrapolate = false;

  DiffusionMethod diffusion = DiffusionMethod::ldg;
  std::optional<double> penalty;
  PenaltyConstant penalty_constant = PenaltyConstant::c_w;
  /// Null if all are 1.
  std::shared_ptr<PenaltyFactors> penalty_factors;
  /// LDG takes u from upstream of this direction, and q from downstream. No likely face is parallel
  /// to it.
  Point direction{1, 0.7548776662466927, 0.5698402909980532};
  /// LDG's u takes this share from upstream, and its q this share from downstream.
  double diffusion_weight = 1;
  /// Whether LDG's penalty at Dirichlet sides has the trace constant in it, (k + 1)^2 on a box.
  bool has_full_side_penalty = false;
  /// Whether stages bring PointValues.
  bool weighted = false;

  Engine engine = Engine::vectorized;
  PreconditionerKind preconditioner = PreconditionerKind::automatic;
};

} // namespace plume
