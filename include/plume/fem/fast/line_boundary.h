#pragma once

#include <plume/fem/fast/face_sums.h>
#include <plume/fem/fast/line_stencil.h>

namespace plume::kernels {

/// What boundary data adds to a LineOperator's result, and the flux through the boundary.
template <class Number>
class LineBoundary {
public:
  LineBoundary(const Discretization<Number> &discretization, const LineOperator<Number> &stencils);

  /// Computes the loads, for collect().
  void load(const Stage<Number> &stage);
  void collect(int first, int count, Pack<Number> *chunk) { loads.collect(first, count, chunk); }
  void measure(const Stage<Number> &stage, const Vector<Number> &u) const;

private:
  /// The mean over a face of its data times the line's polynomial across the direction.
  Number moment(const Stage<Number> &stage, int face, int first_of_line) const;
  /// LDG's gradient in a cell at a Dirichlet side holds the data. The cell that takes its flux from
  /// there, or -1.
  int dependent_neighbor(const Face &face) const;

  const Space<Number> &space;
  const Problem &problem;
  const Scheme &scheme;
  const LineOperator<Number> &line_operator;
  /// For each side of the reference cell, the basis at the face's points.
  std::vector<Tabulation<Number>> tables;
  std::array<std::vector<Number>, 2> at_ends;
  std::vector<Number> areas;
  FaceSums<Number> loads;
  bool reaches_ghosts = false;
};

} // namespace plume::kernels
