#pragma once

#include <plume/fem/space/space.h>
#include <plume/solve/results.h>

namespace plume {

/// An integral, a mean, an extreme or a point value of a formula in the fields.
class Measure {
public:
  using Fields = std::vector<const Vector<double> *>;
  /// The cells around a point count by their `diffusivity`, as for a probe. Throws an InputError if
  /// there are none. Collective.
  Measure(const Space<double> &functions, const ResultNode &given, const Diffusivity &diffusivity);
  /// Collective.
  double operator()(const Fields &fields, double time);
  /// Adds its derivative by the coefficients of a field, at the last call, as if the formula were
  /// that field.
  void add_support(Vector<double> &sum) const;

private:
  /// A cell, one of its faces on the boundary, or a point in it.
  struct Piece {
    int cell;
    const FaceSide *side = nullptr;
    Point point{};
    double weight = 1;
  };
  void find_cells_at_point(const Diffusivity &diffusivity);
  /// At reference points of the piece's cell or face. It also fills `sizes`.
  const double *evaluate(const Fields &fields, const Piece &piece, const std::vector<Point> &points,
                         bool are_fixed);
  double average(const Fields &fields);
  double extreme(const Fields &fields, double sign);
  double climb(const Fields &fields, const Piece &piece, Point from, double sign);

  const Space<double> &space;
  const ResultNode &node;
  /// Of the pieces.
  const ReferenceCell &reference;
  std::vector<Piece> pieces;
  Formulas<double> formula;
  /// At the fixed points, by the face's embedding.
  std::map<int, Tabulation<double>> tables;
  Places<double> places;
  SpeciesValues<double> values;

  /// The volume or the area that a unit of weight stands for, at each point.
  std::vector<double> sizes;
  std::vector<double> modes;
  /// Where this rank has found the extreme, if it has.
  std::optional<Piece> peak;
};

} // namespace plume
