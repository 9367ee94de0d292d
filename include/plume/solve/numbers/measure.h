#pragma once

#include <plume/fem/space/space.h>
#include <plume/solve/numbers/results.h>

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
  /// Its derivative by the coefficients of each field that it reads. The fields are those of the
  /// last call.
  const std::map<int, Vector<double>> &gradient(const Fields &fields);
  /// Its change there. See variation(). Collective.
  double change(const Fields &fields, const Fields &changes, int direction);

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
  const double *const *evaluate(Formulas<double> &wanted, const Fields &fields, const Piece &piece,
                                const std::vector<Point> &points, bool are_fixed);
  /// Calls `visit` for each point that counts, with the formulas' values and the point's weight.
  /// Returns the sum of the weights on this rank.
  template <class Visit>
  double sweep(Formulas<double> &wanted, const Fields &fields, const Visit &visit);
  double average(Formulas<double> &wanted, const Fields &fields);
  double extreme(const Fields &fields, double sign);
  double climb(const Fields &fields, Piece &piece, double sign);

  const Space<double> &space;
  const ResultNode &node;
  /// Of the pieces.
  const ReferenceCell &reference;
  std::vector<Piece> pieces;
  Formulas<double> formula;
  /// Its derivatives by what it reads, and its variations at fixed fields.
  std::optional<Formulas<double>> slopes;
  std::map<int, std::optional<Formulas<double>>> variations;
  std::map<int, Vector<double>> derivatives;
  double last_time = 0;
  /// What the weighted sum is divided by. On the axis, which has no size, all points count alike.
  double divisor = 1;
  bool has_size = true;
  /// At the fixed points, by the face's embedding.
  std::map<int, Tabulation<double>> tables;
  const Tabulation<double> *table = nullptr;
  std::vector<LocalGeometry<double>> locals;
  Places<double> places;
  SpeciesValues<double> values;

  /// The volume or the area that a unit of weight stands for, at each point.
  std::vector<double> sizes;
  std::vector<double> modes;
  /// Where this rank has found the extreme, if it has.
  std::vector<Piece> peak;
};

} // namespace plume
