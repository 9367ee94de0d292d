#include <plume/study/run/time_loop.h>

namespace plume {
namespace {

/// A field is at rest if du/dt is below Time/Steady tolerance, and the change of u still to come is
/// small against its range.
template <class Number>
bool is_field_at_rest(const Settings &settings, Solver<Number> &solver,
                      const Stepping<Number> &stepping, std::size_t species) {
  // The rate's decay is measured over at least this share of the time so far.
  constexpr double window = 0.05;
  constexpr double round_off = 2e-15;
  State<Number> &state = solver.state;
  BlockState<Number> &block = state.blocks[species];
  const Space<Number> &space = solver.space();
  const auto step = static_cast<double>(state.last_step);
  Vector<Number> change = stepping.before.blocks[species].u();
  combine<Number>(space, 1., block.u(), -1., change);
  const double rate = largest_deviation(space, change) / step;

  // A time, the rate then, and how long the rate took to fall by e in the last two windows.
  std::vector<Quad> &record = block.records["steady test"];
  if (record.empty())
    record = {state.time, rate, HUGE_VAL, HUGE_VAL};
  if (const double span = (state.time - record[0]).hi;
      span > window * (state.time - settings.start).hi)
    record = {state.time, rate,
              rate < record[1].hi ? span / std::log(record[1].hi / rate) : HUGE_VAL, record[2]};
  const double lasts =
      std::min((settings.end - state.time).hi, std::max({step, record[2].hi, record[3].hi}));

  return square_root(square_norm(space, space.plain_mass, change)) <=
             *settings.steady_tolerance * step * stepping.summaries[species].l2_norm &&
         (rate * lasts <= settings.time.step_tolerance * stepping.scale(species) ||
          rate * step <= round_off * largest_deviation(space, block.u()));
}

} // namespace

template <class Number>
void TimeLoop<Number>::advance_to(double time) {
  const Stopwatch watch;
  while (!is_over() &&
         (settings.is_steady || time > solver.state.time.hi + stepping.margin_of_stops())) {
    const double start = solver.state.time.hi;
    try {
      stepping.step();
    } catch (const RunError &) {
      for (Observer *observer : observers)
        observer->at_failure(start);
      throw;
    }
    for (Observer *observer : observers)
      observer->after_step();
    // Each field keeps a record of its rates, so each is tested.
    bool are_at_rest = settings.steady_tolerance.has_value();
    for (std::size_t i = 0; i < settings.n_species() && settings.steady_tolerance; ++i)
      are_at_rest = is_field_at_rest(settings, solver, stepping, i) && are_at_rest;
    is_at_rest = are_at_rest && stepping.is_settled();
    if (!is_over() && stepping.adapt())
      most_unknowns = std::max(most_unknowns, solver.n_unknowns());
    for (Observer *observer : observers)
      observer->after_adaptation();
  }
  seconds += watch.seconds();
  std::for_each(observers.rbegin(), observers.rend(), std::mem_fn(&Observer::at_stop));
}

template class TimeLoop<double>;
template class TimeLoop<Quad>;

} // namespace plume
