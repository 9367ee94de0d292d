#include <plume/simulation/study.h>

#include <plume/output/error_table.h>
#include <plume/simulation/resume.h>
#include <plume/simulation/time_loop.h>

#include <fmt/format.h>

#include <filesystem>

namespace plume {
namespace {

namespace fs = std::filesystem;

/// The tails of a decaying solution would be subnormal numbers, on which processors crawl.
class FlushToZero {
public:
#ifdef __SSE2__
  FlushToZero() {
    __builtin_ia32_ldmxcsr(saved | 0x8000U);
  }
  ~FlushToZero() {
    __builtin_ia32_ldmxcsr(saved);
  }
  FlushToZero(const FlushToZero &) = delete;
  FlushToZero &operator=(const FlushToZero &) = delete;

private:
  unsigned saved = __builtin_ia32_stmxcsr();
#endif
};

/// Results of an earlier run would pass for those of this one.
void remove_old_results(const fs::path &directory) {
  const std::set<std::string> names{"errors.csv", "errors.md",    "errors.tex",      "probes.csv",
                                    "line.csv",   "solution.pvd", "checkpoint.plume"};
  for (const fs::directory_entry &entry : fs::directory_iterator(directory)) {
    const std::string name = entry.path().filename().string();
    const std::string stem = entry.path().stem().string();
    const bool is_snapshot =
        name.rfind("solution-", 0) == 0 &&
        stem.find_first_not_of("0123456789.", 9) == std::string::npos &&
        (entry.path().extension() == ".vtu" || entry.path().extension() == ".pvtu");
    if ((is_snapshot || names.count(name) != 0) && entry.is_regular_file())
      fs::remove(entry.path());
  }
}

void prepare_directory(const Settings &settings, bool keep_results) {
  const std::string &directory = settings.output.directory;
  Parameters used = settings.reader.parameters;
  try {
    if (!used.get("Mesh/File").empty())
      used.set("Mesh/File", fs::absolute(mesh_file_path(used)).string(), {});
    fs::create_directories(directory);
    write_file(directory + "/parameters.prm", used.as_file());
    if (!keep_results)
      remove_old_results(directory);
  } catch (const fs::filesystem_error &error) {
    throw RunError(fmt::format("cannot write to the output directory {}: {}", directory,
                               error.code().message()));
  }
}

void write_error_tables(const std::string &directory, const std::vector<Results> &rows) {
  const ErrorTable table(rows);
  write_file(directory + "/errors.csv", table.csv());
  write_file(directory + "/errors.md", table.markdown());
  write_file(directory + "/errors.tex", table.latex());
}

struct Study {
  template <class Number>
  void check(const Settings &settings) {
    Solver<Number> solver(settings, nullptr, effort);
    if (!std::isfinite(static_cast<double>(solver.summary().l2_norm)))
      settings.reader.fail("Problem/Initial value", "it yields NaN or infinity on the mesh");
    const double step = std::min(static_cast<double>(solver.step_size()), settings.time.duration);
    console.result(
        describe_mesh(solver.space().mesh) +
        fmt::format("element {}{}, {} unknowns\nfirst step {:.4g}; stable up to {:.4g}\n",
                    settings.element.family == Family::P ? 'P' : 'Q', settings.element.degree,
                    solver.space().n_global_dofs(), step,
                    solver.method().stable_step(solver.state)));
  }

  template <class Number>
  void run(const Settings &settings, const Checkpoint *checkpoint, bool keep_results) {
    const Stopwatch watch;
    const std::array before{effort.solves, effort.iterations, effort.preconditioners,
                            effort.transfer_operators};
    Solver<Number> solver(settings, checkpoint, effort);
    if (settings.step && settings.traits.stepper == Traits::Stepper::explicit_runge_kutta)
      if (const double stable = solver.method().stable_step(solver.state);
          std::min(static_cast<double>(solver.step_size()), settings.time.duration) > 1.25 * stable)
        console.warn("step", fmt::format("the step {:.3g} may be unstable; a stable step is {:.3g}",
                                         static_cast<double>(solver.step_size()), stable));
    comm.on_root([&] { prepare_directory(settings, keep_results); });
    Results row = TimeLoop<Number>(settings, solver, console, effort, study_notes(settings, rows),
                                   checkpoint ? &checkpoint->notes : nullptr)
                      .run();
    row.insert({{"seconds", watch.seconds()},
                {"mass_correction", std::exchange(effort.largest_mass_correction, 0)},
                {"solves", effort.solves - before[0]},
                {"iterations", effort.iterations - before[1]},
                {"preconditioners", effort.preconditioners - before[2]},
                {"transfer_operators", effort.transfer_operators - before[3]}});
    rows.push_back(row);
    ErrorTable::add_orders(rows, settings.reader.dim);
    if (settings.problem.exact)
      comm.on_root([&] { write_error_tables(settings.output.directory, rows); });
  }

  const Communicator &comm;
  Console &console;
  Effort effort{};
  std::vector<Results> rows{};
};

} // namespace

std::vector<Results> run_study(Application application, const Parameters &parameters, Mode mode,
                               const Communicator &comm, Console &console) {
  [[maybe_unused]] const FlushToZero flush_to_zero;
  Study study{comm, console};
  const Reader reader(parameters);
  std::deque<Settings> runs;
  for (std::size_t run = 0; run < number_of_runs(reader); ++run) {
    const Timings::Scope scope(study.effort.timings, "set-up");
    Settings &settings = runs.emplace_back(reader, application, run, comm);
    // Only the last run's files stay, but for the errors.
    settings.output.snapshots = settings.output.snapshots && run + 1 == number_of_runs(reader);
    if (!settings.output.snapshots)
      settings.output.interval.reset();
  }
  if (mode == Mode::check) {
    for (const Settings &settings : runs)
      settings.quad ? study.check<Quad>(settings) : study.check<double>(settings);
    console.result("the input is valid\n");
    return {};
  }

  const std::string path = checkpoint_path(runs[0].output.directory);
  std::optional<Checkpoint> checkpoint;
  if (mode == Mode::resume) {
    checkpoint.emplace(path, comm);
    check_match(*checkpoint, runs[0]);
    study.rows = finished_runs(*checkpoint);
  }
  comm.on_root([&] {
    if (std::error_code error; mode == Mode::fresh && fs::exists(path, error))
      throw InputError(
          fmt::format("a fresh run would destroy the checkpoint {}. Go on from it with --resume, "
                      "start again with --overwrite, or set another Output/Directory",
                      path));
  });
  for (std::size_t run = study.rows.size(); run < runs.size(); ++run) {
    const Checkpoint *from = checkpoint ? &*checkpoint : nullptr;
    const bool keep_results = run > 0 || from != nullptr;
    runs[run].quad ? study.run<Quad>(runs[run], from, keep_results)
                   : study.run<double>(runs[run], from, keep_results);
    checkpoint.reset();
  }

  const Results &last = study.rows.back();
  console.result(fmt::format(
      "t = {:g} after {:.0f} steps: mass {:.10g}, L2 norm {:.10g}, min {:.6g}, max {:.6g}\n",
      last.at("time"), last.at("steps"), last.at("mass"), last.at("l2_norm"), last.at("min"),
      last.at("max")));
  if (runs[0].problem.exact)
    console.result(ErrorTable(study.rows).text());
  console.summary(study.effort);
  return study.rows;
}

} // namespace plume
