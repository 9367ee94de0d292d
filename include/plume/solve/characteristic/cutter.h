#pragma once

#include <plume/solve/characteristic/flow.h>
#include <plume/solve/characteristic/upstream_cells.h>

namespace plume {

/// Cuts a cell where its feet cross the faces of the old cells, so that each piece has a smooth
/// integrand. The cuts come from an affine fit of the flow, on halved cells where that fits badly.
/// They only place the points: the feet of those are tracked, so a cut that is slightly off errs by
/// a sliver times a jump of the solution.
class Cutter {
public:
  /// Quadrature points in a cell or in a part of it, in the cell's reference coordinates.
  struct Part {
    std::vector<UpstreamCells::Near> candidates;
    Quadrature<double> rule;
    std::vector<Flow::Track> tracks;
    /// For each point, the candidate that its piece lies in, or -1 if that is not certain.
    std::vector<int> owners;
  };

  Cutter(const Space<double> &functions, Flow &velocity, double end_time, double span);

  /// The tracks of a lattice in a part of the cell.
  Flow::Bundle sample(int cell, const AffineMap &region = {}) const;
  /// Around the feet.
  static BoundingBox reach(const Flow::Bundle &samples, double margin);

  /// `samples` are those of the region, which comes from halving the cell `depth` times.
  void cut(int cell, const Flow::Bundle &samples, const UpstreamCells &upstream,
           const std::function<void(const Part &)> &take, const AffineMap &region = {},
           int depth = 0) const;

private:
  struct Piece {
    Polytope shape;
    int owner;
  };

  /// The least-squares fit to values on the lattice.
  AffineMap fit(const std::vector<Point> &values) const;
  bool fits_badly(int cell, const AffineMap &region, const Flow::Bundle &samples) const;
  std::vector<HalfSpace> preimage(const UpstreamCells::Near &old, const Flow::Bundle &samples,
                                  const AffineMap &feet) const;
  std::vector<Piece> pieces(const std::vector<std::vector<HalfSpace>> &preimages) const;

  const Space<double> &space;
  const ReferenceCell &reference;
  Flow &flow;
  double time;
  double step;
  std::vector<Point> lattice;
  /// What each lattice value adds to the fit's axes.
  std::vector<Point> fit_weights;
  Quadrature<double> line;
  Quadrature<double> longer_line;
};

} // namespace plume
