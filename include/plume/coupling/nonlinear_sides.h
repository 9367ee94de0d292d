#pragma once

#include <plume/coupling/dependence.h>
#include <plume/operators/term.h>
#include <plume/space/face_points.h>

namespace plume {

/// The part g of one species' boundary data that depends on the solution.
class NonlinearSides {
public:
  NonlinearSides(const Discretization<double> &discretization, int species);

  /// Evaluates g and its derivatives at the boundary's points.
  void update(double time, const Unknowns &u);
  /// The derivative of g along v.
  std::vector<double> change(const Unknowns &v);
  /// Adds the flux that v in species j drives in, as a term of its own. It is for preconditioners.
  void add(int j, const Vector<double> &v, Vector<double> &sum);
  /// A bound on this rank's rate of decay through the sides.
  double rate() const { return largest_rate; }
  /// Appends |dg/du| on each face.
  void note_stiffness(std::vector<Simd> &list) const;

  std::vector<double> data;

private:
  struct Patch {
    int first_batch;
    int n_batches;
    /// Of the flux into the domain.
    double sign;
    Dependence dependence;
    /// With the capacity as the last output.
    Field<Simd> formulas;
    /// By the dependence's species, batch and point.
    std::vector<std::vector<Simd>> slopes;
  };

  /// Calls `visit(patch, batch, products)` with dg/du_j v at the points.
  template <class Visit>
  void for_each_product(int j, const Vector<double> &v, const Visit &visit);

  const Space<double> &space;
  int own;
  FacePoints<double> faces;
  std::vector<Patch> patches;
  double largest_rate = 0;
  SpeciesValues<Simd> values;
};

} // namespace plume
