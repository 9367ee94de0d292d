#include "harness.h"

#include <plume/study/command_line.h>

#include <fmt/format.h>

/// Runs the named benchmark and prints Markdown tables.
int main(int argc, char **argv) {
  using namespace plume::benchmark;
  const std::vector<std::string> arguments(argv + 1, argv + argc);
  const std::vector<std::pair<std::string, Work>> benchmarks{
      {"kernels", kernel_speeds}, {"steps", steps},        {"imex", imex_runs},
      {"engines", engines},       {"hill", rotating_hill}, {"sizes", sizes},
      {"ranks", ranks},           {"steady", steady},      {"derivatives", derivatives},
      {"many", many_things},      {"orders", orders}};
  // The last three start other processes, which must not inherit a running MPI.
  const auto launches = [](const std::string &name) {
    return name == "sizes" || name == "ranks" || name == "steady";
  };
  if (arguments.size() > 1 && (arguments[0] == "run" || arguments[0] == "run-apart")) {
    const plume::Environment environment;
    return plume::run_guarded([&] {
      report_run(static_cast<plume::Application>(std::stoi(arguments[1])),
                 {arguments.begin() + 2, arguments.end()}, arguments[0] == "run-apart");
    });
  }
  for (const auto &[name, work] : benchmarks)
    if (arguments == std::vector{name}) {
      if (launches(name)) {
        work();
        return 0;
      }
      const plume::Environment environment;
      return plume::run_guarded(work);
    }
  fmt::print(stderr,
             "usage: plume-benchmark "
             "kernels|steps|imex|engines|hill|sizes|ranks|steady|derivatives|many|orders\n");
  return 2;
}
