#include <plume/study/recorded_run.h>

#include <plume/base/text.h>

#include <fmt/format.h>

namespace plume {
namespace {

Results counts_of(const SolverStatistics &statistics) {
  return {{"solves", statistics.solves},
          {"iterations", statistics.iterations},
          {"preconditioners", statistics.preconditioners},
          {"transfer_operators", statistics.transfer_operators},
          {"rejected_steps", statistics.rejected_steps}};
}

template <class Number>
class RunIn : public RecordedRun {
public:
  RunIn(const Settings &choices, const Checkpoint *from, Console &speaker, SolverStatistics &spent)
      : settings(choices), checkpoint(from), console(speaker), statistics(spent),
        counts_before(counts_of(spent)), solver(settings, checkpoint, statistics) {
    if (settings.step && settings.application.is_explicit)
      if (const double stable = solver.method().stable_step(solver.state);
          std::min(static_cast<double>(solver.given_step()), settings.time.duration) >
          1.25 * stable)
        console.warn("step", fmt::format("the step {:.3g} may be unstable; a stable step is {:.3g}",
                                         static_cast<double>(solver.given_step()), stable));
  }

  void begin(OutputDirectory &directory, std::function<Checkpoint::Notes()> identity) override {
    loop.emplace(settings, solver, directory, console, statistics, std::move(identity),
                 checkpoint != nullptr ? &checkpoint->notes : nullptr);
    loop->begin();
    if (!loop->is_over())
      update_row();
  }

  bool advance_to(double time) override {
    loop->advance_to(time);
    const bool is_over = loop->is_over();
    if (is_over)
      loop->end();
    update_row();
    if (!is_over)
      return false;
    quantities = loop->quantities();
    was_finished = loop->was_finished;
    last_step = static_cast<double>(solver.state.last_step);
    statistics.largest_mass_correction = 0;
    loop.reset();
    return true;
  }

  std::vector<double> sample(const std::vector<Point> &points,
                             const std::string &field) const override {
    std::vector<std::string> names;
    for (const auto &[name, u] : fields_of(settings.output, solver.state)) {
      if (name != field && !field.empty()) {
        names.push_back(name);
        continue;
      }
      const std::size_t species = std::min(names.size(), settings.n_species() - 1);
      const Probes<Number> probes(solver.space(species), points,
                                  solver.part(species).problem.diffusivity, solver.state.time.hi);
      std::vector<double> values;
      for (const Number &value : probes(*u))
        values.push_back(probes.is_inside(values.size()) ? static_cast<double>(value) : NAN);
      return values;
    }
    throw InputError(fmt::format("the run has no field \"{}\". It has: {}", field, joined(names)));
  }

private:
  void update_row() {
    row = loop->row();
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
  Console &console;
  SolverStatistics &statistics;
  Stopwatch watch;
  Results counts_before;
  Solver<Number> solver;
  std::optional<TimeLoop<Number>> loop;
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
