#pragma once

#include <plume/fem/problem/problem.h>
#include <plume/fem/problem/scheme.h>

#include <functional>

/// Numerical fluxes along the normal from the inner value to the outer one. T is a scalar or a
/// pack. `speed` is the global Lax-Friedrichs speed, which the other rules ignore.
namespace plume {

template <class T>
inline T lax_friedrichs(const T &f_inner, const T &f_outer, const T &jump, const T &speed) {
  return 0.5 * (f_inner + f_outer - speed * jump);
}

/// For f = a u, where all rules but the global one are upwinding.
template <class T>
inline T linear_flux(NumericalFlux rule, const T &a, const T &inner, const T &outer,
                     const T &speed) {
  if (rule == NumericalFlux::lax_friedrichs)
    return lax_friedrichs<T>(a * inner, a * outer, outer - inner, speed);
  return a * select(a < T{}, outer, inner);
}

/// For f = a u + b u^2.
template <class T>
inline T quadratic_flux(NumericalFlux rule, const T &a, const T &b, const T &inner, const T &outer,
                        const T &speed) {
  const auto f = [&](const T &u) -> T { return (a + b * u) * u; };
  const T f_inner = f(inner);
  const T f_outer = f(outer);
  if (rule == NumericalFlux::lax_friedrichs)
    return lax_friedrichs<T>(f_inner, f_outer, outer - inner, speed);
  if (rule == NumericalFlux::local_lax_friedrichs)
    return lax_friedrichs<T>(
        f_inner, f_outer, outer - inner,
        larger(magnitude<T>(a + 2. * b * inner), magnitude<T>(a + 2. * b * outer)));

  const T sonic = -0.5 * a / select(b == T{}, splat<T>(1.), b);
  const T f_turn = f(larger(smaller(inner, outer), smaller(sonic, larger(inner, outer))));
  if (rule == NumericalFlux::godunov)
    return select(inner < outer, smaller(smaller(f_inner, f_outer), f_turn),
                  larger(larger(f_inner, f_outer), f_turn));
  const T variation = magnitude<T>(f_turn - f_inner) + magnitude<T>(f_outer - f_turn);
  return 0.5 * (f_inner + f_outer - select(inner < outer, variation, T(-variation)));
}

template <class T>
inline T global_speed(const Scheme &scheme, const Point &largest_speeds, const Vec<T> &normal) {
  T speed = splat<T>(scheme.lax_friedrichs_speed.value_or(0));
  for (int d = 0; d < 3 && !scheme.lax_friedrichs_speed; ++d)
    speed += largest_speeds[d] * magnitude(normal[d]);
  return speed;
}

/// The convective flux at the n points of a face, for any kind of flux.
template <class T>
class FaceFlux {
public:
  /// Evaluates Flux::face_formulas() at the face's points.
  using Evaluate = std::function<const T *const *(const T *u)>;

  FaceFlux(const Problem &equation, const Scheme &choices, int n_points);

  void interior(const Evaluate &evaluate, const T *inner, const T *outer, const T *speed,
                T *result) {
    between(scheme.flux, evaluate, inner, outer, speed, result);
  }

  /// Dirichlet:      Godunov's flux with g outside, which ignores g where the flow leaves
  /// Neumann, Robin: Godunov's flux with u + `extra` outside
  /// total flux:     g + `extra`, the share that diffusion takes back. Without diffusion,
  ///                 F(u).n where the flow leaves.
  void boundary(int patch, const Evaluate &evaluate, const T *inner, const T *g, const T *extra,
                T *result);

private:
  void between(NumericalFlux rule, const Evaluate &evaluate, const T *inner, const T *outer,
               const T *speed, T *result);
  void general(NumericalFlux rule, const Evaluate &evaluate, const T *inner, const T *outer,
               const T *speed, T *result);
  void find_turning_values(const Evaluate &evaluate);

  /// What a walk from the inner to the outer value has seen at one point.
  struct Walk {
    T u, f, slope;
    T next_u, next_f, next_slope, turning_f;
    T first_f, least, greatest, variation, fastest;
  };

  const Problem &problem;
  const Scheme &scheme;
  int n;
  std::vector<Walk> walks;
  std::vector<T> trial;
  std::vector<T> outside;
};

} // namespace plume
