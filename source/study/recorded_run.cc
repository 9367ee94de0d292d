#include <plume/study/recorded_run.h>

#include <plume/base/interruption.h>
#include <plume/fem/loops/mesh_worker.h>
#include <plume/io/input/read_problem.h>
#include <plume/io/input/scheme.h>
#include <plume/study/study_files.h>

#include <filesystem>

namespace plume {
namespace {

/// This observer writes a run's tables, snapshots and checkpoints, and reports its progress.
template <class Number>
class RunOutput : public Observer {
public:
  /// The results of the `finished` runs go into each checkpoint; `resumed` is the one that the
  /// solver read.
  RunOutput(TimeLoop<Number> &observed, OutputDirectory &place,
            const std::vector<Results> &finished, const Checkpoint *resumed)
      : loop(observed), directory(place), earlier(finished), is_resumed(resumed != nullptr),
        recorder(settings.output, directory, settings.mesh_plan.coarse->boundaries, comm, resumed) {
    console.note(fmt::format(
        "{}: {} cells, {} unknowns{}", settings.application.name,
        solver.space().mesh.n_global_cells, solver.n_unknowns(),
        is_resumed ? fmt::format(", resumed at step {}, t = {:g}", state.step, state.time.hi)
                   : ""));
    console.note_once(describe_scheme(settings));
    console.note_once(describe_choices(settings));
    console.note_once(settings.application.caveat);
    if (settings.scheme.engine == Engine::mesh_loop)
      console.note_once("weak forms run on " + mesh_worker_of(solver.space()).description);
    std::optional<double> change;
    for (std::size_t i = 0; i < settings.n_species(); ++i)
      change = std::max(change, solver.part(i).change_of_velocity);
    if (change)
      console.note(fmt::format(
          "Problem/Incompressible: taking out the divergence has changed the velocity by {:.2g}%",
          100 * *change));
  }

  void at_start() override {
    console.start_progress(loop.share_done());
    if (is_resumed) {
      for (const std::string &loss : recorder.losses(state.step))
        console.warn(loss, loss);
      return restore_last_step();
    }
    state.records[run_records::largest_step] = {0.};
    record();
    recorder.flush(false);
    if (settings.output.snapshots && !settings.is_steady)
      write_snapshot(state, state.time.hi);
    // The checkpoint of a study's earlier run would not fit this run's history.
    std::error_code error;
    if (settings.output.checkpoint_interval > 0 ||
        comm.any(comm.is_root() &&
                 std::filesystem::exists(checkpoint_path(settings.output.directory), error)))
      write_checkpoint(state);
  }

  void after_step() override {
    if (settings.output.interval)
      write_snapshots_of_last_step();
    record();
  }

  void after_adaptation() override {
    if (loop.is_at_rest)
      state.records[run_records::at_rest] = {*settings.steady_tolerance,
                                             settings.time.step_tolerance};
    else
      state.records.erase(run_records::at_rest);
    for (std::size_t i = 0; i < settings.n_species() && loop.is_over(); ++i) {
      const BlockResult<Number> &result = stepping.result.blocks[i];
      std::vector<Quad> &rates = state.blocks[i].records[rates_record];
      rates.assign(result.budget.begin(), result.budget.end());
      rates.emplace_back(result.correction);
    }
    if (!settings.is_steady)
      console.progress(state.step, state.time.hi, loop.share_done(), loop.is_over());
    if (!loop.is_over())
      stop_if_asked(state);
    const long interval = settings.output.checkpoint_interval;
    if (interval > 0 && (state.step % interval == 0 || loop.is_over()))
      write_checkpoint(state);
  }

  void at_stop() override {
    recorder.flush(false);
    if (!loop.is_over())
      return;
    if (loop.is_at_rest)
      console.result(
          fmt::format("steady state reached at step {}, t = {:g}\n", state.step, state.time.hi));
    else if (stepping.has_stopped())
      console.result(
          fmt::format("Time/Stop when holds at step {}, t = {:.10g}\n", state.step, state.time.hi));
    else if (settings.steady_tolerance)
      console.warn("steady", "the end time came before a steady state");

    if (settings.output.snapshots && recorder.last_snapshot_time() < state.time.hi)
      write_snapshot(state, state.time.hi);
    if (settings.output.line.empty())
      return;
    const Timings::Scope scope(solver.statistics.timings, "snapshots");
    std::vector<Probes<Number>> samples;
    for (std::size_t i = 0; i < settings.n_species(); ++i)
      samples.emplace_back(solver.space(), settings.output.line, solver.part(i).problem.diffusivity,
                           state.time.hi);
    recorder.write_line(samples, state, settings.reader.dim);
  }

private:
  /// Takes the last step's rates from the checkpoint, so that a finished run reports them again.
  void restore_last_step() {
    const auto rest = state.records.find(run_records::at_rest);
    loop.is_at_rest = rest != state.records.end() &&
                      settings.steady_tolerance >= rest->second[0].hi &&
                      settings.time.step_tolerance >= rest->second[1].hi;
    for (const BlockState<Number> &block : state.blocks) {
      if (!loop.is_over() || block.records.count(rates_record) == 0)
        return;
      const std::vector<Quad> &rates = block.records.at(rates_record);
      BlockResult<Number> &result = stepping.result.blocks.emplace_back();
      for (std::size_t r = 0; r + 1 < rates.size(); ++r)
        result.budget.push_back(static_cast<Number>(rates[r]));
      result.correction = rates.back().hi;
      // Release 1.2 counted the wells in the head's source.
      if (const Problem &problem = settings.problems[stepping.result.blocks.size() - 1];
          int_size(result.budget) == problem.n_outflows())
        result.budget.insert(result.budget.end() - 1, Number(0.));
    }
  }

  /// A Flow's flux is among the snapshot's fields already, so it is no landmark.
  void write_snapshot(const State<Number> &of, double time) {
    const Timings::Scope scope(solver.statistics.timings, "snapshots");
    Landmarks marks{time, {}, {}};
    for (const Point &probe : settings.output.probes)
      marks.places["probes"].push_back(probe);
    for (std::size_t w = 0; w < settings.output.n_wells; ++w)
      marks.places["wells"].push_back(
          0.5 * (settings.flow->wells[w].start + settings.flow->wells[w].end));
    for (std::size_t i = 0; i < settings.n_transported(); ++i) {
      for (const PointSource &source : settings.problems[i].point_sources)
        marks.places["sources"].push_back(source.position);
      const Flux &flux = solver.part(i).problem.flux;
      if (marks.velocity.empty() && !settings.output.has_head && flux.kind == FluxKind::linear &&
          species_in(flux.velocity).empty())
        marks.velocity = flux.velocity;
    }
    recorder.add_snapshot(solver.space(), of, marks);
  }

  void record() {
    solver.track_energy();
    const Timings::Scope scope(solver.statistics.timings, "history");
    recorder.add_step(state, stepping.summaries, stepping.result, solver.probes(),
                      stepping.results());
  }

  void write_checkpoint(const State<Number> &of) {
    const Timings::Scope scope(solver.statistics.timings, "checkpoints");
    Checkpoint::Notes all = recorder.flush(true);
    all.merge(study_notes(settings, earlier));
    comm.on_root([&] { directory.announce("checkpoint.plume"); });
    Checkpoint::write(checkpoint_path(settings.output.directory), solver.space(), of, all);
  }

  /// After a signal, this writes a checkpoint of that state and throws.
  void stop_if_asked(const State<Number> &at) {
    if (!comm.any(stop_requested != 0))
      return;
    write_checkpoint(at);
    throw run_error(
        "stopped by a signal at step {}, t = {:g}. A checkpoint is in {}; go on with --resume",
        at.step, at.time.hi, settings.output.directory);
  }

  /// A snapshot between two steps comes from a shorter step aside, so output never changes a run.
  void write_snapshots_of_last_step() {
    const State<Number> &before = stepping.before;
    const double interval = *settings.output.interval;
    const double slack = 1e-6 * std::min(interval, (state.time - before.time).hi);
    for (double n = std::ceil((before.time - settings.start - slack).hi / interval);; ++n) {
      const Quad time = settings.start + Quad(n) * interval;
      if (time > state.time - slack)
        return;
      if (time.hi <= recorder.last_snapshot_time() + slack)
        continue;
      stop_if_asked(before);
      const State<Number> then = time > before.time + slack ? stepping.solution_at(time) : before;
      write_snapshot(then, time.hi);
    }
  }

  /// It holds the budget and the correction of a run's last step.
  static constexpr const char *rates_record = "last rates";

  TimeLoop<Number> &loop;
  const Settings &settings = loop.settings;
  Solver<Number> &solver = loop.solver;
  State<Number> &state = solver.state;
  Stepping<Number> &stepping = loop.stepping;
  Console &console = loop.console;
  OutputDirectory &directory;
  const std::vector<Results> &earlier;
  bool is_resumed;
  Communicator comm = solver.space().mesh.comm;
  Recorder<Number> recorder;
};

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
std::vector<std::unique_ptr<Observer>>
registered_observers([[maybe_unused]] TimeLoop<Number> &loop) {
  std::vector<std::unique_ptr<Observer>> observers;
  if constexpr (std::is_same_v<Number, double>)
    for (const ObserverType &type : registry<ObserverType>())
      if (std::unique_ptr<Observer> observer = type.make(loop))
        observers.push_back(std::move(observer));
  return observers;
}

template <class Number>
class RunIn : public RecordedRun {
public:
  RunIn(const Settings &choices, const Checkpoint *from, Console &console, SolverStatistics &spent)
      : checkpoint(from), counts_before(counts_of(spent)), solver(choices, checkpoint, spent),
        loop(solver, console) {
    if (settings.step && settings.application.is_explicit)
      if (const double stable = solver.method().stable_step(solver.state);
          std::min(static_cast<double>(solver.given_step()), settings.time.duration) >
          1.25 * stable)
        console.warn("step", "the step {:.3g} may be unstable; a stable step is {:.3g}",
                     static_cast<double>(solver.given_step()), stable);
  }

  void begin(OutputDirectory &directory, const std::vector<Results> &earlier) override {
    output.emplace(loop, directory, earlier, checkpoint);
    // A solution that is not finite gets no first row, but a step that blows up gets its own.
    warnings = make_warnings(loop);
    loop.attach(*output);
    loop.attach(*warnings);
    for (const std::unique_ptr<Observer> &observer : observers)
      loop.attach(*observer);
    files = &directory;
    if constexpr (std::is_same_v<Number, double>)
      if (checkpoint == nullptr && !settings.reader.supplied.varied.empty())
        series.follow(loop);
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
    quantities = quantities_of(solver, loop.stepping);
    for (const std::unique_ptr<Observer> &observer : observers)
      observer->write_files(*files);
    last_step = static_cast<double>(solver.state.last_step);
    solver.statistics.largest_mass_correction = 0;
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
    row.insert({{"seconds", watch.seconds()},
                {"mass_correction", solver.statistics.largest_mass_correction}});
    for (const auto &[name, count] : counts_of(solver.statistics))
      row.emplace(name, count - counts_before.at(name));
    const Reader &reader = settings.reader;
    for (const auto &constant : reader.swept_constants())
      row["constant_" + constant.first] = reader.number(keys::study_constants, constant.first).hi;
  }

  const Checkpoint *checkpoint;
  Stopwatch watch;
  Results counts_before;
  Solver<Number> solver;
  const Settings &settings = solver.settings;
  const long first_step = solver.state.step;
  TimeLoop<Number> loop;
  std::optional<RunOutput<Number>> output;
  std::unique_ptr<Observer> warnings;
  const std::vector<std::unique_ptr<Observer>> observers = registered_observers(loop);
  OutputDirectory *files = nullptr;
};

template <class Number>
std::string check(const Settings &settings) {
  SolverStatistics statistics;
  Solver<Number> solver(settings, nullptr, statistics);
  for (std::size_t i = 0; i < settings.n_species(); ++i)
    if (!std::isfinite(static_cast<double>(solver.summary(i).l2_norm)))
      settings.readers[i]->fail(keys::initial_value, "it yields NaN or infinity on the mesh");
  Console silent(false);
  TimeLoop<Number> loop(solver, silent);
  registered_observers(loop);
  const double step = loop.stepping.first_step();
  std::string warnings;
  for (const auto &entry : solver.warnings)
    warnings += "warning: " + entry.second + '\n';
  return warnings + describe_mesh(solver.space().mesh) +
         fmt::format("element {}{}, {} unknowns\nfirst step {:.4g}; stable up to {:.4g}\n",
                     settings.element.family == Family::P ? 'P' : 'Q', settings.element.degree,
                     solver.n_unknowns(), step, solver.method().stable_step(solver.state));
}

} // namespace

std::string check_run(const Settings &settings) {
  return settings.quad ? check<Quad>(settings) : check<double>(settings);
}

std::unique_ptr<RecordedRun> make_recorded_run(const Settings &settings,
                                               const Checkpoint *checkpoint, Console &console,
                                               SolverStatistics &statistics) {
  statistics.on_iteration = [&console](int iteration, double ratio) {
    console.solve_progress(iteration, ratio);
  };
  if (settings.quad)
    return std::make_unique<RunIn<Quad>>(settings, checkpoint, console, statistics);
  return std::make_unique<RunIn<double>>(settings, checkpoint, console, statistics);
}

} // namespace plume
