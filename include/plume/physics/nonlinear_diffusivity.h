#pragma once

#include <plume/fem/evaluator.h>
#include <plume/fem/space/face_points.h>
#include <plume/physics/point_values.h>
#include <plume/solve/dependence.h>

namespace plume {

/// The factor f(u) on one species' diffusivity, as DiffusionWeights. A negative f counts as zero.
///
/// On a face, each side's f is taken at the mean of the two traces, so a front can enter a cell
/// where D is zero. The face's weight makes the mean of f D harmonic. In a cell, f is at least its
/// peak there and on the faces over most_contrast_in_cell, which keeps the forms coercive.
class NonlinearDiffusivity {
public:
  explicit NonlinearDiffusivity(const Discretization<double> &discretization);

  void update(const Stage<double> &stage, const Fields &u);
  /// The derivative of the weights along v in one field.
  const DiffusionWeights<double> &change(int field, const Vector<double> &v);

  DiffusionWeights<double> weights;
  /// Of f on this rank, before any change.
  Interval extremes;

private:
  std::size_t first_on_face(int batch, int side) const { return points.first_on_face(batch, side); }
  bool is_natural(int batch) const;
  void weigh_faces(int batch, const std::array<const Simd *, 2> &across);
  void find_peaks();
  /// From f or its change in the flat arrays.
  void spread(const std::vector<Simd> &flat, double on_natural_sides,
              DiffusionWeights<double> &result) const;

  const Space<double> &space;
  const Problem &problem;
  int own;
  Dependence dependence;
  PointValues points;
  const FacePoints<double> &faces;
  Field<Simd> in_cells;
  /// With n.D n as the last output.
  std::array<Field<Simd>, 2> on_sides;
  /// f and its derivatives.
  std::vector<std::vector<Simd>> outputs;
  /// On the faces, the derivative of the weight by each side's f. The weight is their product.
  std::vector<Simd> shares;
  /// For each owned cell, where its peak is in the flat arrays, counted in lanes.
  std::vector<std::size_t> peaks;
  DiffusionWeights<double> changes;
};

} // namespace plume
