#pragma once

#include <plume/fem/evaluator.h>
#include <plume/fem/space/face_points.h>

namespace plume {

/// The limiter of Zhang and Shu (2010): it scales each cell's polynomial towards its mean until it
/// is within the bounds at the faces' quadrature points and at the points of the output.
///
/// The mean is a convex combination of the faces' means, each with weight face_weight(), and of a
/// remainder, which is limited too. An Euler step with a monotone flux then keeps the mean within
/// the bounds if step |F'.n| |f| / |K| <= face_weight() on each face.
template <class Number>
class Limiter {
public:
  using P = Pack<Number>;

  /// `before_refining` adds the quadrature points of each cell's children, whose means then keep
  /// the bounds.
  Limiter(const Space<Number> &functions, const Interval &limits, bool before_refining = false);

  /// The weight of a face in a positive rule that is exact for the element.
  static double face_weight(const Element &element);

  /// Returns how far a mean on any rank lies outside the bounds. Such a cell becomes constant.
  double apply(Vector<Number> &u);

private:
  void scan_faces(const Vector<Number> &u);

  const Space<Number> &space;
  Interval bounds;
  FacePoints<Number> faces;
  /// The other points, each set with its size.
  std::vector<std::pair<Table<Number>, int>> point_sets;
  /// Of each cell's values on its faces: the least, the greatest, and the sum of the faces' means.
  struct Seen {
    P least, greatest, sum;
  };
  std::vector<Seen> seen;
  std::vector<P> values;
};

} // namespace plume
