#pragma once

#include <plume/solve/dependence.h>
#include <plume/solve/reaction_meter.h>

namespace plume {

/// The derivatives of one field's source by the fields that it uses, at the quadrature points.
class SourceSlopes {
public:
  explicit SourceSlopes(const Discretization<double> &what);

  void evaluate(double time, const Fields &u);

  const Space<double> &space;
  const Dependence dependence;
  const Variables variables;
  /// For each of the dependence's species.
  std::vector<std::vector<Simd>> slopes;

private:
  Field<Simd> formulas;
  SpeciesValues<Simd> values;
};

/// How the sources of all species react to each other.
class CoupledReactionMeter {
public:
  explicit CoupledReactionMeter(const std::vector<Discretization<double>> &species);

  /// Collective.
  ReactionRates operator()(double time, const Fields &u);

private:
  std::vector<SourceSlopes> rows;
  std::vector<Field<Simd>> capacities;
  /// If the slopes never change.
  std::optional<ReactionRates> steady;
};

} // namespace plume
