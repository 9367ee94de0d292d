#include <plume/base/interruption.h>
#include <plume/io/input/parameter_file.h>
#include <plume/study/command_line.h>
#include <plume/study/study.h>

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>

#include <unistd.h>

#include <thread>

namespace plume {
namespace {

void on_signal(int /*number*/) {
  stop_requested = 1;
  if (stops_at_once == 0)
    return;
  constexpr std::string_view message = "error: stopped by a signal during a steady solve\n";
  [[maybe_unused]] const auto n_written = write(STDERR_FILENO, message.data(), message.size());
  _exit(1);
}

void handle_signals() {
  struct sigaction action {};
  action.sa_handler = on_signal;
  action.sa_flags = SA_RESTART;
  sigaction(SIGTERM, &action, nullptr);
  // mpirun passes this one on without killing the ranks a second later.
  sigaction(SIGUSR1, &action, nullptr);
  // A second Ctrl-C ends the process at once. SIGTERM may well come twice: from mpirun and to the
  // group.
  action.sa_flags = static_cast<int>(SA_RESTART | SA_RESETHAND);
  sigaction(SIGINT, &action, nullptr);
  // Writing then fails with an error that can be reported.
  for (const int signal : {SIGPIPE, SIGXFSZ})
    std::signal(signal, SIG_IGN);
}

void execute(const Definition &application, Parameters parameters, int argc, char **argv,
             const Communicator &comm) {
  CLI::App app("Solves d/dt S(u) + div F(u, x, t) = div(D grad u) + s by " + application.summary +
                   '.',
               application.name);
  std::string file;
  std::vector<std::string> assignments;
  app.add_option("file", file, "The parameter file (.prm, .json or .xml)");
  app.add_option("--set", assignments, R"(Overrides a key, as in --set "Mesh/Cells=40,40")")
      ->allow_extra_args(false)
      ->type_name("KEY=VALUE");
  std::vector<std::string> constants;
  app.add_option("--constant", constants,
                 "Sets one of Problem/Constants and keeps the others, as in --constant k=2")
      ->allow_extra_args(false)
      ->type_name("NAME=VALUE");
  CLI::Option *resume =
      app.add_flag("--resume", "Goes on from the checkpoint in the output directory");
  const CLI::Option *overwrite =
      app.add_flag("--overwrite", "Starts afresh even where a checkpoint lies")->excludes(resume);
  const CLI::Option *check =
      app.add_flag("--check", "Validates the input and the mesh, and runs nothing");
  const CLI::Option *verify = app.add_flag(
      "--verify", "Also repeats the run more finely, and estimates the error of each result");
  const CLI::Option *print = app.add_flag(
      "--print-parameters", "Prints every key with its value and its help, as a parameter file");
  const CLI::Option *reference =
      app.add_flag("--print-reference", "Prints the parameter reference as Markdown");
  const CLI::Option *version = app.add_flag("--version", "Prints the version");
  app.footer("Exit status: 0 done, 1 the run failed, 2 bad input. For several ranks, start it "
             "under mpirun.");

  Console console(comm.is_root());
  try {
    app.parse(argc, argv);
  } catch (const CLI::CallForHelp &) {
    return console.result(app.help());
  } catch (const CLI::ParseError &error) {
    throw InputError(error.what() + std::string(". See --help"));
  }
  if (*version)
    return console.result(application.name + ' ' + plume::version() + '\n');
  if (*reference)
    return console.result(keys_as_markdown());
  if (file.empty() && !*print)
    throw InputError("give a parameter file, as in \"" + application.name +
                     " case.prm\". See --help");

  if (!file.empty())
    comm.together([&] { read_parameter_file(file, parameters); });
  for (const std::string &given : assignments) {
    const std::string assignment = clean_text(given);
    const std::size_t equals = assignment.find('=');
    if (equals == std::string::npos)
      throw InputError("--set takes Section/Key=value, not \"" + assignment + '"');
    parameters.set(assignment.substr(0, equals), assignment.substr(equals + 1),
                   {"--set", parameters.main_file.directory});
  }
  for (const std::string &assignment : constants)
    set_constant(parameters, clean_text(assignment), {"--constant", {}});
  if (*print)
    return console.result(parameters.as_file());
  const Mode mode = *check       ? Mode::check
                    : *resume    ? Mode::resume
                    : *overwrite ? Mode::overwrite
                                 : Mode::fresh;
  run_study(application, parameters, mode, comm, console, static_cast<bool>(*verify));
}

/// If all ranks have failed together, the first one reports. A rank that fails alone reports and
/// aborts the others, which would wait for it for ever.
int fail(MPI_Comm meeting, const std::string &message, int status) {
  constexpr double patience = 10;
  MPI_Request request = MPI_REQUEST_NULL;
  MPI_Ibarrier(meeting, &request);
  int all_failed = 0;
  for (const Stopwatch watch; MPI_Test(&request, &all_failed, MPI_STATUS_IGNORE) == MPI_SUCCESS &&
                              all_failed == 0 && watch.seconds() < patience;)
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  if (all_failed == 0 || Communicator(meeting).is_root())
    std::fputs(("error: " + message + '\n').c_str(), stderr);
  if (all_failed == 0)
    MPI_Abort(MPI_COMM_WORLD, status);
  return status;
}

} // namespace

int run_main(const Definition &application, const Parameters &start, int argc, char **argv) {
  const Environment environment;
  handle_signals();
  return run_guarded([&] { execute(application, start, argc, argv, MPI_COMM_WORLD); });
}

std::string version() {
  return PLUME_VERSION;
}

int run_guarded(const std::function<void()> &work) {
  const PrivateCommunicator meeting(MPI_COMM_WORLD);
  try {
    work();
    return 0;
  } catch (const InputError &error) {
    return fail(meeting.handle(), error.what(), 2);
  } catch (const std::bad_alloc &) {
    return fail(meeting.handle(), "out of memory. Use fewer cells, a lower degree or more machines",
                1);
  } catch (const std::exception &error) {
    return fail(meeting.handle(), error.what(), 1);
  }
}

int run_command_line(Application application, int argc, char **argv) {
  return run_command_line(definition_of(application), argc, argv);
}

int run_command_line(Application application, int argc, char **argv, const Case &start) {
  return run_main(definition_of(application), *start.parameters, argc, argv);
}

int run_command_line(const Definition &application, int argc, char **argv) {
  return run_main(application, {}, argc, argv);
}

} // namespace plume
