#pragma once

#include <plume/time/explicit_trace.h>
#include <plume/time/method.h>
#include <plume/time/tableau.h>

namespace plume {

/// The boundary data of each Runge-Kutta stage. A stage differs from the solution at its time t_i
/// by O(step^2), so data g(t_i) contradicts it and costs an order.
///   exact:      g(t_i) all the same.
///   rk:         the scheme integrates g' along with u.
///   reference:  the condition B is applied to the stage's Taylor expansion. With A and M the
///               explicit and implicit matrices and c the times, that gives
///     explicit: g + c_i step g' + (A c)_i step^2 g''            (Wang and Zhang 2013)
///     IMEX:     g(t_i) + step^2 (((M c)_i - c_i^2 / 2) g'' + ((A - M) c)_i B(E)')
///               where B(E)' is a backward difference over the previous step.
template <class Number>
class StageBoundaries {
public:
  StageBoundaries(const Discretization<Number> &what, const Tableau &scheme,
                  const TimeSettings &choices);

  /// Whether begin_step() reads the field "previous u".
  bool looks_back() const { return explicit_trace || convective_flux; }

  void begin_step(State<Number> &state, Number step);
  const BoundaryValues<Number> &operator[](int stage) const { return stages[stage]; }

  /// `range` widened by this rank's Dirichlet data.
  Range with_data(Range range, Number time);

private:
  using Values = std::vector<Number>;

  void expand(Number time, Number step);
  void correct_imex(const State<Number> &state, Number step);
  void integrate(State<Number> &state, Number step);
  void integrate_one_step(Values &g, Number time, Number step);
  void share_total_flux(const State<Number> &state, Number step);
  /// Skips what is not finite: data need not be smooth.
  static void add(Number factor, const Values &values, Values &to);
  Number times_c(const std::vector<std::vector<Quad>> &matrix, int stage) const;

  const Discretization<Number> setting;
  const Tableau &tableau;
  const TimeSettings &settings;
  bool implicit;
  FacePoints<Number> faces;
  BoundaryData<Number> data;
  /// g, g' and g''; absent if the data is steady.
  std::optional<BoundaryData<Number>> derivatives;
  std::optional<ExplicitTrace> explicit_trace;
  /// F(u).n - g where the total flux is given.
  std::optional<BoundaryData<Number>> convective_flux;
  std::vector<BoundaryValues<Number>> stages;
  /// For each of the boundary's points.
  std::vector<bool> is_dirichlet;
};

} // namespace plume
