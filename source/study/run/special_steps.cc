#include <plume/study/run/stepping.h>

namespace plume {

/// A switch or the end may depend on a constant, and then moves the step with it.
template <class Number>
void Stepping<Number>::take_scripted_step() {
  const StepTaken &taken = script[state.step];
  const double time = state.time.hi;
  const double length = taken.until - (state.step > 0 ? script[state.step - 1].until : time);
  double until = std::max(taken.until, time + length / 8);
  if (taken.ends_at_switch)
    until = foresight.next_switch(time, until + 1e-3 * settings.time.duration).value_or(until);
  const Quad target = taken.ends_run || until > settings.end.hi ? settings.end : Quad(until);
  const Stride stride{static_cast<Number>(target - state.time), target, "another run's steps",
                      false, taken.ends_at_switch};
  set_floors();
  controller.has_implicit_convection = taken.has_implicit_convection;
  solver.method().automatic_step(state, length);
  before = state;
  advance(stride, false);
  end_controlled_step(stride);
}

/// A run has stalled if many steps fail, it gains no speed, and its end is out of reach.
template <class Number>
void Stepping<Number>::check_for_chatter() {
  constexpr long steps_apart = 2000;
  constexpr double most_steps_left = 1e6;
  if (state.step % steps_apart != 0)
    return;
  milestones.emplace_back(state.time.hi, statistics.rejected_steps);
  if (milestones.size() < 3)
    return;
  const auto *last = &milestones.back();
  const double gain = last[0].first - last[-1].first;
  if (gain < 2 * (last[-1].first - last[-2].first) &&
      (settings.end - state.time).hi > most_steps_left * gain / steps_apart &&
      last[0].second - last[-1].second > 0.1 * steps_apart &&
      settings.any_species([&](const Problem &one) { return has_switch(one, settings.results); }))
    throw run_error("the run has stalled at t = {:g}, in steps of {:.2g}. The likely cause is a "
                    "switch on the solution or on a result, which chatters. Give it a band, as in "
                    "min(max((60 - u) / 0.1, 0), 1) for u < 60",
                    state.time.hi, gain / steps_apart);
}

template void Stepping<double>::take_scripted_step();
template void Stepping<Quad>::take_scripted_step();
template void Stepping<double>::check_for_chatter();
template void Stepping<Quad>::check_for_chatter();

} // namespace plume
