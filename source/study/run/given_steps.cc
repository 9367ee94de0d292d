#include <plume/study/run/stepping.h>

namespace plume {
namespace {

/// A given step brings a warning if it errs by more than this share of the range of u.
constexpr double large_error = 1e-2;
/// An estimate at each step would show in a run's cost, so they come in bursts. BDF2 needs three in
/// a row.
constexpr long steps_between_bursts = 32;
constexpr long steps_a_burst = 3;

} // namespace

template <class Number>
void Stepping<Number>::take_given_step() {
  TimeStep stride = stride_towards(next_stop(), solver.given_step(), "");
  // Or else the solution would not follow a switch that moves.
  if (settings.time.lands_on_switches)
    if (const auto next = foresight.next_switch(state.time.hi, stride.until.hi + margin_of_stops());
        next && *next < settings.end.hi - margin_of_stops())
      stride = stride_towards(*next, 2. * stride.length, "");
  const auto step = static_cast<double>(stride.length);
  check_against_formulas(stride);
  if (looks_back())
    before = state;
  const long number = state.step;
  if (number == 0)
    note_step_error(step);
  try {
    advance(stride, !has_warned && number % steps_between_bursts < steps_a_burst);
  } catch (const NotFinite &) {
    state.step = number + 1;
    state.time = stride.until;
    blow_up(step, "is not finite (NaN or infinity)");
  }
  for (std::size_t i = 0; i < summaries.size(); ++i)
    check_growth(i, step);
  check_error(step);
  finish(stride);
  for (std::size_t i = 0; i < summaries.size(); ++i)
    if (latest_range(i).magnitude() <= 2 * early_sizes[i])
      last_finite_ranges[i] = state.blocks[i].range;
}

template <class Number>
void Stepping<Number>::check_against_formulas(const TimeStep &stride) {
  // Foresight's pieces are a tenth of a period or less, and a step of half a period misses it.
  constexpr double most_pieces = 8;
  if (has_warned || foresight.is_empty())
    return;
  const auto step = static_cast<double>(stride.length);
  double resolving = step;
  double when = state.time.hi;
  for (double time = when; time < stride.until.hi && resolving > step / most_pieces / 8;) {
    const double piece = foresight.resolving_step(time, step);
    if (piece < resolving)
      std::tie(resolving, when) = std::pair(piece, time);
    time += piece;
  }
  if (const auto on =
          foresight.next_switch(state.time.hi - 2 * switch_margin(state.time.hi), stride.until.hi))
    if (const auto off =
            foresight.next_switch(*on, stride.until.hi - 2 * switch_margin(stride.until.hi)))
      std::tie(resolving, when) = std::pair(std::min((*off - *on) / 4, step / most_pieces), *on);
  // Even a parabola has some pieces over the whole run.
  has_warned = resolving <= std::min(step, settings.time.duration / 4) / most_pieces;
  if (has_warned)
    console.warn("given step",
                 "the step {:g} strides over a pulse or a cycle of the formulas at t = {:g}. A "
                 "step of {:.2g} would resolve it, and so would Time/Step = auto",
                 step, when, resolving);
}

template <class Number>
void Stepping<Number>::check_error(double step) {
  if (!result.has_error())
    return;
  set_floors();
  note_step_error(step);
  const Extreme error = measure_error(large_error, true);
  // While u is only starting to move, its range says little.
  has_warned = error.value > 1 && has_grown_less_than(4, large_error);
  if (has_warned)
    console.warn("given step",
                 "the step {:g} errs by about {:.0f}% of the range of u at t = {:g}, near {}. A "
                 "step of {:.2g} would do, and so would Time/Step = auto",
                 step, 100 * large_error * error.value, state.time.hi,
                 point_text(error.place, settings.reader.dim),
                 step * std::pow(settings.time.step_tolerance / (large_error * error.value),
                                 1. / result.error_order));
}

/// An unstable step shows as fast growth on the scale of the cells, or as growth beyond all reason.
template <class Number>
void Stepping<Number>::check_growth(std::size_t species, double step) {
  const double size = latest_range(species).magnitude();
  double &early_size = early_sizes[species];
  if (early_size == 0)
    early_size = size;
  if (size > (summaries[species].roughness > 0.25 ? 1e3 : 1e10) * early_size) {
    restore_ranges();
    if (step > solver.method().stable_step(state))
      blow_up(step, fmt::format("has blown up to {:.2g}", size));
    early_size = size;
  }
}

template <class Number>
void Stepping<Number>::blow_up(double step, const std::string &symptom) {
  restore_ranges();
  const double stable = solver.method().stable_step(state);
  const std::string remedy =
      step > stable
          ? fmt::format("The step {:g} is too large: a stable step is {:.3g}. Set Time/Step to "
                        "that, or to auto",
                        step, stable)
          : fmt::format(
                "The step {:g} is within the stable step {:.3g}, so look for a formula that yields "
                "NaN or infinity there, or for a solution that grows without bound",
                step, stable);
  throw run_error("the solution {} at step {}, t = {:g}. {}", symptom, state.step, state.time.hi,
                  remedy);
}

template void Stepping<double>::take_given_step();
template void Stepping<Quad>::take_given_step();

} // namespace plume
