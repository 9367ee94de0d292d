#pragma once

#include <plume/io/output/console.h>
#include <plume/solve/time/controller.h>
#include <plume/study/run/solver.h>

namespace plume {

/// Less than this share of the range does not show in a picture.
inline constexpr double visible_share = 0.03;

/// How far the values reach beyond a range. It is negative if they lie within.
inline double reach_beyond(const Interval &range, const Interval &values) {
  return std::max(range.low - values.low, values.high - range.high);
}

/// An automatic step, as another run may take it again.
struct StepTaken {
  double until;
  bool ends_at_switch;
  bool ends_run;
  bool has_implicit_convection;
};

/// Takes a solver's steps: the given ones, or those that foresight and the error allow. It reads
/// and writes no files.
template <class Number>
class Stepping {
public:
  Stepping(Solver<Number> &solution, Console &speaker);

  /// The step that would be tried next.
  double first_step();
  /// Takes one step towards the end time.
  void step();
  bool is_at_end() const {
    return has_stopped() || (state.time >= settings.end && (state.step > 0 || !settings.is_steady));
  }
  /// Times that differ by no more than this are one stop.
  double margin_of_stops() const {
    return 64 * switch_margin(std::max(std::abs(state.time.hi), 1e-9 * settings.time.duration));
  }
  /// Whether the event of Time/Stop when has come.
  bool has_stopped() const { return graph.stop >= 0 && !std::isnan(values[graph.stop]); }
  /// Those of results.csv.
  std::vector<double> results() const {
    std::vector<double> columns;
    for (const int node : graph.columns)
      columns.push_back(values[node]);
    return columns;
  }

  /// Adapts the mesh if it is time to.
  bool adapt() {
    return !settings.is_steady && settings.adaptivity.levels > 0 &&
           state.step % settings.adaptivity.interval == 0 &&
           solver.adapt(settings.step ? HUGE_VAL : controller.requested_step,
                        request(false).has_implicit_convection);
  }
  /// Whether the last step has seen all that the data and the events will do.
  bool is_settled() {
    return numbers_rest && foresight.is_settled_after(before.time.hi) &&
           (settings.step || !controller.is_fresh);
  }
  /// The range of u over the run so far.
  double scale(std::size_t species) const {
    return controllers[species].scale(state.blocks[species].range, settings.time.step_tolerance);
  }
  /// The same, unless u is constant but for what the solvers leave.
  double visible_range(std::size_t species) const {
    return std::max(scale(species), 1e-5 * std::abs(static_cast<double>(summaries[species].max)));
  }
  /// The solution at a time within the last step, by a shorter step aside.
  State<Number> solution_at(const Quad &time) {
    State<Number> aside = before;
    solver.advance(aside, static_cast<Number>(time - before.time), time, request(false));
    return aside;
  }

  /// Of the last step.
  StepResult<Number> result;
  /// For each species.
  std::vector<Summary<Number>> summaries;
  /// What the data allow each species.
  std::vector<Interval> allowed;
  /// The state before it. With a given step, it is kept only if snapshots or a steady test need it.
  State<Number> before;
  /// If it is not null, it gets each automatic step.
  std::vector<StepTaken> *log = nullptr;
  /// Steps to take in place of automatic ones, as far as they reach.
  std::vector<StepTaken> script;

private:
  /// The error of a step, relative to the range of u, as last estimated.
  static constexpr const char *step_error_record = "step error";
  /// The share of the tolerance that the coming events allow, and each comparison's widest gap.
  static constexpr const char *events_record = "gaps of events";

  /// A step, and where it ends.
  struct TimeStep {
    Number length;
    Quad until;
    const char *limit;
    bool is_cut_short = false;
    bool ends_at_switch = false;
    /// How many more of its size come before the next output, switch or end.
    double n_unseen = 0;
  };

  // stepping.cc: what all steps share.
  TimeStep stride_towards(const Quad &target, Number length, const char *limit) const;
  /// Throws NotFinite if the result is not.
  void advance(const TimeStep &stride, bool wants_error);
  Extreme measure_error(double tolerance, bool may_filter, double n_unseen = 0);
  /// Of the mesh before any local refinement, which adaptation and a resume leave as it is.
  double base_cell_size() const {
    const Mesh &mesh = solver.space().mesh;
    return std::pow(mesh.volume / mesh.coarse->n_cells(), 1. / mesh.dim) *
           std::exp2(-settings.mesh_plan.base_level());
  }
  Interval latest_range(std::size_t species) const { return summaries[species].range(); }
  /// The range of a species with the last step, which may yet be rejected.
  double latest_scale(std::size_t species, double tolerance) const {
    return controllers[species].scale(latest_range(species), tolerance);
  }
  /// Whether every species' range has grown by less than this factor in the last step.
  bool has_grown_less_than(double factor, double tolerance) const;
  void summarize() {
    for (std::size_t i = 0; i < summaries.size(); ++i)
      summaries[i] = solver.summary(i);
  }
  void finish(const TimeStep &stride);
  bool has_loose_solves() const;
  double step_tolerance() const {
    const auto record = state.blocks[0].records.find(events_record);
    return settings.time.step_tolerance *
           (record == state.blocks[0].records.end() ? 1 : record->second[0].hi);
  }
  StepRequest request(bool wants_error) const;
  /// Gives each species a low estimate of its range to come.
  void set_floors();
  double expected_range(std::size_t species);
  void take_steady_step();
  bool looks_back() const {
    return settings.output.interval || settings.steady_tolerance ||
           graph.has(ResultNode::Kind::peak) || graph.has(ResultNode::Kind::when);
  }
  /// The next of Output/Times, or the end.
  Quad next_stop() const;

  /// Reads the formulas anew, with the events that have come.
  void foresee();
  double tangent_error(double tolerance);

  // results_in_time.cc
  void start_results();
  void update_results();
  void cross_switches();

  // keep_bounds.cc
  /// Turns to the limiter or to flat cells, if the latest state shows the need. If it `goes_back`,
  /// it then returns to the state before the step, and says so.
  bool keep_bounds(bool goes_back);
  std::optional<std::vector<bool>> cells_to_flatten(std::size_t species);

  // given_steps.cc
  void take_given_step();
  void check_against_formulas(const TimeStep &stride);
  void note_step_error(double step);
  void check_error(double step);
  void check_growth(std::size_t species, double step);
  void restore_ranges() {
    for (std::size_t i = 0; i < summaries.size(); ++i)
      state.blocks[i].range = last_finite_ranges[i];
  }
  [[noreturn]] void blow_up(double step, const std::string &symptom);

  // controlled_steps.cc
  void take_controlled_step();
  void take_scripted_step();
  void check_for_chatter();
  void end_controlled_step(const TimeStep &stride);
  bool shows_each_step() const;
  TimeStep propose();
  /// Each size of an implicit step has a factorization of its own, unless each step has.
  StepLadder ladder() const {
    return (request(false).has_implicit_convection && !(settings.flow && settings.flow->moves)) ||
                   solver.method().prefers_few_sizes()
               ? StepLadder{1, 4}
               : solver.method().ladder();
  }
  double step_for_adaptivity();
  /// Returns the longest step that the chosen way allows.
  double choose_convection(double stable, double longest);
  double last_step_for_fluxes(std::size_t species) const;
  void note_fluxes(std::size_t species, double step);
  bool needs_estimate(const TimeStep &stride) const;
  /// Returns the error, which is infinite if the step has failed.
  Extreme attempt(const TimeStep &stride);
  /// This is where a field has stopped being finite, or else where one is largest for its range.
  Point worst_place(const State<Number> &finite) const;
  void estimate_by_halves(const TimeStep &stride);
  void note_travel(double step, double n_steps);
  void advise_on_cost(double step);
  [[noreturn]] void collapse(double step, const State<Number> &at, const Point &place) const {
    throw run_error(
        "the automatic step has shrunk to {:g} at step {}, t = {:g}, near {}. The likely cause: {}",
        step, at.step, at.time.hi, point_text(place, settings.reader.dim),
        failure.empty()
            ? "the solution grows without bound, or a formula has a pole or jumps with u"
            : failure);
  }

  Solver<Number> &solver;
  Console &console;
  const Settings &settings = solver.settings;
  const ResultGraph &graph = settings.results;
  State<Number> &state = solver.state;
  SolverStatistics &statistics = solver.statistics;
  /// Each knows the range of its species, and the first one chooses the steps.
  std::vector<Controller> controllers;
  Controller &controller = controllers[0];
  Foresight foresight;
  /// Why the last attempt threw, if it did.
  std::string failure;
  std::vector<Vector<Number>> differences;
  /// The size that the solution had early on, against which growth is judged.
  std::vector<double> early_sizes;
  std::vector<Interval> last_finite_ranges;
  bool has_warned = false;
  /// Of the nodes of the results.
  std::vector<double> values;
  std::vector<double> floors;
  /// The time and the number of rejected steps, at every so many steps.
  std::vector<std::pair<double, double>> milestones;
  bool numbers_rest = true;
};

// These are in double precision only.
template <>
void Stepping<double>::start_results();
template <>
void Stepping<double>::update_results();
template <>
void Stepping<double>::cross_switches();
template <>
bool Stepping<double>::keep_bounds(bool goes_back);

} // namespace plume
