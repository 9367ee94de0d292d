#pragma once

#include <plume/solve/flow/conservative_flux.h>
#include <plume/solve/flow/wells.h>
#include <plume/solve/implicit/stage_solver.h>
#include <plume/solve/time/method.h>
#include <plume/solve/time/stage_boundary.h>

namespace plume {

/// How the water moves, at an instant or in the mean over a step.
struct Water {
  /// That at the end of the step; and for a stored head, that at its start.
  Vector<double> head;
  Vector<double> earlier_head;
  Interval times{};
  PointFluxes flux;
  /// Of each well.
  std::vector<double> rates;
  /// Their integrals against the basis. The wells count as even over their cells.
  Vector<double> recharge;
  Vector<double> sources;
  Vector<double> divergence;
  /// This rank's outflow through each patch, and then its sources.
  std::vector<double> budget;
};

/// Solves the head's equation by the symmetric interior penalty method. Each cell's fluxes then
/// balance. All members are collective.
class Darcy {
public:
  using MakeMethod = std::unique_ptr<Method<double>> (*)(const MethodInput<double> &);
  /// The problem has no placeholders left. `make_method` serves if it stores water.
  Darcy(const Discretization<double> &head, const Wells &on_mesh, const TimeSettings &choices,
        MakeMethod make_method, SolverStatistics &statistics);

  /// Throws an InputError if the domain is closed and its water does not balance.
  Water steady(double time, Vector<double> guess);
  /// For a head that stores water.
  Water at_instant(double time, Vector<double> head);
  /// The state and the request have the head as their only block.
  Water advance(State<double> &alone, double step, const StepRequest &request,
                BlockResult<double> &result);

  const FacePoints<double> &faces() const { return all_faces; }
  /// Null unless it stores water.
  std::unique_ptr<Method<double>> method;

private:
  /// Adds `weight` times the flux, the rates and the recharge at that head.
  void add_stage(double weight, const Stage<double> &stage, Vector<double> &head, Water &water);
  /// Fills in the sources, the divergence and the budget.
  void sum_up(Water &water) const;
  void check_balance(const Stage<double> &stage);
  void refine(Newton &newton, const Stage<double> &stage, Water &water);

  const Space<double> &space;
  const Wells &wells;
  /// As the one field of a system; and that without what it stores.
  const Problem problem;
  const Problem steady_problem;
  const Scheme scheme;
  const TimeSettings settings;
  System<double> system;
  StageSolver solver;
  StageBoundaries<double> boundaries;
  const FacePoints<double> all_faces;
  /// Whether nothing holds the head. A small inertia then stands in for that.
  const bool is_closed;
  Water mean;
};

} // namespace plume
