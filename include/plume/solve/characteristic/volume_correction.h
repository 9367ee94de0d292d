#pragma once

#include <plume/solve/characteristic/pore_velocity.h>

namespace plume {

/// The paths of a step draw from each old cell by a quadrature, whose mass matrix N is not quite
/// the cell's own M. So they would draw too much or too little. Small volumes G across the faces
/// make up for that, and the paths draw from the w that solves
///   (M + N) w / 2 + (upwind convection by G, in skew-symmetric form) w = M u.
/// With the test function 1, this says that each cell gives the paths and its neighbours exactly
/// its mass. A constant solves it. With the test function w, it gives N(w, w) <= M(u, u), so the
/// transfer never raises the L2 norm.
///
/// Vectors have each cell's coefficients in turn. All but the first two members are collective.
class VolumeCorrection {
public:
  explicit VolumeCorrection(const PoreVelocity &of_field);

  /// Adds a point at which the paths draw this volume, by the values of the basis there.
  void draw(int cell, const double *shapes, double volume);
  /// The paths draw this volume from a whole cell.
  void draw_evenly(int cell, double volume);
  /// An inlet gives the cell this volume, or takes it if that is negative. `contact` has the mean
  /// products of the basis over that inlet.
  void exchange(int cell, const Matrix<double> &contact, double volume);

  /// After all draws. No path crosses a face whose Courant number is below `least_crossing`.
  void close(double step, double least_crossing);
  /// `masses` has M u and what the inlets give, and `w` a guess.
  void solve(const std::vector<double> &masses, std::vector<double> &w) const;

private:
  /// Calls `work(point, inner cell, its basis there, outer cell, its basis there)`.
  template <class Work>
  void for_face_points(const Work &work) const;
  /// Adds <volumes, [v]> for each v of the basis.
  void add_outflows(const std::vector<double> &volumes, std::vector<double> &moments) const;
  void fit_moments(const std::vector<double> &ease);
  void close_volumes(const std::vector<double> &ease);
  std::vector<double> present_defects() const;

  const PoreVelocity &velocity;
  const Space<double> &space;
  const Mesh &mesh;
  const int n;
  /// By the embedding.
  std::vector<Tabulation<double>> on_faces;
  /// The owned cells' diagonal blocks, and after close() their inverses.
  std::vector<Matrix<double>> blocks;
  /// The moments of what the paths draw beyond what the cells hold and get from inlets.
  std::vector<double> defects;
  /// G at each point of each face, out of the inner cell.
  std::vector<double> passed;
};

} // namespace plume
