#pragma once

#include <plume/coupling/coupling.h>
#include <plume/solvers/krylov.h>
#include <plume/time/whole_operator.h>

namespace plume {

/// The whole operators of one species or several, with what couples them. All members but the
/// accessors are collective.
class SpeciesOperator {
public:
  SpeciesOperator(const std::vector<Discretization<double>> &what,
                  const Splitting<double> &splitting);

  int size() const { return static_cast<int>(parts.size()); }
  WholeOperator &operator[](int i) { return parts[i]; }
  bool is_linear() const;

  /// `budgets` has an entry for each species, or none. See Stage::budget.
  void evaluate(Vectors &u, Vectors &residual, const std::vector<double *> &budgets = {});
  /// At the u of the last evaluate().
  void linearize(const Vectors &u);
  /// product = R' v.
  void apply_derivative(Vectors &v, Vectors &product);

  const std::vector<Discretization<double>> species;
  Coupling coupling;

private:
  Unknowns with_ghosts(Vectors &v) const;

  std::deque<WholeOperator> parts;
};

} // namespace plume
