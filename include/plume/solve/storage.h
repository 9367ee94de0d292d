#pragma once

#include <plume/base/extreme.h>
#include <plume/fem/term.h>

namespace plume {

/// What a field stores beyond c u. With N = (extra_storage(U), v), the conserved function is
///   W = u + M^-1 N,   and a stage solves   inertia M (W - known) = factor R.
/// So this term is -rate N, at a rate of inertia / factor. It is a source in all but its weight,
/// and has that one's form and kernel. It is in no budget.
class Storage : public Term<double> {
public:
  explicit Storage(const Discretization<double> &discretization);

  void linearize(const Stage<double> &stage, const Vector<double> &u) override;
  std::string warning() const override;

  /// W. Of the stage it needs the time and the other species.
  Vector<double> stored(const Stage<double> &stage, const Vector<double> &u);
  /// Its change for a change of u, at the last linearization.
  Vector<double> stored_change(const Vector<double> &change);

  /// Newton's method does not see a latent heat until a point lies in it. So this shortens the
  /// change in each cell that would store far more than the derivative foretells. Returns whether
  /// it has, on this rank.
  bool shorten(const Stage<double> &stage, const Vector<double> &u, Vector<double> &change);

  double rate = 1;

private:
  EvaluatorPointer<double> at_rate(Evaluator<double> &of_source);
  Vector<double> with_extra(Evaluator<double> &of_source, const Stage<double> &stage,
                            const Vector<double> &v);
  /// Fills `values` and `others` for a batch.
  const Simd *const *collect(int batch, const Fields &fields);

  Problem as_source;
  TermPointer<double> source;
  /// S and dS/du.
  Field<Simd> formulas;
  std::vector<Simd> values;
  SpeciesValues<Simd> others;
  /// The least slope of S over c on this rank, where it was, and the u there.
  Extreme steepest_fall;
  double value_at_fall = 0;
};

} // namespace plume
