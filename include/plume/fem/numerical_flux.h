#pragma once

#include <plume/fem/form.h>

namespace plume {

/// What a flux does between two values of u.
template <class T>
struct FluxSurvey {
  /// A monotone scheme takes the upwind value where the flux has one direction. Unlike the formula
  /// for `otherwise`, that has the right derivative even if the two values are equal.
  T upwind_or(const T &otherwise) const {
    return select(least_speed < T{}, select(greatest_speed > T{}, otherwise, at_outer), at_inner);
  }

  T fastest() const { return larger(greatest_speed, -least_speed); }

  T at_inner, at_outer;
  T least_speed, greatest_speed;
  T least, greatest, variation;
};

/// f(u) = F(u) . n at a point of a face. It is c + a u + b u^2, or else the mean of the integrand's
/// function as the given sides see it.
template <class T>
struct NormalFlux {
  /// Returns f and df/du.
  std::array<T, 2> operator()(const T &u) const {
    if (sides[0] == nullptr)
      return {c + (a + b * u) * u, a + 2. * b * u};
    const std::array<T, 2> inner = sides[0]->function(u);
    if (sides[1] == nullptr)
      return inner;
    const std::array<T, 2> outer = sides[1]->function(u);
    return {0.5 * (inner[0] + outer[0]), 0.5 * (inner[1] + outer[1])};
  }

  T upwind(const T &inner, const T &outer) const { return c + a * select(a < T{}, outer, inner); }

  /// Only the speeds and the two ends hold unless it `finds_extrema`.
  FluxSurvey<T> survey(const T &inner, const T &outer, bool finds_extrema) const {
    if (sides[0] != nullptr)
      return walk(inner, outer, finds_extrema);
    const auto [f_inner, speed_inner] = (*this)(inner);
    const auto [f_outer, speed_outer] = (*this)(outer);
    const auto turns = speed_inner * speed_outer < T{};
    const T f_turn = finds_extrema ? select(turns, c - 0.25 * a * a / b, f_inner) : f_inner;
    return {f_inner,
            f_outer,
            smaller(speed_inner, speed_outer),
            larger(speed_inner, speed_outer),
            smaller(smaller(f_inner, f_outer), f_turn),
            larger(larger(f_inner, f_outer), f_turn),
            magnitude<T>(f_turn - f_inner) + magnitude<T>(f_outer - f_turn)};
  }

  FluxSurvey<T> walk(const T &inner, const T &outer, bool finds_extrema) const;

  T c, a, b;
  bool is_linear = false;
  std::array<const At<T> *, 2> sides{};
};

/// The flux of the exact solution of Riemann's problem. Boundaries take it, whatever the scheme's.
template <class T>
T godunov_flux(const NormalFlux<T> &f, const T &inner, const T &outer) {
  if (f.is_linear)
    return f.upwind(inner, outer);
  const FluxSurvey<T> survey = f.survey(inner, outer, true);
  return survey.upwind_or(select(inner < outer, survey.least, survey.greatest));
}

/// A convective flux along the normal, from the inner value to the outer one.
class NumericalFlux : boost::noncopyable {
public:
  virtual ~NumericalFlux() = default;

  /// `speed` is global_speed(), which most fluxes ignore.
  template <class T>
  T operator()(const NormalFlux<T> &f, const T &inner, const T &outer, const T &speed) const {
    return f.is_linear && is_upwind ? f.upwind(inner, outer) : at(f, inner, outer, speed);
  }

  /// The same at n points, for f = a u + b u^2.
  virtual void apply(int n, const Simd *a, const Simd *b, const Simd *inner, const Simd *outer,
                     const Simd &speed, Simd *result) const = 0;

  /// From the largest |dF/du| in each direction.
  template <class T>
  T global_speed(const Point &largest_speeds, const Vec<T> &normal) const {
    T speed = splat<T>(given_speed.value_or(0));
    for (int d = 0; d < 3 && !given_speed; ++d)
      speed = speed + largest_speeds[d] * magnitude(normal[d]);
    return speed;
  }

  /// Whether its speed follows the range of the solution.
  bool needs_speeds() const { return has_global_speed && !given_speed; }

  /// Whether it takes the upwind value of a linear flux.
  bool is_upwind = true;
  /// Whether it rises with the inner value and falls with the outer one, as bounds need.
  bool is_monotone = true;
  /// By this factor it shortens the stable step.
  double stiffness = 1;
  /// The share of a linear flux that it takes from the upwind side.
  double upwind_share = 1;
  bool has_global_speed = false;
  std::optional<double> given_speed;

private:
  virtual Simd at(const NormalFlux<Simd> &f, const Simd &inner, const Simd &outer,
                  const Simd &speed) const = 0;
  virtual QuadSimd at(const NormalFlux<QuadSimd> &f, const QuadSimd &inner, const QuadSimd &outer,
                      const QuadSimd &speed) const = 0;
  virtual DualSimd at(const NormalFlux<DualSimd> &f, const DualSimd &inner, const DualSimd &outer,
                      const DualSimd &speed) const = 0;
};

/// Runs the template flux() of `Own` on each type of number.
template <class Own>
class NumericalFluxOf : public NumericalFlux {
  [[gnu::flatten]] void apply(int n, const Simd *a, const Simd *b, const Simd *inner,
                              const Simd *outer, const Simd &speed, Simd *result) const override {
    for (int q = 0; q < n; ++q)
      result[q] = own().flux(NormalFlux<Simd>{{}, a[q], b[q]}, inner[q], outer[q], speed);
  }
  Simd at(const NormalFlux<Simd> &f, const Simd &inner, const Simd &outer,
          const Simd &speed) const override {
    return own().flux(f, inner, outer, speed);
  }
  QuadSimd at(const NormalFlux<QuadSimd> &f, const QuadSimd &inner, const QuadSimd &outer,
              const QuadSimd &speed) const override {
    return own().flux(f, inner, outer, speed);
  }
  DualSimd at(const NormalFlux<DualSimd> &f, const DualSimd &inner, const DualSimd &outer,
              const DualSimd &speed) const override {
    return own().flux(f, inner, outer, speed);
  }
  const Own &own() const { return static_cast<const Own &>(*this); }
};

/// Its name is a word of Discretization/Numerical flux.
struct NumericalFluxType {
  template <class Flux>
  static NumericalFluxType of(std::string word) {
    return {std::move(word), [](const KeyReader &reader) -> std::shared_ptr<const NumericalFlux> {
              return std::make_shared<Flux>(reader);
            }};
  }

  std::string name;
  std::shared_ptr<const NumericalFlux> (*read)(const KeyReader &reader);
  int rank = 0;
};

} // namespace plume
