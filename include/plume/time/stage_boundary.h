#pragma once

#include <plume/time/natural_inflow.h>
#include <plume/time/tableau.h>

namespace plume {

/// The boundary data of each Runge-Kutta stage. A stage differs from the solution at its time t_i
/// by O(step^2), so data g(t_i) contradicts it and costs an order.
///   exact:      g(t_i) all the same.
///   rk:         the scheme integrates g' along with u.
///   reference:  g follows the stage's Taylor expansion. With A its Butcher matrix and c the times,
///     explicit: g + c_i step g' + (A c)_i step^2 g''            (Wang and Zhang 2013)
///     IMEX:     g(t_i) + ((A c)_i - c_i^2 / 2) step^2 g''
template <class Number>
class StageBoundaries {
public:
  StageBoundaries(const Discretization<Number> &what, const Tableau &scheme,
                  const TimeSettings &choices);

  /// `follow_implicit` says which of an IMEX tableau's matrices the stages follow.
  void begin_step(State<Number> &state, Number step, bool follow_implicit, bool is_all_implicit);
  /// Makes `rk` start again from the data's value.
  static void restart(State<Number> &state);
  const BoundaryValues<Number> &operator[](int stage) const { return stages[stage]; }

  /// Of a total flux g, convection carries g + N out and diffusion brings N back, so any N is
  /// consistent. This sets N = F(u).n - g, under which each part alone is smooth at the boundary.
  void share_total_flux(int stage, Number time, const Vector<Number> &u);
  bool can_share() const { return convective_flux.has_value(); }

  /// Sets the part of a stage's data that depends on the solution.
  void couple(int stage, const std::vector<Number> &coupled_data);
  /// Sets what flows in through Neumann and Robin sides, from the stage's u. Collective.
  void follow_inflow(int stage, Number time, Vector<Number> &u, const Range &range);

  /// Without what depends on the solution.
  const std::vector<Number> &data_at(Number time) { return data.at(time)[0]; }
  /// `range` widened by this rank's Dirichlet data.
  Range with_data(Range range, Number time);

private:
  using Values = std::vector<Number>;

  void expand(Number time, Number step);
  void integrate(State<Number> &state, Number step);
  void integrate_one_step(Values &g, Number time, Number step);
  /// Skips what is not finite: data need not be smooth.
  static void add(Number factor, const Values &values, Values &to);

  const Tableau &tableau;
  const TimeSettings &settings;
  bool has_implicit_diffusion;
  bool implicit = false;
  /// Without convection, diffusion carries all of a total flux.
  bool diffusion_takes_all;
  FacePoints<Number> faces;
  BoundaryData<Number> data;
  NaturalInflow<Number> natural_inflow;
  /// g, g' and g''; absent if the data is steady.
  std::optional<BoundaryData<Number>> derivatives;
  std::optional<BoundaryData<Number>> convective_flux;
  std::vector<BoundaryValues<Number>> stages;
  /// The data before couple(), for the stages that it has changed.
  std::map<int, Values> uncoupled;
  /// For each of the boundary's points.
  std::vector<BoundaryKind> kinds;
};

} // namespace plume
