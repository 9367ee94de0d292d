#pragma once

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
  Summary<Number> summary() { return on_mesh->monitor(state.u()); }
  std::vector<Number> probes() const { return on_mesh->probes(state.u()); }

  /// The given or the automatic step, whatever time is left.
  Number step_size();
  /// Moves a state on to the time `until`, which is one step away. Budgets are summed over ranks.
  StepResult<Number> advance(State<Number> &moving, Number step, const Quad &until);
  /// Adds the present time to the energy norm of the error, where the application has one.
  void track_energy();
  Row errors();
  /// Returns whether the mesh has changed.
  bool adapt();

  State<Number> state;

private:
  struct OnMesh {
    OnMesh(std::unique_ptr<Space<Number>> functions, const Settings &settings,
           SolverStatistics &statistics);

    std::unique_ptr<Space<Number>> space;
    std::unique_ptr<Method<Number>> method;
    Monitor<Number> monitor;
    Probes<Number> probes;
    std::optional<EnergyError> energy;
    std::optional<Number> given_step;
  };

  std::unique_ptr<Space<Number>> make_space(const std::shared_ptr<const Mesh> &mesh) const;
  Vector<Number> initial_value(const Space<Number> &on) const;
  /// Null if no cell wants to change.
  std::unique_ptr<Space<Number>> adapted(const Space<Number> &old,
                                         const std::vector<Change> &changes) const;
  Outlook outlook();
  void move_to(std::unique_ptr<Space<Number>> next);
  void note_range();

  const Settings &settings;
  SolverStatistics &statistics;
  std::unique_ptr<OnMesh> on_mesh;
};

} // namespace plume
