#pragma once

#include <plume/fem/evaluator.h>
#include <plume/solve/characteristic/path_problem.h>
#include <plume/solve/characteristic/pore_velocity.h>

namespace plume {

/// Where water or mass joins the paths during one step: a boundary face, or a cell with a source.
/// Its polynomials are in its cell's basis, times Legendre's in the time of the step. Those of a
/// face are values, and those of a cell rates for a unit of the reference cell.
struct Inlet {
  static constexpr int n_time_modes = 3;
  /// At a share of the step. Their mean square is 1.
  static std::array<double, n_time_modes> time_modes(double share) {
    const double s = 2 * share - 1;
    return {1, std::sqrt(3.) * s, std::sqrt(1.25) * (3 * s * s - 1)};
  }

  int cell;
  /// Among the mesh's faces, or -1.
  int face;
  /// The polynomial of the water itself, and the volume that enters.
  std::vector<double> water;
  double volume;
  /// The mean products of the basis, weighted by where that enters.
  Matrix<double> contact;
  /// The volume at each point of the face's rule.
  std::vector<double> inflows{};
};

/// The inlets of one field, and what they bring.
class Inlets {
public:
  /// The step ends at `time`. The formulas of the sources go with the flux `solved`.
  Inlets(const PathProblem &equation, const PoreVelocity &velocity,
         const std::vector<double> &solved, const Quadrature<double> &rule, double time,
         double length);

  struct Supply {
    std::vector<double> polynomial;
    double mass;
  };
  /// For each inlet. Without a time, only a side that gives no value brings something: the old
  /// solution there.
  std::vector<Supply> supplies(const Vector<double> &u, std::optional<double> time);

  std::vector<Inlet> all;
  /// The number of the inlet at each boundary face and in each owned cell, or -1.
  std::vector<int> at_face;
  std::vector<int> in_cell;
  /// What leaves in the step: at each point of each boundary face, and from each owned cell.
  std::vector<std::vector<double>> outflows;
  std::vector<double> sinks;

private:
  void add_face(const PoreVelocity &velocity, int face, double noise);
  /// For each mode in time, the integrals of a formula in the sources against the basis, in these
  /// batches.
  std::array<Vector<double>, Inlet::n_time_modes> moments(int formula, double time,
                                                          const std::set<int> &batches);
  void supply_face(const Inlet &inlet, double time, Supply &supply);

  const Space<double> &space;
  const Problem &problem;
  const Quadrature<double> &side_rule;
  const double step;
  /// With more points than modes, for data that is no polynomial.
  const Quadrature<double> time_rule = gauss<double>(1, Shape::hypercube, Inlet::n_time_modes + 2);
  Field<Simd> sources;
  std::set<int> source_batches;
  /// By the patch.
  std::deque<Formulas<double>> values;
  /// By the embedding: the basis at the rule's points, and the least squares fit to values there.
  std::map<int, std::pair<Matrix<double>, Matrix<double>>> fits;
};

} // namespace plume
