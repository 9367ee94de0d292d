#pragma once

#include <plume/fem/evaluator.h>

namespace plume {

/// LDG takes u from the upstream side of a face, and lifts the jump into the other. Upstream is
/// against the scheme's direction, except where a steady D jumps up along it. There the face is
/// turned, or the larger D would tie down the trace of a cell that hardly diffuses.
class LdgSides {
public:
  LdgSides(const Mesh &cells, const Problem &problem, const Scheme &choices);

  bool is_turned(const Face &face) const;
  bool inner_is_upstream(const Face &face) const;
  /// The smaller D times |f| / |K| on a turned face, else zero. A cell that lifts all its jumps
  /// would otherwise have an undamped mode.
  double penalty(const Face &face) const;
  /// The share of u that comes from upstream. It is 1 where a steady D jumps, and else the
  /// scheme's weight.
  double weight(const Face &face) const;

  /// The cells whose u enters the q of the same cell. LDG couples them, though they share no face.
  std::vector<std::pair<int, int>> distant_pairs() const;

private:
  /// A face is turned where D grows by more than this factor.
  static constexpr double least_ratio = 3;

  const Mesh &mesh;
  const Scheme &scheme;
  /// The mean eigenvalue of D at each cell's centre; empty if no face is turned.
  std::vector<double> levels;
};

} // namespace plume
