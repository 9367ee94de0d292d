#pragma once

#include <plume/features/small_features.h>
#include <plume/output/probes.h>
#include <plume/simulation/settings.h>

namespace plume {

/// A solution with everything that belongs to its mesh. It reads and writes no files.
template <class Number>
class Solver {
public:
  /// Starts from the initial value, on a mesh adapted to it, or from a checkpoint. Refuses what is
  /// wrong in the settings on this mesh.
  Solver(const Settings &choices, const Checkpoint *checkpoint, SolverStatistics &spent);

  const Space<Number> &space() const { return *on_mesh->space; }
  Method<Number> &method() { return *on_mesh->method; }
  Discretization<Number> discretization() const {
    return {space(), on_mesh->problem, on_mesh->scheme};
  }
  Summary<Number> summary() { return on_mesh->monitor(state.u()); }
  std::vector<Number> probes() const { return on_mesh->probes(state.u()); }

  /// Goes on from another solution, at the same time.
  void start_from(Vector<Number> u);

  /// Of a run with a given step.
  Number given_step() const { return *on_mesh->given_step; }
  /// Moves a state on to the time `until`, which is one step away. Budgets are summed over ranks.
  StepResult<Number> advance(State<Number> &moving, Number step, const Quad &until,
                             const StepRequest &request);
  /// Estimates, at the start time, of the rates at which diffusion damps the slowest and the
  /// fastest mode.
  Range diffusion_rates();
  /// Adds the present time to the energy norm of the error, where the application has one.
  void track_energy();
  Row errors();
  /// For the coming steps, which are no longer than `longest_step`. Returns whether the mesh has
  /// changed.
  bool adapt(double longest_step, bool passes_stability = false);
  /// For the solution as it is.
  bool adapt_to_solution();

  State<Number> state;
  /// Of what the meshes so far have missed in the formulas.
  Warnings warnings;

private:
  struct OnMesh {
    OnMesh(std::unique_ptr<Space<Number>> functions, const Settings &settings,
           SolverStatistics &statistics, Warnings &warnings);

    std::unique_ptr<Space<Number>> space;
    /// The settings' own, made to fit this mesh.
    Problem problem;
    Scheme scheme;
    std::unique_ptr<Method<Number>> method;
    Monitor<Number> monitor;
    Probes<Number> probes;
    std::optional<EnergyError> energy;
    std::optional<Number> given_step;
    std::optional<Range> diffusion_rates;
  };

  std::unique_ptr<Space<Number>> make_space(const std::shared_ptr<const Mesh> &mesh) const;
  Vector<Number> initial_value(const Space<Number> &on);
  /// Null if no cell wants to change.
  std::unique_ptr<Space<Number>> adapted(const Space<Number> &old,
                                         const std::vector<Change> &changes) const;
  /// The given step, or the longest that the method would try.
  double step_size();
  Outlook outlook(double longest_step, bool passes_stability);
  void move_to(std::unique_ptr<Space<Number>> next);
  void note_range();

  const Settings &settings;
  SolverStatistics &statistics;
  std::unique_ptr<OnMesh> on_mesh;
};

} // namespace plume
