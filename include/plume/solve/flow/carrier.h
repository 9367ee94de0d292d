#pragma once

#include <plume/base/formula/placeholder.h>
#include <plume/fem/space/cell_functions.h>
#include <plume/solve/flow/conservative_flux.h>
#include <plume/solve/flow/darcy.h>

namespace plume {

/// One Water as the formulas of the species see it. Its construction is collective.
class Carrier {
public:
  /// What all of them on one mesh share.
  struct Tools {
    const Space<double> &space;
    const FlowProblem &flow;
    const Problem &head;
    const Wells &wells;
    const CellFunctions functions{space};
    const ConservativeFlux conservative{space};
  };
  Carrier(const Tools &shared, const FacePoints<double> &faces, const Water &given);

  /// With data for the placeholders, and with the wells and the recharge in its source. Collective.
  Problem bind(Problem problem) const;

  /// Whether bind() would change the problem.
  static bool matters_to(const Problem &problem) {
    return !placeholders_in(problem.formulas()).empty();
  }

private:
  Expression function_of(Vector<double> integrals) const;
  Expression exchange(const Carriage &carriage, bool is_stored_in_water) const;

  const Tools &tools;
  const Water &water;
  Expressions flux;
  /// At the start and at the end of a step; the same at an instant.
  std::array<Expression, 2> heads;
};

/// The projection of each component of the flux.
Vectors flux_components(const Space<double> &space, const PointFluxes &flux);
/// Adds -factor (q . grad u, v).
void add_drift(const Space<double> &space, double factor, const PointFluxes &q,
               const Vector<double> &u, Vector<double> &sum);

} // namespace plume
