#pragma once

#include <plume/base/formula/coefficient.h>
#include <plume/fem/features/typical_states.h>
#include <plume/fem/problem/problem.h>

namespace plume {

/// A number that formulas may name, and that the run keeps up to date. Within a step it is linear
/// in t.
class LiveValue : public Coefficient {
public:
  void set(double now, double change = 0, double since = 0);
  void evaluate(int n, const Arguments &arguments, double *result) const override;
  Expression slope(int argument, const Expression &self) const override;
  bool may_jump() const override { return false; }

private:
  double value = 0;
  double rate = 0;
  double time = 0;
  /// Made when a derivative is first taken.
  mutable std::shared_ptr<LiveValue> of_rate;
};

inline Expression symbol_of(const std::shared_ptr<LiveValue> &live) {
  return {live, {0., 0., 0., Variable::t}};
}

/// A result, a scalar, or a part of a result such as one integral.
struct ResultNode {
  enum class Kind { formula, scalar, total, when, flux, value, integral, mean, maximum, minimum };
  /// Whether it follows from the past, and not from the present state.
  bool has_memory() const { return Kind::scalar <= kind && kind <= Kind::when; }
  bool reads_fields() const { return kind >= Kind::value; }

  Kind kind = Kind::formula;
  /// Empty for a part.
  std::string name;
  std::shared_ptr<LiveValue> live = std::make_shared<LiveValue>();
  /// What it is taken of. For a scalar, that is its rate.
  Expression formula;
  double initial = 0;
  /// The parts of the regions, or the patches, that it is taken over. Both empty: the domain.
  std::vector<int> regions;
  std::vector<int> patches;
  Point point{};
  int species = 0;
};

/// Each node comes after those that its present value needs.
struct ResultGraph {
  using Values = std::vector<double>;
  bool has(ResultNode::Kind kind) const;
  /// The nodes that the formulas name.
  std::vector<int> named_by(const Expressions &formulas) const;
  Values initial_values() const;
  /// Gives each node's symbol its value.
  void publish(const Values &values) const;
  /// Recomputes the nodes that are formulas of others, and publishes all.
  void update_formulas(double time, Values &values) const;
  /// With each symbol replaced by its initial value.
  Problem at_rest(Problem problem) const;
  std::vector<std::string> names() const;

  std::vector<ResultNode> nodes;
  /// The results and then the scalars, as they were written.
  std::vector<int> columns;
  /// The event that ends the run, or -1.
  int stop = -1;
  /// The scalars, and the results that the equations name. Each step solves for them.
  std::vector<int> unknowns;
};

/// A thermostat may switch on and off without end. This gives each switch on a result, and each in
/// a side's flux, a narrow band in which it is partly on. The run then follows the mean of that
/// chatter.
void soften_switches(Problem &problem, int species, const TypicalStates &typical,
                     const ResultGraph &results);

/// Whether a formula has a condition on the solution, or on a result.
bool has_switch(const Problem &problem, const ResultGraph &results);

} // namespace plume
