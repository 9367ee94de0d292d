#pragma once

#include <plume/fem/features/small_features.h>
#include <plume/fem/scheme_gradient.h>
#include <plume/solve/numbers/results.h>
#include <plume/solve/system.h>
#include <plume/solve/time/method.h>

namespace plume {

/// A node that follows from the fields alone. A gradient that the scheme derives is a field too,
/// whose number is that of gradient_of(). All members are collective.
class Measure : boost::noncopyable {
public:
  virtual ~Measure() = default;

  virtual double value(const Fields &fields, double time) = 0;
  /// Its derivative by the coefficients of each field that it reads. The fields are those of the
  /// last value.
  virtual const std::map<int, Vector<double>> &gradient(const Fields &fields) = 0;
  /// Its change there. See variation().
  virtual double change(const Fields &fields, const Fields &changes, int direction) = 0;
};

/// A function that a file adds to those of the results.
struct MeasureType {
  std::string name;
  /// Makes a node of the text between the brackets. Unless that is of a built-in kind, it has this
  /// type, and its formula names the fields that it reads.
  ResultNode (*read)(const KeyReader &reader, const Key &key, const std::string &text,
                     const std::vector<Problem> &problems);
  /// Collective.
  std::unique_ptr<Measure> (*make)(const std::vector<Discretization<double>> &fields,
                                   const ResultNode &node);
  int rank = 0;
};

/// A crossing or a source, from the terms of the node's field. The stage has all fields and that
/// one's boundary data. Collective.
double region_budget(System<double> &system, const Stage<double> &stage, const ResultNode &node);

/// Evaluates the nodes of the results on one mesh, or their tangents. The symbols must have their
/// values. All members but formula() are collective.
class ResultMeter {
public:
  using Values = ResultGraph::Values;

  /// Throws an InputError for a point outside the mesh.
  ResultMeter(const ResultGraph &results, const std::vector<Discretization<double>> &fields,
              const Interval &run, Warnings &warnings);
  ~ResultMeter();

  /// A node's definition, rate, constraint or condition.
  double formula(int node, double time, const std::optional<int> &direction = {});
  /// Finds those of the nodes that follow from the instant. The stage has all fields and their
  /// sides. If it `publishes`, each node sees the new values of those before it.
  void measure(const std::vector<int> &nodes, const Stage<double> &stage, Values &values,
               bool publishes = true);
  /// The same for all nodes of a state.
  void measure(const Stage<double> &stage, BlockStates<double> &state);
  /// Brings the nodes that are formulas up to date.
  void update_formulas(double time, Values &values, const std::optional<int> &direction = {});
  /// The derivative of a measured node by each field that it reads, where it was last measured.
  std::map<int, Vector<double>> gradient(int node, const Fields &fields);
  /// The fields, and after them the components of a flow's flux.
  Fields with_flux(Fields fields, const std::optional<int> &direction) const;

  /// The initial ones if the state has none.
  Values values_of(const BlockStates<double> &state,
                   const std::optional<int> &direction = {}) const;
  static void store(const Values &values, BlockStates<double> &state) {
    state.records[run_records::results].assign(values.begin(), values.end());
  }

  const ResultGraph &graph;
  /// The method sets this. Its terms give the fluxes.
  System<double> *system = nullptr;

private:
  /// A component of the scheme's gradient, with its last value and its last change.
  struct Slope {
    std::unique_ptr<SchemeGradient<double>> map;
    Vector<double> value;
    Vector<double> change;
  };

  /// Finds the gradients that the nodes read, as that member of their slopes, and adds them to the
  /// fields.
  Fields with_slopes(Fields fields, const std::vector<const BoundaryValues<double> *> &sides,
                     double time, const std::vector<int> &nodes, Vector<double> Slope::*member);

  std::map<int, std::unique_ptr<Measure>> measures;
  /// By gradient_of().
  std::map<int, Slope> slopes;
  std::map<std::pair<int, std::optional<int>>, Program<double>> programs;
};

/// A node of a flux, from its field's budget.
inline double flux_in(const std::vector<double> &budget, const ResultNode &node) {
  double sum = 0;
  for (const int patch : node.patches)
    sum += budget[patch];
  return sum;
}

} // namespace plume
