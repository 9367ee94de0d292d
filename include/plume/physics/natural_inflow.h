#pragma once

#include <plume/base/range.h>
#include <plume/fem/boundary_data.h>

namespace plume {

/// The value that the flow brings in through a Neumann or Robin side. With the inner trace alone, a
/// cell would extrapolate its own polynomial for ever. So the value differs from the trace by a
/// multiple of the condition's residual, which vanishes for the true solution:
///   u_out = u - l (D grad u . n + a u - g) / (n.D n + a l).
/// In 1D, l = h / (k + 1)^2 makes the trace obey the equation with the condition's own slope. Below
/// a cell Peclet number of 1, l falls in proportion, as diffusion then holds the condition.
/// On an open side, u_out is given.
template <class Number>
class NaturalInflow {
public:
  using P = Pack<Number>;
  using Values = std::vector<Number>;

  /// Collective.
  NaturalInflow(const Discretization<Number> &discretization,
                const FacePoints<Number> &boundary_faces, const std::optional<Range> &limits);

  /// Whether the flow may ever enter through such a side, on any rank.
  bool is_needed() const { return needed; }

  /// Whether the gaps may depend on how rough the cells are.
  bool heeds_roughness() const { return inner_faces.has_value(); }
  /// Whether frozen gaps are affine in u.
  bool is_linear() const { return linear || !needed; }
  /// Whether they have a part that depends neither on u nor on the data.
  bool has_given_slope() const { return has_slope; }

  /// For a solution with this range. If it `freezes`, it takes the roughness of the cells from this
  /// u, which makes the gaps local, and heeds no bounds. Collective.
  void begin_step(Vector<Number> &u, const Range &range, const std::optional<Range> &limits,
                  bool freezes);

  /// u_out - u at the boundary's points, for the data g. u has its ghosts.
  const Values &gaps(Number time, const Values &g, const Vector<Number> &u) {
    return fill(time, g, u, {});
  }
  /// That times the depth of the fluid that enters over a step. The depth is capped, so that added
  /// to the cells in one go it takes the trace no further than to u_out.
  const Values &amounts(Number time, Number step, const Values &g, Vector<Number> &u,
                        const Range &range) {
    span_of_u = range.high - range.low;
    space.update_ghosts(u);
    return fill(time, g, u, step);
  }

private:
  const Values &fill(Number time, const Values &g, const Vector<Number> &u,
                     std::optional<Number> step);
  void add_batch(std::size_t index, const Values &g, const Vector<Number> &u,
                 std::optional<Number> step);
  bool may_be_convective(const Problem &problem);
  void measure_jumps(const Vector<Number> &u);
  P roughness(const typename FacePoints<Number>::Batch &batch, const P *modes) const;

  const Space<Number> &space;
  const FacePoints<Number> &faces;
  std::optional<Range> bounds;
  bool needed = false;
  bool linear = true;
  bool has_slope = false;
  /// For each patch.
  std::vector<bool> is_open;
  /// The batches of faces through which the flow may enter, and |K| / |f| for each.
  std::vector<int> batches;
  std::vector<P> widths;
  /// For each of them: F'.n, a, the slope to take without diffusion, D n, c, the data that depends
  /// on u, and the value of an open side.
  std::map<int, Field<P>> formulas;
  std::vector<int> blocks;
  /// How many of those faces each cell has.
  std::vector<int> n_feeding_faces;
  /// The interior faces of those batches' cells; absent in 1D, and where diffusion damps them all.
  std::optional<FacePoints<Number>> inner_faces;
  /// For each cell, the largest mean square jump on those.
  std::vector<double> jumps;
  double span_of_u = 0;
  std::vector<P> frozen_roughness;
  bool is_frozen = false;
  std::vector<P> scratch;
  Values result;
};

} // namespace plume
