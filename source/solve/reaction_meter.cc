#include <plume/solve/reaction_meter.h>

#include <plume/base/formula/calculus.h>
#include <plume/fem/features/integration_domains.h>

namespace plume {

template <class Number>
ReactionMeter<Number>::ReactionMeter(const Discretization<Number> &discretization)
    : space(discretization.space), source({discretization.problem.source}) {
  const Problem &problem = discretization.problem;
  const Expression formula =
      problem.reacts ? 0. : derivative(problem.source, Variable::u) / problem.capacity;
  variables = formula.variables();
  if (formula.is(0))
    steady.emplace();
  else
    slope = space.points.field({formula});
  constexpr double huge = 1e30;
  has_pole = !is_linear() && !is_bounded(0, {-huge, huge});
}

template <class Number>
ReactionRates ReactionMeter<Number>::operator()(double time, const Vector<Number> &u) {
  if (steady)
    return *steady;
  slope->set_time(time);
  std::vector<Pack<Number>> values(space.points.size);
  // Of -s', s', -u and u.
  std::array<Simd, 4> maxima;
  maxima.fill(splat<Simd>(-HUGE_VAL));
  for (int batch = 0; batch < space.layout.n_batches; ++batch) {
    if (!is_linear())
      space.points.shapes.values.apply(&u[space.offset(batch)], values.data());
    const Pack<Number> *slopes = slope->evaluate(batch, values.data())[0];
    Simd is_filled = splat<Simd>(1);
    for (int lane = space.layout.n_filled(batch); lane < lanes; ++lane)
      is_filled[lane] = 0;
    for (int q = 0; q < space.points.size; ++q) {
      const Simd rate = leading(slopes[q]);
      const std::array<Simd, 4> own{-rate, rate, -leading(values[q]), leading(values[q])};
      for (std::size_t i = 0; i < own.size(); ++i)
        maxima[i] =
            select(is_filled > 0 && own[i] < HUGE_VAL, larger(maxima[i], own[i]), maxima[i]);
    }
  }
  std::array<double, 4> found{};
  for (std::size_t i = 0; i < found.size(); ++i)
    found[i] = largest_lane(maxima[i]);
  space.mesh.comm.max(found.data(), 4);
  ReactionRates rates{std::max(0., found[0]),
                      std::clamp(-found[1], 0., std::max(0., found[0])),
                      std::max(0., found[1]),
                      {-found[2], found[3]}};
  if ((variables & ~place_variables) == 0) {
    steady = rates;
    slope.reset();
  }
  return rates;
}

template <class Number>
bool ReactionMeter<Number>::is_bounded(double time, const Interval &values) {
  VariableBox box = domain_box(*space.mesh.coarse, {time, time});
  box[Variable::u] = values;
  source.evaluate(box);
  return source[0].is_finite();
}

template <class Number>
bool ReactionMeter<Number>::passes_pole(double time, const Interval &from, const Interval &to) {
  return has_pole && is_bounded(time, from) && !is_bounded(time, hull(from, to));
}

template class ReactionMeter<double>;
template class ReactionMeter<Quad>;

} // namespace plume
