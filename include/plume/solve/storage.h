#pragma once

#include <plume/base/extreme.h>
#include <plume/fem/term.h>

namespace plume {

/// What a field stores beyond c u. With N = (extra_storage(U), v), the conserved function is
///   W = u + M^-1 N,   and a stage solves   inertia M (W - known) = factor R.
/// So a stage takes the term N with the scale -inertia / factor. It is in no budget.
class Storage {
public:
  Storage(const Discretization<double> &discretization, Term<double> &extra);

  /// Looks for a place where the storage falls, which warning() then names.
  void inspect(const Stage<double> &stage, const Vector<double> &u);
  std::string warning() const;

  /// W. Of the stage it needs the time and the other species.
  Vector<double> stored(const Stage<double> &stage, const Vector<double> &u) {
    return with_extra(term.residual(), stage, u);
  }
  /// Its change for a change of u, at the last linearization.
  Vector<double> stored_change(const Vector<double> &change) {
    return with_extra(term.derivative(field), {}, change);
  }

  /// Newton's method does not see a latent heat until a point lies in it. So this shortens the
  /// change in each cell that would store far more than the derivative foretells. Returns whether
  /// it has, on this rank.
  bool shorten(const Stage<double> &stage, const Vector<double> &u, Vector<double> &change);

private:
  Vector<double> with_extra(Evaluator<double> &of_term, const Stage<double> &stage,
                            const Vector<double> &v);
  /// Fills `values` and `others` for a batch.
  const Simd *const *collect(int batch, const Stage<double> &stage, const Vector<double> &u);

  const Space<double> &space;
  const int field;
  Term<double> &term;
  /// S and dS/du.
  Field<Simd> formulas;
  std::vector<Simd> values;
  /// At the points of a batch: the change, S before it, and u after a share of it.
  std::vector<Simd> direction;
  std::vector<Simd> start;
  std::vector<Simd> trial;
  SpeciesValues<Simd> others;
  /// The least slope of S over c on this rank, where it was, and the u there.
  Extreme steepest_fall;
  double value_at_fall = 0;
};

} // namespace plume
