#pragma once

#include <plume/solvers/assembled_preconditioner.h>
#include <plume/time/species_operator.h>

namespace plume {

/// For rate M - R' of a SpeciesOperator, as it was last linearized. The species take turns, each
/// with its own AssembledPreconditioner; a direct solver takes them all at once. The derivative of
/// the diffusivity is left to the iteration. All members are collective.
class SpeciesPreconditioner {
public:
  SpeciesPreconditioner(SpeciesOperator &linearized, double rate, bool is_direct);

  /// Whether the coupling is still near enough to what it was.
  bool fits();
  void factorize(double rate);
  void apply(const Vectors &r, Vectors &x);

private:
  StageWeights weights_of(int species) const;
  /// Adds the blocks between the species to rows that are numbered by cell and then by species.
  void add_cross_blocks(SparseRows &rows);
  void apply_directly(const Vectors &r, Vectors &x);

  SpeciesOperator &whole;
  const Space<double> &space;
  double first_rate;
  double inertia = 0;
  std::vector<Simd> stiffness;
  std::deque<AssembledPreconditioner> parts;
  std::optional<SparseFactors> factors;
  Vector<double> rest;
};

/// sum += factor M v
void add_mass(const Space<double> &space, double factor, const Vector<double> &v,
              Vector<double> &sum);

} // namespace plume
