#pragma once

#include <plume/base/formula/block_symbols.h>
#include <plume/fem/features/typical_states.h>

namespace plume {

/// One number of the system: a scalar, a result, or a part of a result such as one integral.
struct ResultNode {
  enum class Kind {
    formula,
    constraint,
    scalar,
    total,
    when,
    peak,
    peak_time,
    crossing,
    source,
    flux,
    value,
    integral,
    mean,
    maximum,
    minimum,
    /// A MeasureType gives it.
    registered
  };
  bool has_rate() const { return kind == Kind::scalar || kind == Kind::total; }
  /// Whether it is found between the steps, and has no value until then.
  bool is_event() const { return Kind::when <= kind && kind <= Kind::peak_time; }
  /// Whether it follows from the fields at that instant.
  bool is_measured() const { return kind >= Kind::crossing; }
  /// Whether it follows from the terms of its species' equation.
  bool is_in_budget() const { return is_measured() && kind <= Kind::flux; }

  /// To a formula, an event that has not come lies at infinity.
  void publish(double value, const std::optional<int> &direction) const {
    (direction ? symbol->change : symbol)->value =
        kind == Kind::when && !direction && std::isnan(value) ? HUGE_VAL : value;
  }

  Kind kind = Kind::formula;
  /// Empty for a part.
  std::string name;
  std::shared_ptr<NumberSymbol> symbol = std::make_shared<NumberSymbol>();
  /// What it is taken of. For a scalar, that is its rate or its constraint.
  Expression formula;
  Expression initial;
  /// A peak has its time, and the total of its formula, which makes the steps resolve that.
  Expressions partners;
  /// The parts of the regions, or the patches, that it is taken over. Both empty: the domain.
  std::vector<int> regions;
  std::vector<int> patches;
  /// A crossing goes from `regions` into these.
  std::vector<int> other_regions;
  Point point{};
  /// The name of its MeasureType.
  std::string type;
  int species = 0;
};

/// Each node comes after those that its present value needs. No formula names a node that is itself
/// a formula: it holds that formula instead.
struct ResultGraph {
  /// There is one for each node. A direction says that they are those of that tangent.
  using Values = std::vector<double>;

  bool has(ResultNode::Kind kind) const {
    return ranges::any_of(nodes, [&](const ResultNode &node) { return node.kind == kind; });
  }
  bool has_rates() const { return !with_rates.empty(); }
  /// Takes these as its nodes.
  void set_nodes(std::vector<ResultNode> all);
  /// The nodes that the formulas name, in rising order.
  std::vector<int> named_by(const Expressions &formulas) const;
  Values initial_values(const std::optional<int> &direction = {}) const;
  /// Gives the nodes' symbols these values.
  void publish(const Values &values, const std::optional<int> &direction = {}) const {
    for (std::size_t n = 0; n < nodes.size(); ++n)
      nodes[n].publish(values[n], direction);
  }
  /// With each node replaced by its value. If it has none, or is 0, u stands for it.
  Expression foreseen(const Expression &formula, const Values &values) const;
  std::vector<std::string> names() const;
  /// Finds the lists and facts below. A head is the last of the problems.
  void link(const std::vector<Problem> &problems);

  std::vector<ResultNode> nodes;
  std::map<const Coefficient *, int> node_of_symbol;
  /// The results and then the scalars, as they were written.
  std::vector<int> columns;
  /// The event that ends the run, or -1.
  int stop = -1;

  /// A stage needs these nodes. The equations depend on the first, and name those that are `named`.
  std::vector<int> acting;
  std::vector<int> passive;
  std::vector<int> named;
  /// The scalars and the totals.
  std::vector<int> with_rates;
  /// A step ends at these events, since something changes there.
  std::vector<int> acting_events;
  /// What the acting nodes read, and whether they act on the head.
  bool read_species = false;
  bool read_head = false;
  bool read_flux = false;
  bool act_on_head = false;
  /// Whether all nodes read the head alone, and whether one that is measured names another.
  bool read_only_head = true;
  bool are_nested = false;
  /// Whether an adjoint can follow all nodes. Of a budget, it knows only the sides.
  bool have_adjoints = true;
  /// A switch on the nodes is partly on while one of these lies between 0 and 1.
  Expressions bands;
};

/// A thermostat may switch on and off without end. This gives each switch on a result, and each in
/// a side's flux, a narrow band in which it is partly on. The run then follows the mean of that
/// chatter.
void soften_switches(std::vector<Problem> &problems, const TypicalStates &typical,
                     ResultGraph &results);
/// Whether a formula has a condition on the solution, or on a result.
bool has_switch(const Problem &problem, const ResultGraph &results);

} // namespace plume
