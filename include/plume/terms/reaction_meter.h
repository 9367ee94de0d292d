#pragma once

#include <plume/formula/interval.h>
#include <plume/operators/term.h>

namespace plume {

/// How a source reacts to u, over the capacity, at the quadrature points of the whole mesh.
struct ReactionRates {
  /// The greatest and the least of -ds/du, and the greatest of ds/du; none is negative.
  double decay = 0;
  double least_decay = 0;
  double growth = 0;
  /// Of u. Not measured if ds/du is the same for all u.
  Interval values;
  /// Among species: the largest |ds_i/du_j| / c_i, row by row, and without the diagonal.
  std::vector<double> influences{};
};

template <class Number>
class ReactionMeter {
public:
  explicit ReactionMeter(const Discretization<Number> &discretization);

  /// Collective.
  ReactionRates operator()(double time, const Vector<Number> &u);
  bool is_linear() const { return (variables & bit(Variable::u)) == 0; }
  /// Whether the source is unbounded for some u.
  bool may_have_pole() const { return has_pole; }
  /// Whether u has passed a pole on its way from one of these ranges to the other.
  bool passes_pole(double time, const Interval &from, const Interval &to);

private:
  bool is_bounded(double time, const Interval &values);

  const Space<Number> &space;
  Variables variables;
  std::optional<Field<Pack<Number>>> slope;
  std::optional<ReactionRates> steady;
  Enclosure source;
  bool has_pole = false;
};

/// A source in an implicit stage: s(v) + s'(v) (u - v), for Newton's latest iterate v.
class LinearizedSource {
public:
  explicit LinearizedSource(const Discretization<double> &discretization);

  /// Growth is cut where it would make M - factor s' indefinite; Newton's method then converges
  /// slowly.
  /// A factor of zero cuts nothing.
  void linearize(const Stage<double> &stage, double factor, const Vector<double> &v);
  /// Makes its terms zero, until the next linearize().
  void switch_off() { decays.clear(); }
  /// The mean of -s' on each batch; empty while it is off.
  const std::vector<Simd> &mean_decays() const { return decays; }

  /// Without boundary data in the stage, the term is s'(v) u alone. This must outlive it.
  TermPointer<double> term() const;

  ReactionMeter<double> meter;

private:
  class LinearTerm;

  const Space<double> &space;
  int budget_entry;
  /// s and s'.
  Field<Simd> formulas;
  /// s'(v) and s(v) - s'(v) v at the points.
  std::vector<Simd> slopes;
  std::vector<Simd> offsets;
  std::vector<Simd> decays;
};

} // namespace plume
