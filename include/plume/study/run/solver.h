#pragma once

#include <plume/solve/flow/darcy_flux.h>
#include <plume/solve/numbers/result_meter.h>
#include <plume/study/run/species_on_mesh.h>

namespace plume {

/// A solution with everything that belongs to its mesh. It reads and writes no files.
template <class Number>
class Solver {
public:
  /// Starts from the initial value, on a mesh adapted to it, or from a checkpoint. Refuses what is
  /// wrong in the settings on this mesh.
  Solver(const Settings &choices, const Checkpoint *checkpoint, SolverStatistics &spent);

  /// The species' spaces differ only in their capacities.
  const Space<Number> &space(std::size_t species = 0) const { return *part(species).space; }
  const SpeciesOnMesh<Number> &part(std::size_t species) const { return on_mesh->species[species]; }
  std::size_t n_unknowns() const { return space().n_global_dofs() * settings.n_species(); }
  Method<Number> &method() { return *on_mesh->method; }
  /// Only if there are results.
  ResultMeter &meter() { return *on_mesh->meter; }
  /// Only if there is a Flow.
  DarcyFlux &flux() { return *on_mesh->flux; }
  Summary<Number> summary(std::size_t species);
  /// Those of each species in turn.
  std::vector<Number> probes() const;

  /// A caller that has changed the solution of a field calls this. The scalars, the totals and the
  /// events stay.
  void restart();
  /// A caller that has moved the end of the run calls this.
  void update_duration() {
    for (SpeciesOnMesh<Number> &one : on_mesh->species)
      one.time.duration = settings.time.duration;
  }

  /// The bounds that the limiter keeps: the given ones, or those that the run has turned to.
  std::optional<Interval> bounds(std::size_t species) const;
  /// From now on the limiter keeps these. Collective.
  void keep_within(std::size_t species, const Interval &range);
  /// From now on each species is constant in those cells. Collective.
  void flatten(std::vector<std::optional<std::vector<bool>>> cells);

  /// Of a run with a given step.
  Number given_step() const { return *on_mesh->given_step; }
  /// Moves a state on to the time `until`, which is one step away. Budgets are summed over ranks.
  StepResult<Number> advance(State<Number> &moving, Number step, const Quad &until,
                             const StepRequest &request);
  /// Estimates, at the start time, of the rates at which diffusion damps the slowest and the
  /// fastest mode.
  Interval diffusion_rates(std::size_t species);
  /// Adds the present time to the energy norm of the error, where the application has one.
  void track_energy();
  Row errors();
  /// For the coming steps, which are no longer than `longest_step`. Returns whether the mesh has
  /// changed.
  bool adapt(double longest_step, bool passes_stability = false);
  /// For the solution as it is.
  bool adapt_to_solution() {
    const Timings::Scope scope(statistics.timings, "adaptation");
    return change_mesh(marks(space(), {}));
  }

  const Settings &settings;
  SolverStatistics &statistics;
  State<Number> state;
  /// The seeds of the constants that the state has tangents for.
  std::vector<int> directions;
  /// Of what the meshes so far have missed in the formulas.
  Warnings warnings;

private:
  using Spaces = std::vector<std::unique_ptr<Space<Number>>>;

  struct OnMesh {
    OnMesh(Spaces spaces, Solver &owner);

    std::deque<SpeciesOnMesh<Number>> species;
    std::optional<DarcyFlux> flux;
    std::optional<ResultMeter> meter;
    std::unique_ptr<Method<Number>> method;
    /// For each species.
    std::vector<Probes<Number>> probes;
    std::optional<Number> given_step;
    std::map<std::size_t, Interval> diffusion_rates;
  };

  Spaces make_spaces(const std::shared_ptr<const Mesh> &mesh) const;
  void set_initial_values(const Spaces &on);
  std::vector<Change> marks(const Space<Number> &on, Forecast coming);
  /// Empty if no cell wants to change.
  Spaces adapted(const Mesh &mesh, const std::vector<Change> &changes) const;
  /// The given step, or the longest that the method would try.
  double step_size();
  Forecast forecast(double longest_step, bool passes_stability);
  /// Returns whether any cell has wanted to change.
  bool change_mesh(const std::vector<Change> &changes);
  void refine_at_sinks();
  void set_up_again();
  void note_range() {
    for (std::size_t i = 0; i < settings.n_species(); ++i)
      state.blocks[i].range = summary(i).range();
  }

  /// For each species, on the present mesh. See Problem::flat_cells.
  std::vector<std::optional<std::vector<bool>>> flat_cells =
      std::vector<std::optional<std::vector<bool>>>(settings.n_species());
  std::optional<OnMesh> on_mesh;
};

/// The time of a state, on its last step's side of a switch.
template <class Number>
double instant_of(const State<Number> &state, const Settings &settings) {
  const double time = state.time.hi;
  return settings.time.lands_on_switches ? time + (state.step > 0 ? -1 : 1) * switch_margin(time)
                                         : time;
}

} // namespace plume
