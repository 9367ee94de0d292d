#pragma once

#include <plume/fem/boundary_data.h>
#include <plume/solve/time/method.h>
#include <plume/solve/time/tableau.h>

namespace plume {

/// The boundary data of each Runge-Kutta stage. A stage differs from the solution at its time t_i
/// by O(step^2), so data g(t_i) contradicts it and costs an order.
///   exact:      g(t_i) all the same.
///   rk:         the scheme integrates g' along with u. Above order 3, g' follows the stages too.
///   reference:  g follows the stage's Taylor expansion. With A its Butcher matrix and c the times,
///     explicit, up to order 3: g + c_i step g' + (A c)_i step^2 g''       (Wang and Zhang 2013)
///     else, at order p:        g(t_i) + sum_(1<k<p) ((A^k 1)_i - c_i^k / k!) step^k g^(k)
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

  void expand(const Quad &time, Number step);
  void replace_singular_series(const Quad &time, Number step);
  /// Adds what sets a stage of step^level g^(level) apart from its value at the stage's time.
  void add_defects(int stage, int level, Values &to) const;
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
  /// g, g', g'' and so on; absent if the data is steady.
  std::optional<BoundaryData<Number>> derivatives;
  /// step^k g^(k) at the start of the step, for each k below the order.
  std::vector<Values> expansion;
  /// Those at which it is a parabola's instead.
  std::vector<std::size_t> singular_points;
  std::optional<BoundaryData<Number>> convective_flux;
  std::vector<BoundaryValues<Number>> stages;
  BoundaryValues<Number> plain;
  /// For each of the boundary's points, whether its data is a value of u.
  std::vector<bool> is_value;
};

} // namespace plume
