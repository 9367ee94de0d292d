#include <plume/study/recorded_run.h>

#include <plume/study/run/time_loop.h>
#include <plume/study/run_output.h>

#include <fmt/format.h>

namespace plume {
namespace {

Results counts_of(const SolverStatistics &statistics) {
  return {{"meshes", statistics.meshes},
          {"systems", statistics.systems},
          {"solves", statistics.solves},
          {"iterations", statistics.iterations},
          {"preconditioners", statistics.preconditioners},
          {"transfer_operators", statistics.transfer_operators},
          {"rejected_steps", statistics.rejected_steps}};
}

template <class Number>
class RunIn : public RecordedRun {
public:
  RunIn(const Settings &choices, const Checkpoint *from, Console &console, SolverStatistics &spent)
      : settings(choices), checkpoint(from), statistics(spent), counts_before(counts_of(spent)),
        solver(settings, checkpoint, statistics), loop(settings, solver, console, statistics) {
    if (settings.step && settings.application.is_explicit)
      if (const double stable = solver.method().stable_step(solver.state);
          std::min(static_cast<double>(solver.given_step()), settings.time.duration) >
          1.25 * stable)
        console.warn("step", fmt::format("the step {:.3g} may be unstable; a stable step is {:.3g}",
                                         static_cast<double>(solver.given_step()), stable));
  }

  void begin(OutputDirectory &directory, std::function<Checkpoint::Notes()> identity) override {
    output.emplace(loop, directory, std::move(identity), checkpoint);
    // A solution that is not finite gets no first row, but a step that blows up gets its own.
    warnings = make_warnings(loop);
    loop.attach(*output);
    loop.attach(*warnings);
    if constexpr (std::is_same_v<Number, double>)
      if (checkpoint == nullptr && !settings.reader.supplied.varied.empty())
        course.follow(loop);
    was_finished = checkpoint != nullptr && loop.is_over();
    if (!loop.is_over())
      update_row();
  }

  bool advance_to(double time) override {
    PLUME_ASSERT(output);
    loop.advance_to(time);
    update_row();
    if (!loop.is_over())
      return false;
    quantities = quantities_of(settings, solver, loop.stepping);
    last_step = static_cast<double>(solver.state.last_step);
    statistics.largest_mass_correction = 0;
    output.reset();
    return true;
  }

  std::vector<double> sample(const std::vector<Point> &points,
                             const std::string &field) const override {
    const NamedVectors<Number> fields = fields_of(settings.output, solver.state);
    const std::size_t index = field.empty() ? 0 : index_of_field(fields, field);
    // A flux lies in the head's space.
    const std::size_t species = std::min(index, settings.n_species() - 1);
    const Probes<Number> probes(solver.space(species), points,
                                solver.part(species).problem.diffusivity, solver.state.time.hi);
    std::vector<double> values;
    for (const Number &value : probes(*fields[index].second))
      values.push_back(probes.is_inside(values.size()) ? static_cast<double>(value) : NAN);
    return values;
  }

private:
  void update_row() {
    const State<Number> &state = solver.state;
    row = loop.is_over() ? solver.errors() : Row();
    const Mesh &mesh = solver.space().mesh;
    row.insert({{"cells", mesh.n_global_cells},
                {"dofs", solver.n_unknowns()},
                {"most_dofs", loop.most_unknowns},
                {"h", mesh.h},
                {"step", state.records.at(run_records::largest_step)[0].hi},
                {"steps", state.step},
                {"time", state.time.hi},
                {"seconds_a_step", loop.seconds / double(std::max(1L, state.step - first_step))}});
    for (const auto &[name, value] : history_values(settings.output, mesh.coarse->boundaries,
                                                    loop.stepping.summaries, loop.stepping.result))
      // The checkpoints of release 1.1 and before lack the rates.
      if (!was_finished || state.step == 0 || !loop.stepping.result.blocks.empty() ||
          name.find_first_of("ml") == 0)
        row[name] = static_cast<double>(value);
    const std::vector<Number> probes = solver.probes();
    const std::vector<std::string> names = probe_columns(settings.output);
    for (std::size_t p = 0; p < names.size(); ++p)
      row[names[p]] = static_cast<double>(probes[p]);
    const std::vector<double> results = loop.stepping.results();
    for (std::size_t r = 0; r < results.size(); ++r)
      for (const char *prefix : {"", "result_"})
        row.emplace(prefix + settings.output.results[r], results[r]);
    row.insert(
        {{"seconds", watch.seconds()}, {"mass_correction", statistics.largest_mass_correction}});
    for (const auto &[name, count] : counts_of(statistics))
      row.emplace(name, count - counts_before.at(name));
    const Reader &reader = settings.reader;
    for (const auto &constant : reader.swept_constants())
      row["constant_" + constant.first] = reader.number(keys::study_constants, constant.first).hi;
  }

  const Settings &settings;
  const Checkpoint *checkpoint;
  SolverStatistics &statistics;
  Stopwatch watch;
  Results counts_before;
  Solver<Number> solver;
  const long first_step = solver.state.step;
  TimeLoop<Number> loop;
  std::optional<RunOutput<Number>> output;
  std::unique_ptr<Observer> warnings;
};

} // namespace

std::unique_ptr<RecordedRun> make_recorded_run(const Settings &settings,
                                               const Checkpoint *checkpoint, Console &console,
                                               SolverStatistics &statistics) {
  if (settings.quad)
    return std::make_unique<RunIn<Quad>>(settings, checkpoint, console, statistics);
  return std::make_unique<RunIn<double>>(settings, checkpoint, console, statistics);
}

} // namespace plume
