#include "harness.h"

#include <plume/base/text.h>

#include <fmt/format.h>
#include <sys/resource.h>

#include <filesystem>

namespace plume::benchmark {
namespace {

/// Runs in a process of its own, so that its peak memory is its own. If `apart`, each rank solves
/// the whole problem by itself.
Results launch(int n_ranks, Application application, const Assignments &keys, bool apart = false) {
  std::string command = n_ranks > 1 ? fmt::format("mpirun --oversubscribe -np {} ", n_ranks) : "";
  command += fmt::format("'{}' {} {}", std::filesystem::read_symlink("/proc/self/exe").string(),
                         apart ? "run-apart" : "run", static_cast<int>(application));
  for (const std::string &key : keys)
    command += " '" + key + "'";
  std::FILE *pipe = popen(command.c_str(), "r");
  Results results;
  std::array<char, 100> name{};
  for (double value = 0;
       pipe != nullptr && std::fscanf(pipe, "%99s %lf", name.data(), &value) == 2;)
    results[name.data()] = value;
  if (pipe == nullptr || pclose(pipe) != 0)
    throw RunError("this failed: " + command);
  return results;
}

Results median_launch(int n_ranks, Application application, const Assignments &keys) {
  Results results;
  const double seconds = medians(
      {[&] { return (results = launch(n_ranks, application, keys)).at("seconds_a_step"); }}, 3)[0];
  results["seconds_a_step"] = seconds;
  return results;
}

/// The first steps also touch new memory, which is dear where it is large. So a step's time here is
/// the difference of two runs, of which `shorter` ends half way.
Results launch_twice(Application application, const Assignments &keys, const Assignments &shorter) {
  Results results = median_launch(1, application, keys);
  results["seconds_a_step"] = 2 * results.at("seconds_a_step") -
                              median_launch(1, application, shorter).at("seconds_a_step");
  return results;
}

constexpr double mild_diffusion = 0.005;

/// The Courant number and the diffusion number D step / h^2 are the same on every mesh.
Assignments similar_steps(Application application, int cells,
                          double diffusion_number = mild_diffusion, int lengths = 1) {
  const double h = 2 * M_PI / cells;
  const double step = h * (application == Application::characteristic ? 5.3 : 0.02);
  const int n_steps = lengths * (application == Application::ldg_rk3 ? 20 : 5);
  return {
      fmt::format("Time/Step={}", step), fmt::format("Time/End={}", n_steps * step),
      fmt::format("Problem/Diffusivity={}",
                  (application == Application::ldg_rk3 ? 1e-4 : diffusion_number) * h * h / step)};
}

const std::array applications{Application::ldg_rk3, Application::ldg_imex,
                              Application::interior_penalty, Application::characteristic};

} // namespace

void report_run(Application application, const Assignments &keys, bool apart) {
  const Communicator comm(MPI_COMM_WORLD);
  Results results = run(application, parameters_of(keys), apart ? MPI_COMM_SELF : MPI_COMM_WORLD);
  results["seconds_a_step"] = comm.max(results["seconds_a_step"]);
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  results["peak_bytes"] = comm.max(1024 * double(usage.ru_maxrss));
  if (comm.size() > 1 && !apart) {
    const Discretized made(application, parameters_of(keys));
    double n_sent = 0;
    for (const Mesh::Partner &partner : made.space.mesh.partners)
      n_sent += double(partner.sent.size());
    results["partners"] = comm.max(double(made.space.mesh.partners.size()));
    results["bytes_sent"] = comm.max(n_sent * made.space.n * sizeof(double));
  }
  for (const auto &[name, value] : results)
    if (comm.is_root())
      fmt::print("{} {}\n", name, value);
}

void sizes() {
  heading("From one to ten million unknowns; memory is the peak above a run on one cell",
          {"Application", "Element", "Unknowns", "Seconds a step", "Ratio for 10 times",
           "Bytes an unknown", "Ratio for 10 times"});
  for (const Application application : applications) {
    const bool in_2d = application == Application::characteristic;
    const auto keys = [&](int cells, int lengths) {
      return periodic_box(in_2d ? 2 : 3, in_2d ? "P" : "Q", in_2d ? 2 : 3, cells) +
             similar_steps(application, cells, mild_diffusion, lengths);
    };
    const auto measure = [&](int cells) {
      return launch_twice(application, keys(cells, 2), keys(cells, 1));
    };
    const double empty = launch(1, application, keys(1, 1)).at("peak_bytes");
    const Results small = measure(in_2d ? 408 : 25);
    const Results large = measure(in_2d ? 1290 : 54);
    const double tenfold = 10 * small.at("dofs") / large.at("dofs");
    const auto bytes = [&](const Results &r) { return r.at("peak_bytes") - empty; };
    row({definition_of(application).name, in_2d ? "P2, 2D" : "Q3, 3D",
         figure(small.at("dofs")) + ", " + figure(large.at("dofs")),
         figure(small.at("seconds_a_step")) + ", " + figure(large.at("seconds_a_step")),
         figure(tenfold * large.at("seconds_a_step") / small.at("seconds_a_step")),
         figure(bytes(small) / small.at("dofs")) + ", " + figure(bytes(large) / large.at("dofs")),
         figure(tenfold * bytes(large) / bytes(small))});
  }
}

void steady() {
  heading("Steady runs of plume-interior-penalty with P2, from 100,000 to a million unknowns",
          {"Dimension", "Streamlines", "Peclet", "Iterations", "Seconds", "Ratio for 10 times",
           "GB", "Ratio for 10 times"});
  const std::vector<std::tuple<int, bool, double>> cases{
      {2, false, 1e-2}, {2, false, 1e6}, {2, true, 1e2}, {2, true, 1e6},
      {3, false, 1e-2}, {3, false, 1e6}, {3, true, 1e2}, {3, true, 3e4}};
  for (const auto &[dim, is_closed, peclet] : cases) {
    const auto solve = [dim = dim, is_closed = is_closed, peclet = peclet](int cells) {
      const std::string velocity =
          is_closed ? "sin(pi*x)*cos(pi*y); -cos(pi*x)*sin(pi*y)" : "1 + y/2; cos(3*x)/2";
      return launch(1, Application::interior_penalty,
                    {fmt::format("Dimension={}", dim), fmt::format("Mesh/Cells={}", cells),
                     "Time/Steady=true", fmt::format("Problem/Diffusivity={}", 1 / peclet),
                     "Problem/Velocity=" + velocity +
                         (dim == 2    ? ""
                          : is_closed ? "; 0"
                                      : "; 0.3"),
                     "Boundary conditions/Dirichlet=all: x*y"});
    };
    const double empty = solve(1).at("peak_bytes");
    const Results small = solve(dim == 2 ? 129 : 22);
    const Results large = solve(dim == 2 ? 408 : 47);
    const double tenfold = 10 * small.at("dofs") / large.at("dofs");
    row({std::to_string(dim), is_closed ? "closed" : "open", figure(peclet),
         figure(small.at("iterations")) + ", " + figure(large.at("iterations")),
         figure(small.at("seconds")) + ", " + figure(large.at("seconds")),
         figure(tenfold * large.at("seconds") / small.at("seconds")),
         figure(large.at("peak_bytes") / 1e9),
         figure(tenfold * (large.at("peak_bytes") - empty) / (small.at("peak_bytes") - empty))});
  }
}

void ranks() {
  heading("A step on one rank and on two; Q3 in 3D with 2 million unknowns, P2 in 2D for "
          "plume-characteristic",
          {"Application", "One, s", "Two, s", "Ratio", "Of two separate runs"});
  for (const Application application : applications) {
    const bool in_2d = application == Application::characteristic;
    const Assignments keys = (in_2d ? periodic_box(2, "P", 2, 384) : periodic_box(3, "Q", 3, 32)) +
                             similar_steps(application, in_2d ? 384 : 32);
    const auto timer = [&](int n, bool apart) {
      return [&, n, apart] { return launch(n, application, keys, apart).at("seconds_a_step"); };
    };
    const std::vector<double> seconds =
        medians({timer(1, false), timer(2, false), timer(2, true)}, 5);
    row({definition_of(application).name, figure(seconds[0]), figure(seconds[1]),
         figure(seconds[0] / seconds[1]), figure(2 * seconds[0] / seconds[2])});
  }

  heading("plume-ldg-imex with the multilevel preconditioner; Q3 in 3D, 2 million unknowns; the "
          "largest figure of any rank",
          {"Ranks", "Iterations a solve", "MB above a run on one cell", "Messages an exchange",
           "kB an exchange"});
  for (const int n : {1, 2, 4, 8, 16}) {
    const auto keys = [](int cells) {
      return periodic_box(3, "Q", 3, cells) +
             Assignments{"Problem/Diffusivity=1", "Time/Step=0.2", "Time/End=0.2"};
    };
    Results result = launch(n, Application::ldg_imex, keys(32));
    row({figure(n), figure(result["iterations"] / result["solves"]),
         figure(
             (result["peak_bytes"] - launch(n, Application::ldg_imex, keys(1)).at("peak_bytes")) /
             1e6),
         figure(result["partners"]), figure(result["bytes_sent"] / 1e3)});
  }
}

} // namespace plume::benchmark
