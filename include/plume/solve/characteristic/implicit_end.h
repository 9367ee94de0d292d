#pragma once

#include <plume/solve/characteristic/diffusion_step.h>
#include <plume/solve/characteristic/path_problem.h>
#include <plume/solve/implicit/stage_solver.h>

namespace plume {

/// Diffusion and the source at the end of a characteristic step, for all fields. All members are
/// collective.
class ImplicitEnd {
public:
  struct Species {
    const PathProblem *equation;
    /// Null for a computed flux.
    Flow *flow;
  };
  /// Unless it `takes_source`, the source is explicit.
  ImplicitEnd(const MethodInput<double> &input, const std::vector<std::string> &terms,
              std::vector<Species> all, bool takes_source);

  /// For the step that ends at `time`.
  void set_time_weight(int field, const TimeWeight &time_weight, const Transfer &transfer,
                       double time) {
    if (steps[field].set_time_weight(time_weight, transfer, time))
      solver.outdate();
  }

  struct Task {
    /// What has been carried along, and a guess for the result.
    Vector<double> known;
    Vector<double> u;
    /// What the transfer has taken through each patch.
    std::vector<double> carried_out;
    double negligible_error = 0;
    /// Filled in, over all ranks: what leaves through each patch, what the source adds, and the
    /// solver's correction.
    std::vector<double> amounts{};
    /// With a Storage: what is known of W - u, which stays in place; and the resulting W.
    Vector<double> known_extra{};
    Vector<double> stored{};
  };
  /// An explicit source is taken at the guess.
  void solve(double time, std::vector<Task> &tasks);

  bool filter(const std::vector<Vector<double> *> &errors) { return solver.filter(errors); }
  /// See complete_state() and follow_limiter().
  void complete(State<double> &state, double time, bool settles);
  void follow_limiters(State<double> &state, double time);
  std::string warning() const { return system.warning(); }

private:
  void run(double time, std::vector<Task> &tasks);
  /// (weights s(U), v). Adds its integral on this rank to `total`.
  Vector<double> source_of(int field, double time, const std::vector<Task> &tasks,
                           const PointValues<double> *weights, double &total);

  const std::vector<Species> species;
  std::deque<DiffusionStep> steps;
  System<double> system;
  StageSolver solver;
  unsigned parts;
  /// Of the last solve.
  std::vector<BoundaryValues<double>> data;
};

} // namespace plume
