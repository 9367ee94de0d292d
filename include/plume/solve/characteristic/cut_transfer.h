#pragma once

#include <plume/solve/characteristic/cutter.h>
#include <plume/solve/characteristic/inflow.h>
#include <plume/solve/characteristic/transfer_matrix.h>

namespace plume {

/// The transfer for a velocity that is a formula: (T u, w) = the integral of c u(foot) J w over the
/// cells, where inflow data stands in for u on paths that have entered.
class CutTransfer : public Transfer {
public:
  /// For the step that ends at `time`. Collective.
  CutTransfer(const Discretization<double> &discretization, Flow &velocity, double time,
              double length);

  const std::vector<double> &ages(double time, double span) override;

private:
  std::vector<Result> move(const std::vector<const Vector<double> *> &fields,
                           std::optional<double> time) override;

  struct OutflowFace {
    int patch;
    std::vector<Flow::Track> tracks;
    /// Each with V.n and the step.
    std::vector<double> weights;
    /// Around the feet of all that leaves.
    BoundingBox reach;
  };
  /// The upstream cells that drain through one face, and the volume that passes it.
  struct Drain {
    int patch;
    double volume;
    std::vector<int> cells;
  };
  std::vector<OutflowFace> track_outflow(double time, double speed) const;
  void add_part(int cell, const Cutter::Part &part);
  void add_outflow(const OutflowFace &face);
  /// Finds where a path takes its value. If it has entered, that is booked for its patch.
  std::optional<UpstreamCells::Place>
  draw_source(const std::vector<UpstreamCells::Near> &candidates, const Flow::Track &track,
              double weight);
  void add_to_functional(int patch, const UpstreamCells::Place &source, double weight);
  void set_cell_mass(int cell);
  /// A bound on the error of the quadrature of each patch's outflow. Upstream cells lie `stride`
  /// apart in `values`. Collective.
  std::vector<double> outflow_uncertainty(const double *values, std::size_t stride) const;
  /// The result comes with this rank's outflow.
  void close_balance(const Vector<double> &u, const std::vector<double> &uncertainty,
                     Result &result) const;
  const Mass<double> &mass() const { return own_mass ? *own_mass : space.mass; }

  Flow &flow;
  const Problem &problem;
  std::optional<UpstreamCells> upstream;
  TransferMatrix matrix;
  Inflow inflow;
  /// By patch and upstream cell, the weights of its coefficients in the net outflow.
  std::map<std::pair<int, int>, std::vector<double>> functionals;
  std::vector<Drain> drains;
  /// The volume that the cells' points and the outflow's leave unaccounted for.
  double lost_volume = 0;
  /// Unless the mesh is affine and has one capacity, the mass matrix under the transfer's own
  /// points. With any other, a vanishing step would not be the identity.
  std::optional<Mass<double>> own_mass;
  Matrix<double> cell_mass;
  std::map<int, Matrix<Simd>> mass_blocks;
  std::vector<double> shape_values;
  Formulas<double> capacity;
  std::vector<double> known_ages;
  double known_span = 0;
};

/// The capacity, times the weight of a symmetry, at reference points of a cell.
std::vector<double> capacities_in_cell(Formulas<double> &compiled, const Expression &capacity,
                                       const Mesh &mesh, int cell,
                                       const std::vector<Point> &points);

} // namespace plume
