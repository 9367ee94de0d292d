#pragma once

#include <plume/fem/evaluator.h>
#include <plume/fem/space/face_points.h>

namespace plume {

/// Finds the cells that do not resolve a wave, and takes the oscillation out of them.
///
/// A cell is troubled if u jumps on one of its faces by more than h / L of the range of u, and by
/// 2% of what the means around it vary, and diffusion does not smooth the cell. It then keeps its
/// slope, as far as its faces' centres stay between the neighbours' means (Barth and Jespersen). If
/// the flux is not convex between those means, it keeps only its mean: the scheme is monotone
/// there, and so picks the entropy solution. Means never change.
template <class Number>
class ShockLimiter {
public:
  explicit ShockLimiter(const Discretization<Number> &discretization);

  struct Scales {
    double time;
    /// Of u, and of dF/du.
    double range;
    double speed;
  };
  /// Whether a cell on any rank is troubled, or nearly so. Collective.
  bool find(Vector<Number> &u, const Scales &scales);
  /// Limits the cells that find() has just found.
  void limit(Vector<Number> &u);
  /// Zeroes an estimate of the error near the cells that were limited since forget(). There it
  /// would measure the limiter, not the step. Collective.
  void mask(Vector<Number> &error);
  void forget() { ranges::fill(was_limited, false); }

private:
  void note_diffusivities(double time);
  bool is_convex_at(int cell);
  /// The least and the greatest mean among a cell and its neighbours.
  std::vector<Interval> means_around(const Vector<Number> &u) const;

  const Space<Number> &space;
  /// Per capacity.
  const Problem problem;
  FacePoints<Number> faces;
  Formulas<double> speeds;
  /// For each of the mesh's faces: the jump that is suspect, over the range; and its cell's width.
  std::vector<double> thresholds;
  std::vector<double> widths;
  std::vector<double> diffusivities;
  std::vector<int> linear_modes;
  Tabulation<double> at_face_centres;
  std::vector<Interval> limits;
  std::set<int> troubled;
  std::vector<bool> was_limited;
};

} // namespace plume
