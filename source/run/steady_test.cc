#include <plume/run/steady_test.h>

#include <algorithm>

namespace plume {

namespace {

template <class Number>
bool is_at_rest(const Settings &settings, Solver<Number> &solver, const Stepping<Number> &stepping,
                std::size_t species) {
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
bool is_steady(const Settings &settings, Solver<Number> &solver, Stepping<Number> &stepping) {
  bool are_at_rest = true;
  for (std::size_t i = 0; i < settings.n_species(); ++i)
    are_at_rest = is_at_rest(settings, solver, stepping, i) && are_at_rest;
  return are_at_rest && stepping.is_settled();
}

template bool is_steady(const Settings &, Solver<double> &, Stepping<double> &);
template bool is_steady(const Settings &, Solver<Quad> &, Stepping<Quad> &);

} // namespace plume
