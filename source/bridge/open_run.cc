#include <plume/bridge/open_run.h>

#include <plume/base/flush_to_zero.h>
#include <plume/base/text.h>
#include <plume/input/scheme.h>

#include <fmt/format.h>

namespace plume {
namespace {

Parameters with_times(Parameters parameters, std::optional<double> start) {
  if (!parameters.is_set(keys::end))
    parameters.set(keys::end.path, "(" + parameters.get(keys::start) + ") + 1", {});
  if (start)
    parameters.set("Problem/Initial value", "0", {});
  return parameters;
}

} // namespace

OpenRun::OpenRun(const Definition &application, Parameters input, Supplied supplied,
                 const Communicator &comm, std::optional<double> time)
    : has_end(input.is_set(keys::end)),
      parameters(with_times(with_scheme(application, std::move(input)), time)),
      reader(parameters, std::move(supplied)), settings(reader, application, 0, comm),
      planned_duration(has_end ? settings.time.duration : 0), console(comm.is_root()) {
  if (number_of_runs(reader) > 1 || settings.n_species() > 1 || settings.quad ||
      settings.element.shape == Shape::simplex)
    throw InputError(
        "a Simulation takes no study, no species, no flow, no quad precision and no simplices. Use "
        "Case::run() for those");
  [[maybe_unused]] const FlushToZero flush_to_zero;
  solver.emplace(settings, nullptr, statistics);
  if (time)
    solver->state.time = *time;
}

void OpenRun::advance_to(double end) {
  // The caller's sum of steps may be off by round-off.
  const double slack = 1e-13 * std::abs(end);
  if (!std::isfinite(end) || end < time() - slack)
    throw InputError(fmt::format("cannot advance to t = {:g}: the solution is already at t = {:g}",
                                 end, time()));
  if (end <= time() + slack)
    return;
  settings.end = end;
  settings.time.duration = std::max(planned_duration, end - settings.start.hi);
  [[maybe_unused]] const FlushToZero flush_to_zero;
  Stepping<double> stepping(settings, *solver, console, statistics);
  RunWarnings<double> warnings(settings, *solver, console);
  warnings.at_start(stepping);
  while (!stepping.is_at_end()) {
    stepping.step();
    warnings.after_step(stepping);
    stepping.adapt();
  }
  warnings.at_end(stepping);
}

std::vector<double> OpenRun::values() const {
  std::vector<double> coefficients(std::size_t(space().mesh.n_owned) * space().n);
  for (int cell = 0; cell < space().mesh.n_owned; ++cell)
    space().read(solver->state.blocks[0].u(), cell, &coefficients[std::size_t(cell) * space().n]);
  return coefficients;
}

void OpenRun::set_values(const std::vector<double> &coefficients) {
  Vector<double> u = space().make_vector();
  for (int cell = 0; cell < space().mesh.n_owned; ++cell)
    space().write(u, cell, &coefficients[std::size_t(cell) * space().n]);
  settings.has_given_initial_value = false;
  solver->start_from(0, std::move(u));
}

} // namespace plume
