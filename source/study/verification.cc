#include <plume/study/estimator.h>

namespace plume {

Verification::Verification(const TrialContext &context) : Estimator{context} {
  Resolution plain{settings.reader.parameters};
  plain.parameters.set("Time/Tolerance", to_text(settings.time.step_tolerance), {"--verify", {}});
  in_time = trial_of(finer(plain, false, false));
  // The finer mesh halves a stable step by itself.
  in_time->settings.step_factor = 0.5;
  plain.parameters.set("Adaptivity/Max cells", "", {"--verify", {}});
  // In 3D, the finer mesh alone costs sixteen times as much.
  in_both = trial_of(finer(plain, settings.reader.dim < 3, true));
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

std::string Verification::verify(const Quantities &plain, double last_step) {
  // The finer run has errors of its own. The estimate holds as long as it keeps at most this share
  // of the error, as at a shock or a corner.
  constexpr double kept = 0.5;
  // A result that moves by more than this share of its size is not yet converging.
  constexpr double large_share = 0.1;
  for (const std::string &warning : settings.mesh_plan.moved_ends_of_sides())
    console.warn(warning, warning);
  // The finer runs' last step is this share of the plain one's.
  constexpr double last_share = 1. / 30;
  const Quantities with_steps =
      settings.is_steady ? plain : run(*in_time, last_share * last_step).quantities;
  // The next run needs the memory.
  in_time.reset();
  const Outcome finest = run(*in_both, last_share * last_step);
  in_both.reset();
  const Quantities &with_both = finest.quantities;
  const std::vector<double> sizes = sizes_of(plain, finest);
  std::string csv = "quantity,value,estimated_error\n";
  std::string table = fmt::format("{:<20}{:>18}{:>18}{:>12}{:>12}\n", "quantity", "value",
                                  "estimated error", "in space", "in time");
  double most_in_space = 0;
  double most_in_time = 0;
  for (std::size_t i = 0; i < plain.size(); ++i) {
    const std::string &name = plain[i].name;
    const double value = plain[i].value;
    const double of_time = error(value, with_steps[i].value, sizes[i], kept);
    const double of_space = error(with_steps[i].value, with_both[i].value, sizes[i], kept);
    // The parts may cancel, but the finer run's own errors then need not.
    const double estimate =
        std::max(error(value, with_both[i].value, sizes[i], kept), 0.1 * (of_time + of_space));
    most_in_space = std::max(most_in_space, of_space / sizes[i]);
    most_in_time = std::max(most_in_time, of_time / sizes[i]);
    csv += csv_field(name) + ',' + csv_number(value) + ',' + csv_number(estimate) + '\n';
    table += fmt::format("{:<20}{:>18.10g}{:>18.1e}{:>12.1e}{:>12.1e}\n", name, value, estimate,
                         of_space, of_time);
    if (estimate * (1 - kept) > large_share * sizes[i])
      console.warn("verify",
                   "{} changes from {:.4g} to {:.4g} in the finer run. The case is far from "
                   "resolved, so its errors may be larger than estimated",
                   name, value, with_both[i].value);
  }
  console.result(table + advice(most_in_time > most_in_space));
  return csv;
}

} // namespace plume
