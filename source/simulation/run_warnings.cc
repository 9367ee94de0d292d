#include <plume/simulation/run_warnings.h>

#include <fmt/format.h>

namespace plume {

template <class Number>
void RunWarnings<Number>::at_start(const Summary<Number> &summary) {
  if (settings.scheme.diffusion == DiffusionMethod::obb && settings.element.degree == 1)
    console.warn("OBB", "OBB needs degree 2 or more to converge where diffusion matters");
  if (state.step > 0)
    return;
  if (!std::isfinite(static_cast<double>(summary.l2_norm)))
    throw RunError(fmt::format("the solution is not finite at step 0, t = {:g}: Problem/Initial "
                               "value yields NaN or infinity on the mesh",
                               state.time.hi));
  if (const auto &bounds = settings.time.bounds;
      bounds && std::max(bounds->low - state.range.low, state.range.high - bounds->high) >
                    1e-12 * scale_within(*bounds, state.range))
    console.warn("bounds", "a cell mean of the initial value lies outside the bounds");
}

template <class Number>
void RunWarnings<Number>::after_step(const Stepping<Number> &stepping) {
  check_correction(stepping);
  if (const auto &bounds = settings.time.bounds;
      bounds && stepping.result.excess > 1e-12 * scale_within(*bounds, state.range))
    console.warn("bounds",
                 fmt::format("a cell mean has left the bounds by {:.2g} at step {}, t = {:g}. The "
                             "limiter conserves mass, so it cannot bring it back",
                             stepping.result.excess, state.step, state.time.hi));
}

template <class Number>
void RunWarnings<Number>::check_correction(const Stepping<Number> &stepping) {
  // Beyond this share of the mass, a correction shows in a result's fourth digit.
  constexpr double harmless_share = 1e-4;
  // The mass added so far; and the most that the source has turned over in a step, or that
  // |domain|^(1/2) |u| has been, which bounds the mass.
  std::vector<Quad> &record = state.records["correction"];
  record.resize(2);
  const auto step = static_cast<double>(state.last_step);
  const double size =
      std::sqrt(solver.space().mesh.volume) * static_cast<double>(stepping.summary.l2_norm);
  record = {record[0] + stepping.result.correction * step,
            std::max({record[1].hi, size,
                      step * std::abs(static_cast<double>(stepping.result.budget.back()))})};
  if (record[1].hi > 0 && std::abs(record[0].hi) > harmless_share * record[1].hi)
    console.warn("correction",
                 fmt::format("by step {}, t = {:g}, a mass of {:.2g} had to be added to close the "
                             "balance; see the column correction of history.csv. {}",
                             state.step, state.time.hi, record[0].hi,
                             !settings.application.is_runge_kutta && settings.time.tolerance < 1e-8
                                 ? "Refine the mesh, or take a smaller Time/Step"
                                 : "Take a smaller Solver/Tolerance"));
}

template class RunWarnings<double>;
template class RunWarnings<Quad>;

} // namespace plume
