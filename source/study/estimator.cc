#include <plume/io/input/read_problem.h>
#include <plume/study/estimator.h>

namespace plume {

Resolution Estimator::finer(const Resolution &level, bool raises_degree, bool refines) const {
  constexpr double tightening = 20;
  const Reader reader(level.parameters, settings.reader.supplied,
                      number_of_runs(settings.reader) - 1);
  Resolution next{level.parameters, {}, 2 * level.least_steps};
  const auto set = [&](const std::string &key, const std::string &value) {
    next.parameters.set(key, value, {"a finer run", {}});
  };
  const auto last_of = [&](const Key &key) {
    return reader.is_empty(key) ? "" : split(reader.text(key), ',').back();
  };
  const auto number = [&](const char *path) { return reader.number(find_key(path)).hi; };
  if (!settings.is_steady) {
    set("Time/Step", "auto");
    set("Time/Order", "auto");
    const double usual = TimeSettings().step_tolerance;
    const double tolerance =
        reader.says(find_key("Time/Tolerance"), "auto") ? usual : number("Time/Tolerance");
    set("Time/Tolerance", to_text(std::max(1e-11, std::min(usual, tolerance) / tightening)));
  }
  if (!reader.says(find_key("Solver/Tolerance"), "auto") || settings.is_steady)
    set("Solver/Tolerance", to_text(std::min(1e-11, settings.time.tolerance)));
  set("Discretization/Precision", "double");
  set(keys::study_steps.path, "");
  set(keys::study_cells.path, last_of(keys::study_cells));
  const std::string refinements = last_of(keys::study_refinements);
  set(keys::study_refinements.path,
      refines && level.leaves.empty()
          ? to_text(1 + (refinements.empty()
                             ? 0
                             : reader.number(keys::study_refinements, refinements).hi))
          : refinements);
  if (raises_degree || refines)
    set("Discretization/Penalty", "auto");
  if (raises_degree)
    set("Discretization/Degree",
        to_text(std::min<double>(number("Discretization/Degree") + 1, max_degree)));
  for (const CellId &id : level.leaves)
    for (int child = 0; child < (refines ? 1 << reader.dim : 1); ++child)
      next.leaves.push_back(refines ? id.child(child) : id);
  return next;
}

std::unique_ptr<Trial> Estimator::trial_of(const Resolution &level) const {
  auto trial = std::make_unique<Trial>(*this, level.parameters);
  trial->settings.mesh_plan.chosen_leaves = level.leaves;
  trial->settings.least_steps = level.least_steps;
  return trial;
}

auto Estimator::run(Trial &trial, double last_step) const -> Outcome {
  const Stopwatch watch;
  Settings &own = trial.settings;
  if (const double stop = (own.end - last_step).hi; last_step > 0 && !own.is_steady)
    own.times.insert(ranges::upper_bound(own.times, stop), stop);
  trial.run(statistics);
  const Stepping<double> &stepping = trial.loop->stepping;
  Outcome found{quantities_of(*trial.solver, stepping), trial.loop->most_unknowns,
                trial.solver->state.step};
  for (std::size_t i = 0; i < own.n_species(); ++i)
    found.masses.push_back(found.scales.emplace_back(stepping.scale(i)) *
                           trial.solver->space(i).total_capacity);
  std::string line = fmt::format(
      "trial: {} unknowns of degree {}, {} in {:.2g} s", found.n_unknowns, own.element.degree,
      own.is_steady ? "steady" : fmt::format("{} steps", found.n_steps), watch.seconds());
  for (const Quantity &one : found.quantities)
    line += one.kind == Quantity::result ? fmt::format(", {} = {:.8g}", one.name, one.value) : "";
  console.note(line);
  return found;
}

std::vector<double> Estimator::sizes_of(const Quantities &plain, const Outcome &finest) const {
  std::vector<double> fluxes;
  for (const double mass : finest.masses)
    fluxes.push_back(settings.is_steady ? 1e-300 : 1e-3 * mass / settings.time.duration);
  for (const Quantity &one : plain)
    fluxes[one.species] =
        std::max(fluxes[one.species], one.kind == Quantity::flux ? std::abs(one.value) : 0);
  std::vector<double> sizes;
  for (const Quantity &one : plain) {
    const double mass = finest.masses[one.species];
    sizes.push_back(
        one.kind == Quantity::result ? std::max(1e-2 * finest.scales[0], std::abs(one.value))
        : one.kind == Quantity::flux ? fluxes[one.species]
        : one.kind == Quantity::mass ? std::clamp(std::abs(one.value), 1e-2 * mass, mass)
                                     : finest.scales[one.species]);
  }
  return sizes;
}

double Estimator::error(double value, double finer_value, double size, double kept) {
  constexpr double round_off = 1e-14;
  if (std::isnan(value) || std::isnan(finer_value))
    return std::isnan(value) && std::isnan(finer_value) ? NAN : HUGE_VAL;
  return std::max(std::abs(value - finer_value) / (1 - kept),
                  round_off * (value != 0 ? std::abs(value) : size));
}

} // namespace plume
