#pragma once

#include <plume/base/formula/interval.h>
#include <plume/fem/evaluator.h>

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

} // namespace plume
