#pragma once

#include <plume/base/formula/expression.h>

namespace plume {

/// The numbers from `low` to `high`. Its arithmetic rounds to nearest, so it holds to round-off.
struct Interval {
  double width() const { return high - low; }
  double middle() const { return low / 2 + high / 2; }
  double magnitude() const { return std::max(-low, high); }
  bool contains(double value) const { return low <= value && value <= high; }
  bool is_finite() const { return std::isfinite(high - low); }

  double low = 0;
  double high = 0;
};

inline Interval hull(const Interval &a, const Interval &b) {
  return {std::min(a.low, b.low), std::max(a.high, b.high)};
}

/// All values that the operation takes. Where it has none, or a pole, that may be all numbers.
Interval enclose(Op op, const Interval &a, const Interval &b, const Interval &c);

/// An interval for each variable.
struct VariableBox {
  Interval &operator[](Variable variable) { return sides[static_cast<int>(variable)]; }
  const Interval &operator[](Variable variable) const { return sides[static_cast<int>(variable)]; }

  std::array<Interval, n_variables> sides{};
};

/// Formulas, compiled for interval arithmetic.
class Enclosure {
public:
  explicit Enclosure(const Expressions &formulas);

  /// Encloses the formulas on the box.
  void evaluate(const VariableBox &box);
  const Interval &operator[](int formula) const { return nodes[outputs[formula]].value; }
  /// Whether a switch that depends on t alone, and that has an effect, may turn within that box.
  /// Comparisons, abs, sign, min, max and floor are switches.
  bool may_switch() const {
    return ranges::any_of(outputs, [&](int output) { return nodes[output].may_switch; });
  }
  /// Differs between two times if such a switch has turned.
  double state_of_switches() const;

  /// After evaluate(): how far the formulas are from low polynomials on the box. It is the most
  /// that the argument of an exponential or the like varies, and infinite if a switch turns.
  double steepness();
  /// The variation of the switches' conditions and of those arguments, on the latest box, each over
  /// what it was at the last call of steepness().
  double share_of_steepness() const;

  bool has_switches() const { return switches; }
  /// Whether a formula uses a Coefficient of which little is known.
  bool is_opaque() const { return opaque; }

private:
  struct Node {
    Op op;
    const Coefficient *coefficient;
    Interval value;
    std::array<int, 4> arguments{};
    /// The variable's number, if it is one.
    int variable = 0;
    bool is_switch = false;
    /// For a switch, the numbers of the branches that it may take.
    Interval branch{};
    bool may_switch = false;
    double steepness = 0;
  };

  std::array<Interval, 4> arguments_of(const Node &node) const;
  double own_steepness(const Node &node) const;
  double level_width(const Node &node) const;
  int compile(const Expression &e, std::map<Expression, int> &known);

  /// They keep their coefficients alive.
  Expressions sources;
  std::vector<Node> nodes;
  std::vector<int> outputs;
  /// The nodes that steepness() found steep, each with its level_width().
  std::vector<std::pair<int, double>> steep_nodes;
  bool switches = false;
  bool opaque = false;
};

/// Whether the operation has a jump or a kink where its arguments have none.
bool is_switch(Op op);

} // namespace plume
