#pragma once

#include <plume/coupling/dependence.h>
#include <plume/solvers/reaction.h>

namespace plume {

/// The derivatives J_ij = ds_i/du_j of all species' sources, at the quadrature points.
class Reactions {
public:
  explicit Reactions(const std::vector<Discretization<double>> &species);

  bool is_linear() const { return linear; }
  void linearize(double time, const Unknowns &u);
  /// sum += (J_ij v, phi)
  void add(int i, int j, const Vector<double> &v, Vector<double> &sum);
  /// Collective.
  ReactionRates rates();
  /// Appends rate + the mean |J_ii| / c of each cell and species.
  void note_stiffness(double rate, std::vector<Simd> &list);

private:
  struct Row {
    Dependence dependence;
    Field<Simd> slopes_field;
    Field<Simd> capacity;
    /// For each of the dependence's species.
    std::vector<std::vector<Simd>> slopes;
  };

  const Space<double> &space;
  std::vector<Row> rows;
  bool linear = true;
  bool is_steady = true;
  bool is_known = false;
  std::optional<ReactionRates> known_rates;
  SpeciesValues<Simd> values;
  std::vector<Simd> scratch;
};

} // namespace plume
