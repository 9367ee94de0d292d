#include <plume/fem/numerical_flux.h>

namespace plume {

/// Walks in a few legs, so that a flux that is not convex shows its inner extrema and speeds. Where
/// the speed changes sign within a leg, it bisects. f is stationary there, so half the digits of
/// the place give all those of the value.
template <class T>
FluxSurvey<T> NormalFlux<T>::walk(const T &inner, const T &outer, bool finds_extrema) const {
  constexpr int n_legs = 4;
  constexpr int n_bisections = 3 * sizeof(Scalar<T>);
  std::array<T, 2> last = (*this)(inner);
  FluxSurvey<T> survey{last[0], last[0], last[1], last[1], last[0], last[0], T{}};
  T last_u = inner;
  for (int leg = 1; leg <= n_legs; ++leg) {
    const double share = static_cast<double>(leg) / n_legs;
    const T u = (1 - share) * inner + share * outer;
    const std::array<T, 2> next = (*this)(u);
    const auto turns = last[1] * next[1] < T{};
    T f_turn = last[0];
    T trial = 0.5 * (last_u + u);
    for (int i = 0; i < n_bisections && finds_extrema && any_lane(turns); ++i) {
      const std::array<T, 2> there = (*this)(trial);
      const T step = std::ldexp(0.25, -i) * (u - last_u);
      f_turn = select(turns, there[0], last[0]);
      trial = trial + select(last[1] * there[1] > T{}, step, T(-step));
    }
    survey = {survey.at_inner,
              next[0],
              smaller(survey.least_speed, next[1]),
              larger(survey.greatest_speed, next[1]),
              smaller(survey.least, smaller(f_turn, next[0])),
              larger(survey.greatest, larger(f_turn, next[0])),
              survey.variation + magnitude<T>(f_turn - last[0]) + magnitude<T>(next[0] - f_turn)};
    last = next;
    last_u = u;
  }
  return survey;
}

template struct NormalFlux<Simd>;
template struct NormalFlux<QuadSimd>;
template struct NormalFlux<DualSimd>;

} // namespace plume
