#include <plume/study/verification.h>

#include <fmt/format.h>

#include <algorithm>

namespace plume {
namespace {

/// The finer run has errors of its own. With this factor, the estimate holds as long as that run
/// has at most half the error, as at a shock or a corner.
constexpr double safety = 2;
/// Of the tolerance in time.
constexpr double tightening = 30;

Parameters finer(const Settings &plain, bool in_space) {
  const Reader &reader = plain.reader;
  Parameters parameters = reader.parameters;
  const auto set = [&](const std::string &key, const std::string &value) {
    parameters.set(key, value, {"--verify", {}});
  };
  const auto last_of = [&](const Key &key) {
    return reader.is_empty(key) ? "" : split(reader.text(key), ',').back();
  };
  for (const char *key : {"Time/Step", "Time/Order"})
    set(key, "auto");
  set(keys::study_steps.path, "");
  set(keys::study_cells.path, last_of(keys::study_cells));
  set(keys::study_refinements.path, last_of(keys::study_refinements) + (in_space ? "+1" : ""));
  set("Discretization/Precision", "double");
  set("Time/Tolerance",
      to_text(std::max(1e-12, std::min(1e-4, plain.time.step_tolerance) / tightening)));
  set("Solver/Tolerance", to_text(std::min(1e-10, plain.time.tolerance)));
  if (!in_space)
    return parameters;
  set("Discretization/Penalty", "auto");
  set("Adaptivity/Max cells", "");
  // In 3D, the finer mesh alone costs sixteen times as much.
  if (reader.dim < 3)
    set("Discretization/Degree", std::to_string(std::min(plain.element.degree + 1, max_degree)));
  return parameters;
}

} // namespace

Verification::Repeat::Repeat(const Settings &plain, bool is_finer_in_space,
                             const Communicator &comm)
    : InMemoryRun(plain.application, finer(plain, is_finer_in_space), plain.reader.supplied, comm,
                  number_of_runs(plain.reader) - 1) {
  // The finer mesh halves a stable step by itself.
  settings.step_factor = is_finer_in_space ? 1 : 0.5;
}

Quantities Verification::Repeat::run(double last_step, Console &console,
                                     SolverStatistics &statistics) {
  // The solver plans for the whole run.
  solver.emplace(settings, nullptr, statistics);
  // A flux is a mean over the last step, so that is made short.
  for (const Quad &stop : {settings.end - last_step / tightening, settings.end}) {
    settings.end = stop;
    new_loop(console, statistics).attach(*this);
    loop->advance_to(HUGE_VAL);
    if (settings.is_steady || loop->is_at_rest || loop->stepping.has_stopped())
      break;
  }
  for (std::size_t i = 0; i < settings.n_species(); ++i)
    masses.push_back(scales.emplace_back(loop->stepping.scale(i)) *
                     solver->space(i).total_capacity);
  Quantities quantities = quantities_of(settings, *solver, loop->stepping);
  // The next run needs the memory.
  loop.reset();
  solver.reset();
  return quantities;
}

Verification::Verification(const Settings &plain_run, const Communicator &comm)
    : settings(plain_run), in_time(settings, false, comm), in_both(settings, true, comm) {}

std::vector<double> Verification::sizes_of(const Quantities &plain) const {
  std::vector<double> fluxes;
  for (const double mass : in_both.masses)
    fluxes.push_back(settings.is_steady ? 1e-300 : 1e-3 * mass / settings.time.duration);
  for (const Quantity &one : plain)
    fluxes[one.species] = std::max(fluxes[one.species], one.is_flux ? std::abs(one.value) : 0);
  std::vector<double> sizes;
  for (const Quantity &one : plain) {
    const double mass = in_both.masses[one.species];
    sizes.push_back(one.is_result        ? std::max(std::abs(one.value), 1e-2 * in_both.scales[0])
                    : one.is_flux        ? fluxes[one.species]
                    : one.name[0] == 'm' ? std::clamp(std::abs(one.value), 1e-2 * mass, mass)
                                         : in_both.scales[one.species]);
  }
  return sizes;
}

std::string Verification::advice(bool time_dominates) const {
  if (time_dominates && settings.step)
    return fmt::format(
        "The error in time dominates. Time/Step divided by {:.2g} would cut it tenfold\n",
        std::pow(10, 1. / settings.time.order));
  if (time_dominates)
    return fmt::format("The error in time dominates. Time/Tolerance = {:g} would cut it tenfold\n",
                       settings.time.step_tolerance / 10);
  return fmt::format("The error in space dominates. {} more of Mesh/Global refinements would cut "
                     "it tenfold where the solution is smooth, and 4 more at a shock or a corner\n",
                     std::ceil(std::log2(10) / (settings.element.degree + 1)));
}

std::string Verification::run(const Quantities &plain, double last_step, Console &console,
                              SolverStatistics &statistics) {
  // A result that moves by more than this share of its size is not yet converging.
  constexpr double large_share = 0.1;
  for (const std::string &warning : settings.mesh_plan.moved_ends_of_sides())
    console.warn(warning, warning);
  if (!settings.is_steady)
    console.note("verifying with finer steps");
  console.start_progress(0);
  const Quantities with_steps =
      settings.is_steady ? plain : in_time.run(last_step, console, statistics);
  console.note("verifying on a finer mesh");
  console.start_progress(0);
  const Quantities with_both = in_both.run(last_step, console, statistics);

  const std::vector<double> sizes = sizes_of(plain);
  std::string csv = "quantity,value,estimated_error\n";
  std::string table = fmt::format("{:<20}{:>18}{:>18}{:>12}{:>12}\n", "quantity", "value",
                                  "estimated error", "in space", "in time");
  double most_in_space = 0;
  double most_in_time = 0;
  for (std::size_t i = 0; i < plain.size(); ++i) {
    const std::string &name = plain[i].name;
    const double value = plain[i].value;
    const double of_time = safety * std::abs(value - with_steps[i].value);
    const double of_space = safety * std::abs(with_steps[i].value - with_both[i].value);
    // The parts may cancel, but the finer run's own errors then need not.
    const double estimate = std::max({safety * std::abs(value - with_both[i].value),
                                      0.1 * (of_time + of_space), 1e-14 * std::abs(value)});
    most_in_space = std::max(most_in_space, of_space / sizes[i]);
    most_in_time = std::max(most_in_time, of_time / sizes[i]);
    csv += csv_field(name) + ',' + csv_number(value) + ',' + csv_number(estimate) + '\n';
    table += fmt::format("{:<20}{:>18.10g}{:>18.1e}{:>12.1e}{:>12.1e}\n", name, value, estimate,
                         of_space, of_time);
    if (estimate > safety * large_share * sizes[i])
      console.warn("verify",
                   fmt::format("{} changes from {:.4g} to {:.4g} in the finer run. The case is far "
                               "from resolved, so its errors may be larger than estimated",
                               name, value, with_both[i].value));
  }
  console.result(table + advice(most_in_time > most_in_space));
  return csv;
}

} // namespace plume
