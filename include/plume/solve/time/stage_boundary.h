#pragma once

#include <plume/fem/boundary_data.h>
#include <plume/solve/time/method.h>
#include <plume/solve/time/tableau.h>

namespace plume {

/// The boundary data of each Runge-Kutta stage. A stage differs from the solution at its time t_i
/// by O(step^2), so data g(t_i) contradicts it and costs an order.
///   exact:      g(t_i) all the same.
///   rk:         the scheme integrates g' along with u.
///   reference:  g follows the stage's Taylor expansion. With A its Butcher matrix and c the times,
///     explicit: g + c_i step g' + (A c)_i step^2 g''            (Wang and Zhang 2013)
///     IMEX:     g(t_i) + ((A c)_i - c_i^2 / 2) step^2 g''
///     explicit, of order 4: as IMEX, plus ((A A c)_i - c_i^3 / 6) step^2 (g''(end) - g'')
template <class Number>
class StageBoundaries {
public:
  /// A tangent has the data's variation().
  StageBoundaries(const Discretization<Number> &what, const TimeSettings &choices,
                  const std::optional<int> &direction = {});

  /// `follow_implicit` says which of an IMEX tableau's matrices the stages follow.
  void begin_step(const Clock<Number> &clock, BlockState<Number> &block, const Tableau &scheme,
                  Number step, bool is_implicit, bool follow_implicit);
  /// Data that names a block has that block's own stage, so it is taken again when that changes.
  void refresh(int stage) {
    if (names_blocks)
      fill(stage);
  }
  /// Makes `rk` start again from the data's value.
  static void restart(BlockState<Number> &block);
  const BoundaryValues<Number> &operator[](int stage) const { return stages[stage]; }

  /// Of a total flux g, convection carries g + N out and diffusion brings N back, so any N is
  /// consistent. This sets N = F(u).n - g, under which each part alone is smooth at the boundary.
  void share_total_flux(int stage, Number time, const Vector<Number> &u) {
    stages[stage].share = convective_flux->at(time, &u)[0];
    add(-1., stages[stage].data, stages[stage].share);
  }
  bool can_share() const { return convective_flux.has_value(); }

  /// The conditions' own data, outside any step.
  const BoundaryValues<Number> &at(Number time);
  /// `range` widened by this rank's Dirichlet data.
  Interval with_data(Interval range, Number time);

private:
  using Values = std::vector<Number>;

  void fill(int stage);
  void finish(BoundaryValues<Number> &stage) const;
  void integrate(const Clock<Number> &clock, BlockState<Number> &block, Number step);
  void integrate_one_step(Values &g, Number time, Number step);
  /// Skips what is not finite: data need not be smooth.
  static void add(Number factor, const Values &values, Values &to) {
    for (std::size_t i = 0; i < to.size(); ++i)
      if (std::isfinite(static_cast<double>(values[i])))
        to[i] += factor * values[i];
  }

  void set_share(BoundaryValues<Number> &values) const {
    values.share.assign(diffusion_takes_all ? values.data.size() : 0, 0.);
    add(-1., values.data, values.share);
  }

  const Tableau *tableau = nullptr;
  const TimeSettings &settings;
  /// Of the present step.
  Quad start;
  Number length = 0.;
  bool implicit = false;
  bool follows_implicit = false;
  bool names_blocks = false;
  /// Without convection, diffusion carries all of a total flux.
  bool diffusion_takes_all;
  FacePoints<Number> faces;
  BoundaryData<Number> data;
  /// g, g' and g''; absent if the data is steady.
  std::optional<BoundaryData<Number>> derivatives;
  const std::vector<Values> *at_start = nullptr;
  Values curvature_at_end;
  std::optional<BoundaryData<Number>> convective_flux;
  std::vector<BoundaryValues<Number>> stages;
  BoundaryValues<Number> plain;
  /// For each of the boundary's points, whether its data is a value of u.
  std::vector<bool> is_value;
};

} // namespace plume
