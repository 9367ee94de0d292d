#pragma once

#include <plume/fem/space/face_points.h>
#include <plume/fem/term.h>

namespace plume {

/// Species and their gradients at all quadrature points, in flat arrays: first those of the cells,
/// and then those of each face batch's two sides. Outside a Dirichlet side lies its data, and
/// outside any other the inner value.
///
/// A gradient counts the jumps of its species. In a cell it has their lifting, and on a face the
/// interior penalty. So a flux -D grad u of these values is the symmetric interior penalty method.
class PointValues {
public:
  /// For the field's own u, and for what these formulas use.
  PointValues(const Discretization<double> &what, const Expressions &formulas);

  std::size_t first_on_face(int batch, int side) const {
    return std::size_t(space.layout.n_batches) * space.points.size +
           (2 * std::size_t(batch) + side) * faces.size;
  }
  std::size_t size() const { return first_on_face(faces.n_batches(), 0); }

  /// The fields must have their ghosts.
  void update(const Stage<double> &stage, const Fields &u);
  /// One species and its gradient. Null stands for zero data.
  void update(int species, const Vector<double> &v, const std::vector<double> *data);
  /// Replaces both sides' values by their mean.
  void average(int quantity);
  /// The arrays from this point on, by the quantity's number.
  const Simd *const *from(std::size_t first);

  const FacePoints<double> faces;
  /// By the quantity's number.
  std::map<int, std::vector<Simd>> flat;

private:
  void find_gradient(int species, const Vector<double> &v);
  /// Adds the jumps' lifting, which is not yet divided by the mass.
  void find_face_gradient(int species, int b, const Vector<double> &v);

  const Space<double> &space;
  const Problem &problem;
  int own;
  /// For each batch of faces.
  std::vector<Simd> penalties;
  std::vector<Vector<double>> liftings;
  std::vector<Simd> scratch;
  std::vector<const Simd *> pointers;
};

} // namespace plume
