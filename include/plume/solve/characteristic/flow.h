#pragma once

#include <plume/solve/characteristic/domain.h>
#include <plume/solve/characteristic/paths.h>

namespace plume {

/// Follows characteristics back in time. Order 1 takes one Euler step from the head, as Wang, Wang,
/// Al-Lawatia and Rui (2008) do. Order 2 takes classical Runge-Kutta steps short enough that their
/// error does not show.
class Flow : public Paths {
public:
  /// Flow enters where V.n is below minus this share of |V|; elsewhere the side is a wall or
  /// outlet.
  static constexpr double grazing = 1e-7;
  /// That share of |V|.
  static Expression grazing_speed(const Problem &problem);

  struct Track {
    /// Not wrapped, and continued outside the domain.
    Point foot;
    /// d(foot) / d(head) or, if the path has entered, the same at that moment.
    double jacobian = 1;
    std::optional<Domain::Exit> entry;
    /// Since the entry, and the path's V.n there.
    double age = 0;
    double entry_speed = 0;
  };

  Flow(const Space<double> &functions, const Problem &problem, const TimeSettings &settings);

  bool is_steady() const override { return (variables_of(velocity) & bit(Variable::t)) == 0; }
  FlowRates rates(double start, double end) override;
  std::unique_ptr<Transfer> make_transfer(const Discretization<double> &discretization, double time,
                                          double step) override;
  /// Collective: chooses the length of the Runge-Kutta steps by the rates between these times.
  const FlowRates &prepare(double start, double end) { return prepared = rates(start, end); }

  /// Packs of points, each with the logarithm of its Jacobian.
  using Cloud = std::array<std::vector<Simd>, 4>;

  struct Bundle {
    std::vector<Track> tracks;
    /// Whether the feet are an affine function of the heads, and no path between them has entered.
    bool is_affine;
  };
  /// From the heads at `time` back by `span`. The heads should be close together.
  Bundle track(const std::vector<Point> &heads, double time, double span);

  const Domain domain;

private:
  void start_from(const std::vector<Point> &heads);
  void slopes(const Cloud &at, double time, Cloud &result);
  /// Both go from `now` to `next`.
  void euler_step(double step);
  void runge_kutta_step(double time, double step);
  /// Of `now` and `next`.
  BoundingBox swept_box() const;
  /// Fills in the track if its path has entered between `now`, of the given age, and `next`.
  void find_entry(std::size_t point, double age, double step,
                  const std::vector<Domain::NearFace> &near, Track &track) const;
  double euler_jacobian(std::size_t point, double span) const;

  const Space<double> &space;
  int dim;
  bool euler;
  Expressions velocity;
  bool affine = true;
  /// V and div V; and grad V row by row, then V and dV/dt.
  Formulas<Simd> motion;
  Formulas<Simd> gradient;
  const Simd *const *head_gradient = nullptr;
  std::vector<Simd> head_x;
  Places<Simd> places;
  Cloud now, slope, next, next_slope, trial;
  std::optional<FlowRates> steady_rates;
  FlowRates prepared;
  /// Of a Runge-Kutta step, in radians.
  double largest_turn;
};

} // namespace plume
