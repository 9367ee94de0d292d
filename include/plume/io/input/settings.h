#pragma once

#include <plume/fem/problem/flow.h>
#include <plume/fem/space/adaptation.h>
#include <plume/io/input/definition.h>
#include <plume/io/input/mesh_plan.h>
#include <plume/io/output/recorder.h>
#include <plume/solve/numbers/results.h>

namespace plume {

enum class Projection { l2, gauss_radau };

namespace keys {
extern const Choice<std::optional<Family>> element;
extern const Choice<Engine> engine;
extern const Key start;
extern const Key end;
extern const Choice<std::optional<int>> order;
extern const Choice<bool> steady;
extern const Choice<Switch> shock_capturing;
extern const Key study_steps;
extern const Key output_interval;
extern const Key probes;
extern const Key error_measures;
extern const Key diffusion_weight;
} // namespace keys

/// All that the parameters say about one run of a study. Reading them refuses whatever is wrong
/// in the text or in the coarse mesh, or beyond the application.
struct Settings {
  Settings(const Reader &source, const Definition &definition, std::size_t run,
           const Communicator &comm);

  /// Throws unless the step is positive and leaves a number of steps that can be taken.
  Quad given_step(const Mesh &mesh) const;

  /// Refuses the key's value unless this application meets the condition, and names those that do.
  void require(const Key &key, const std::string &what,
               const std::function<bool(const Definition &)> &condition) const;

  /// The head of a Flow counts as the last species.
  std::size_t n_species() const { return problems.size(); }
  std::size_t n_transported() const { return n_species() - (flow ? 1 : 0); }
  /// A head that only corrects a velocity has no columns.
  std::size_t n_reported() const { return n_transported() + (output.has_head ? 1 : 0); }
  /// What its columns end in, and what it is called.
  std::string suffix(std::size_t species) const {
    return name_of(species) == "u" && reader.species().empty() ? "" : '_' + name_of(species);
  }
  std::string name_of(std::size_t species) const {
    return problems[species].is_head  ? "head"
           : reader.species().empty() ? "u"
                                      : reader.species()[species];
  }
  template <class Condition>
  bool any_species(const Condition &condition) const {
    return ranges::any_of(problems, condition);
  }
  /// Whether some species stores too little for any explicit step.
  bool has_vanishing_storage() const {
    return any_species(
        [](const Problem &one) { return one.traits.storage_may_vanish && !one.is_head; });
  }
  bool has_exact_solution() const {
    return any_species([](const Problem &one) { return one.exact.has_value(); });
  }
  TimeSettings time_of(std::size_t species) const;

  const Reader &reader;
  /// The one that was asked for, or its stand-in.
  Definition application;
  MeshPlan mesh_plan;
  /// For each species.
  std::deque<Reader> species_readers;
  std::vector<const Reader *> readers;
  std::vector<Problem> problems;
  std::optional<FlowProblem> flow;
  ResultGraph results;
  /// If a switch in t moves with a constant that has a tangent: all switches in t.
  Expressions switches;
  std::vector<std::optional<Interval>> bounds;
  /// Whether the run may keep the species within the bounds that its data prove.
  std::vector<bool> finds_bounds;
  std::optional<TypicalStates> typical;
  /// Whether the data keeps it from being negative.
  std::vector<bool> never_negative;
  Element element;
  Scheme scheme;
  bool quad = false;
  /// Empty: the L2 projection, unless the application prefers another.
  std::optional<Projection> projection;

  Quad start;
  Quad end;
  /// Empty: automatic.
  std::optional<Expression> step;
  const Key *step_key = nullptr;
  /// Steps land on these. They rise.
  std::vector<double> times;
  bool is_steady = false;
  bool is_in_mesh_study = false;
  /// Whether study.csv is written.
  bool is_in_study = false;
  /// On the automatic steps that the error does not limit.
  double step_factor = 1;
  /// A history has this many rows, however calm the run.
  static constexpr double usual_least_steps = 8;
  double least_steps = usual_least_steps;
  /// False if a caller has set the solution.
  bool has_given_initial_value = true;
  std::optional<double> steady_tolerance;
  TimeSettings time;
  AdaptivitySettings adaptivity;
  OutputSettings output;

private:
  void read_time(std::size_t run);
  void read_discretization(const Communicator &comm);
  void read_adaptivity();
  void read_output();
  void read_implicitness();
  void couple_problems();
  void find_switches();
};

Element read_element(const Reader &reader, Shape shape, bool is_affine);

/// The common length of the study's lists, or 1.
std::size_t number_of_runs(const Reader &reader);

std::vector<OwnKey> penalty_keys();

/// `constant` says which paper's constant a given penalty is.
void read_penalty(Settings &settings, PenaltyConstant constant);

/// Refuses a given penalty under which the form is not coercive on this space. Collective.
void check_penalty(const Settings &settings, const Problem &problem, const Space<double> &space);

} // namespace plume
