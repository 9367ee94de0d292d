#pragma once

#include <plume/fem/problem/problem.h>
#include <plume/mesh/coarse_mesh.h>
#include <plume/solve/time/signals.h>

namespace plume {

/// What the formulas will do in time, known by interval arithmetic. It depends on neither the
/// solution nor the rank, and does not communicate.
class Foresight {
public:
  struct Scales {
    Interval run;
    double cell_size;
    /// Of a step.
    double tolerance;
  };

  explicit Foresight(const Scales &given) : scales(given) {}
  /// Adds the next species, which starts in this range.
  void add(const Problem &equation, const CoarseMesh &coarse, const Interval &of_u);

  bool is_empty() const { return forcings.empty(); }
  bool has_switches() const {
    return !corners.empty() ||
           ranges::any_of(forcings, [](const Forcing &f) { return f.whole.has_switches(); });
  }
  /// The first time after `from`, and up to `to`, at which a formula jumps or has a kink.
  std::optional<double> next_switch(double from, double to);
  /// The same for the slight kinks of data. A step ends there, but the next need not start afresh.
  std::optional<double> next_corner(double from, double to) const;
  /// The longest step up to `requested_step` that resolves every pulse and cycle in it.
  double resolving_step(double time, double requested_step);
  /// While a switch moves through the cells, a step below which its error in space dominates. Else
  /// zero.
  double least_useful_step(double time);
  /// Whether nothing is still to be switched on, or to change.
  bool is_settled_after(double time);
  /// A low estimate of how far smooth data and sources will move u, if u responds within
  /// `response_time`.
  double expected_change(int species, double response_time);

private:
  /// One formula, on the domain or on a side.
  struct Forcing {
    VariableBox box;
    Enclosure whole;
    std::vector<Signal> signals;
    std::vector<MovingSwitch> moving_switches;
    /// What a unit of it changes u by: at once, and in a unit of time. Zero for a coefficient.
    double direct_effect;
    double effect_a_time;
    int species;
  };
  /// A part of the run, found by halving it, over which all is resolved.
  struct Piece {
    Interval times;
    bool has_moving_switch;
  };

  void add(Expression formula, const VariableBox &box, double direct_effect, double effect_a_time);
  static std::optional<double> first_switch(Forcing &forcing, const Interval &times, int &budget);
  std::optional<Piece> as_piece(const Interval &times);
  Piece piece_at(double time);

  Scales scales;
  int n_species = 0;
  /// A change of the latest species that does not matter.
  double negligible_change = 0;
  std::vector<Forcing> forcings;
  /// Of data in time: all that matter, and the sharp ones.
  std::set<double> corners;
  std::set<double> sharp_corners;
  /// The latest verdicts on parts of the run.
  std::map<std::pair<double, double>, std::optional<Piece>> verdicts;
};

/// How far from a switch a formula is evaluated, so that it is on the step's own side.
inline double switch_margin(double time) {
  return 0x1p-46 * std::abs(time) + 1e-200;
}

/// A time of the step, moved just inside if it is one of the ends.
inline double within_step(double time, double start, double end) {
  if (std::abs(time - start) < switch_margin(start))
    return start + switch_margin(start);
  return std::abs(time - end) < switch_margin(end) ? end - switch_margin(end) : time;
}

} // namespace plume
