#pragma once

#include <plume/fem/evaluator.h>
#include <plume/fem/space/face_points.h>

namespace plume {

/// The boundary conditions' formulas at the boundary's quadrature points, face by face.
template <class Number>
class BoundaryData {
public:
  using P = Pack<Number>;
  using Values = std::vector<Number>;

  /// `of_condition` gives the formulas that are wanted on a patch, equally many for each.
  BoundaryData(const Discretization<Number> &discretization,
               const FacePoints<Number> &boundary_faces,
               const std::function<Expressions(const BoundaryCondition &)> &of_condition);

  /// An array for each formula, valid until the next call. `u` serves formulas that use it.
  const std::vector<Values> &at(Number time, const Vector<Number> *u = nullptr);

private:
  const FacePoints<Number> &faces;
  struct Patch {
    int first_batch;
    int n_batches;
    Field<P> formulas;
  };
  std::vector<Patch> patches;
  bool varies = false;
  bool evaluated = false;
  std::vector<Values> values;
  std::vector<P> trace;
};

template <class Number>
FacePoints<Number> boundary_points(const Space<Number> &space) {
  return {space, {[](const Face &face) { return face.at_boundary(); }, {}, true}};
}

} // namespace plume
