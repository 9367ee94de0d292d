
#include <plume/io/input/read_problem.h>
#include <plume/study/run/stepping.h>

namespace plume {
namespace {

template <class Number>
std::string check(const Settings &settings) {
  SolverStatistics statistics;
  Solver<Number> solver(settings, nullptr, statistics);
  for (std::size_t i = 0; i < settings.n_species(); ++i)
    if (!std::isfinite(static_cast<double>(solver.summary(i).l2_norm)))
      settings.readers[i]->fail(keys::initial_value, "it yields NaN or infinity on the mesh");
  Console silent(false);
  const double step = Stepping<Number>(settings, solver, silent, statistics).first_step();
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

} // namespace plume
