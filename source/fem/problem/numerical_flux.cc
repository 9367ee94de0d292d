#include <plume/fem/problem/numerical_flux.h>

namespace plume {

template <class T>
FaceFlux<T>::FaceFlux(const Problem &equation, const Scheme &choices, int n_points)
    : problem(equation), scheme(choices), n(n_points), walks(n), trial(n), outside(n) {}

template <class T>
void FaceFlux<T>::between(NumericalFlux rule, const Evaluate &evaluate, const T *inner,
                          const T *outer, const T *speed, T *result) {
  if (problem.flux.kind == FluxKind::general)
    return general(rule, evaluate, inner, outer, speed, result);
  const T *const *c = evaluate(nullptr);
  if (problem.flux.kind == FluxKind::quadratic)
    for (int q = 0; q < n; ++q)
      result[q] = quadratic_flux(rule, c[0][q], c[1][q], inner[q], outer[q], speed[q]);
  else
    for (int q = 0; q < n; ++q)
      result[q] = linear_flux(rule, c[0][q], inner[q], outer[q], speed[q]);
}

/// Bisects where f' changes sign within the walk's next leg. f is stationary there, so half the
/// digits of the place give all those of the value.
template <class T>
void FaceFlux<T>::find_turning_values(const Evaluate &evaluate) {
  bool turns = false;
  for (int q = 0; q < n; ++q) {
    walks[q].turning_f = walks[q].f;
    trial[q] = 0.5 * (walks[q].u + walks[q].next_u);
    turns = turns || any_lane(walks[q].slope * walks[q].next_slope < T{});
  }
  constexpr int n_bisections = 3 * sizeof(Scalar<T>);
  for (int i = 0; i < n_bisections && turns; ++i) {
    const T *const *at = evaluate(trial.data());
    for (int q = 0; q < n; ++q) {
      Walk &w = walks[q];
      const T step = std::ldexp(0.25, -i) * (w.next_u - w.u);
      w.turning_f = select(w.slope * w.next_slope < T{}, at[0][q], w.f);
      trial[q] += select(w.slope * at[1][q] > T{}, step, T(-step));
    }
  }
}

/// Walks in a few legs, so that a flux that is not convex shows its inner extrema and speeds.
template <class T>
void FaceFlux<T>::general(NumericalFlux rule, const Evaluate &evaluate, const T *inner,
                          const T *outer, const T *speed, T *result) {
  const int n_legs = rule == NumericalFlux::lax_friedrichs ? 1 : 4;
  const T *const *at = evaluate(inner);
  for (int q = 0; q < n; ++q) {
    Walk &w = walks[q];
    w.u = inner[q];
    w.f = w.first_f = w.least = w.greatest = at[0][q];
    w.slope = at[1][q];
    w.fastest = magnitude(w.slope);
    w.variation = T{};
  }
  for (int leg = 1; leg <= n_legs; ++leg) {
    const double share = static_cast<double>(leg) / n_legs;
    for (int q = 0; q < n; ++q)
      walks[q].next_u = trial[q] = (1 - share) * inner[q] + share * outer[q];
    at = evaluate(trial.data());
    for (int q = 0; q < n; ++q) {
      walks[q].next_f = at[0][q];
      walks[q].next_slope = at[1][q];
    }
    if (rule >= NumericalFlux::godunov)
      find_turning_values(evaluate);
    for (Walk &w : walks) {
      w.least = smaller(w.least, smaller(w.turning_f, w.next_f));
      w.greatest = larger(w.greatest, larger(w.turning_f, w.next_f));
      w.variation += magnitude<T>(w.turning_f - w.f) + magnitude<T>(w.next_f - w.turning_f);
      w.fastest = larger(w.fastest, magnitude(w.next_slope));
      w.u = w.next_u;
      w.f = w.next_f;
      w.slope = w.next_slope;
    }
  }
  for (int q = 0; q < n; ++q) {
    const Walk &w = walks[q];
    if (rule == NumericalFlux::godunov)
      result[q] = select(inner[q] < outer[q], w.least, w.greatest);
    else if (rule == NumericalFlux::engquist_osher)
      result[q] =
          0.5 * (w.first_f + w.f - select(inner[q] < outer[q], w.variation, T(-w.variation)));
    else
      result[q] = lax_friedrichs<T>(w.first_f, w.f, outer[q] - inner[q],
                                    rule == NumericalFlux::lax_friedrichs ? speed[q] : w.fastest);
  }
}

template <class T>
void FaceFlux<T>::boundary(int patch, const Evaluate &evaluate, const T *inner, const T *g,
                           const T *extra, T *result) {
  const BoundaryKind kind = problem.boundaries[patch].kind;
  if (kind == BoundaryKind::dirichlet && !scheme.extrapolate)
    return between(NumericalFlux::godunov, evaluate, inner, g, inner, result);
  if (kind == BoundaryKind::neumann || kind == BoundaryKind::robin) {
    for (int q = 0; q < n; ++q)
      outside[q] = inner[q] + extra[q];
    return between(NumericalFlux::godunov, evaluate, inner, outside.data(), inner, result);
  }

  const T *const *at = evaluate(inner);
  const bool diffuses = problem.has_diffusion();
  for (int q = 0; q < n; ++q) {
    const T bend = problem.flux.kind == FluxKind::quadratic ? at[1][q] * inner[q] : T{};
    const bool is_general = problem.flux.kind == FluxKind::general;
    const T f = is_general ? at[0][q] : (at[0][q] + bend) * inner[q];
    const T slope = is_general ? at[1][q] : at[0][q] + 2. * bend;
    if (kind != BoundaryKind::total_flux)
      result[q] = f;
    else
      result[q] = diffuses ? g[q] + extra[q] : select(slope > T{}, f, g[q]);
  }
}

template class FaceFlux<double>;
template class FaceFlux<Simd>;
template class FaceFlux<Quad>;
template class FaceFlux<QuadSimd>;

} // namespace plume
