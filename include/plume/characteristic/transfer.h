#pragma once

#include <plume/characteristic/cutter.h>
#include <plume/characteristic/inflow.h>
#include <plume/characteristic/transfer_matrix.h>

namespace plume {

/// One step of pure convection: (T u, w) = the integral of u(foot) J w over the cells, where inflow
/// data stands in for u on paths that have entered.
class Transfer {
public:
  /// For the step that ends at `time`. Collective.
  Transfer(const Discretization<double> &setting, Flow &flow, double time, double length);

  struct Result {
    Vector<double> values;
    /// What has left through each patch, less what has entered, over all ranks.
    std::vector<double> outflow;
    /// What had to be added to the cells to close the balance, relative to the integral of |u|.
    double correction;
  };
  /// Moves one field or two, and conserves their mass to round-off. The first gets the inflow data
  /// of a step that ends at `time`, if that is given.
  std::vector<Result> apply(const std::vector<const Vector<double> *> &fields,
                            std::optional<double> time = {});

  /// The part of the domain that has entered during the step, through one kind of side.
  struct Zone {
    bool exists = false;
    /// The projections of 1, and of the step less the age, within the zone.
    Vector<double> indicator;
    Vector<double> deficit;
  };
  /// Of Dirichlet sides, and of those with a total flux.
  std::array<Zone, 2> zones;
  /// For each owned cell, a Dirichlet patch that feeds it, or -1.
  std::vector<int> feeding_patch;
  const double step;

private:
  struct OutflowFace {
    int patch;
    std::vector<Flow::Track> tracks;
    /// Each with V.n and the step.
    std::vector<double> weights;
  };
  std::vector<OutflowFace> track_outflow(Flow &flow, double time, double speed) const;
  void add_part(int cell, const Cutter::Part &part);
  void add_outflow(const OutflowFace &face);
  void add_to_functional(bool leaves, int patch, int upstream_cell, const Point &x, double weight);
  void close_balance(const Vector<double> &u, std::vector<double> &entering,
                     std::vector<double> &leaving, Result &result) const;

  const Space<double> &space;
  const Problem &problem;
  std::optional<UpstreamCells> upstream;
  TransferMatrix matrix;
  Inflow inflow;
  /// The weights of an upstream cell's coefficients in what leaves, or enters, through a patch.
  std::map<std::tuple<bool, int, int>, std::vector<double>> functionals;
  std::vector<double> shape_values;
};

} // namespace plume
