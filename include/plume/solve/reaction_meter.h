#pragma once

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
  bool passes_pole(double time, const Interval &from, const Interval &to) {
    return has_pole && is_bounded(time, from) && !is_bounded(time, hull(from, to));
  }

private:
  bool is_bounded(double time, const Interval &values);

  const Space<Number> &space;
  Variables variables;
  std::optional<Field<Pack<Number>>> slope;
  std::optional<ReactionRates> steady;
  Enclosure source;
  bool has_pole = false;
};

/// A field's source over its capacity, differentiated by each of the other species that it uses,
/// and last by its own.
Expressions source_slopes(const Problem &problem);

/// How the sources of all species react to each other.
class CoupledReactionMeter {
public:
  explicit CoupledReactionMeter(const std::vector<Discretization<double>> &species);

  /// Collective.
  ReactionRates operator()(double time, const std::vector<const Vector<double> *> &u);

private:
  struct Row {
    /// The species of its slopes.
    std::vector<int> columns;
    Field<Simd> slopes;
  };

  const Space<double> &space;
  std::vector<Row> rows;
  Variables variables = 0;
  /// They are kept if the slopes never change.
  std::optional<ReactionRates> steady;
};

} // namespace plume
