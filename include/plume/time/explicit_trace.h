#pragma once

#include <plume/time/boundary_data.h>

namespace plume {

/// B(E(u)) at the boundary's points: E = s - div F is taken within each cell, without the faces'
/// terms, and B is the linear part of the boundary condition.
class ExplicitTrace {
public:
  ExplicitTrace(const Discretization<double> &setting, const FacePoints<double> &boundary_faces);

  std::vector<double> operator()(double time, const Vector<double> &u);

private:
  void project_explicit_term(double time, const Vector<double> &u);

  const Space<double> &space;
  const FacePoints<double> &faces;
  /// The batches with a cell at the boundary.
  std::vector<int> batches;
  /// E = c_0 + c . grad u
  Formulas<Simd> coefficients;
  /// B(v) = b_0 v + b . grad v
  BoundaryData<double> conditions;
  Vector<double> term;
};

} // namespace plume
