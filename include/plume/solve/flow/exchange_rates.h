#pragma once

#include <plume/fem/features/fine_rule.h>
#include <plume/fem/problem/problem.h>
#include <plume/fem/space/space.h>

namespace plume {

/// What a term of the head that has an account adds to each cell. As with a well, the species see
/// that water enter or leave evenly over the cell.
class ExchangeRates {
public:
  ExchangeRates(const Space<double> &functions, const TermFormula &of_head);

  /// The inflow over the volume, for each of the mesh's cells.
  std::vector<double> densities(double time, const Vector<double> &head);
  /// Its change with that of the head. See variation() for the direction.
  std::vector<double> change(double time, const Vector<double> &head, int direction,
                             const Vector<double> &of_head);

private:
  std::vector<double> at_points(const Vector<double> &v) const;
  /// Of values at the points.
  std::vector<double> over_volumes(const double *values) const;

  const Space<double> &space;
  const TermFormula &exchange;
  Places<double> places;
  /// For each host in turn.
  std::vector<Tabulation<double>> shapes;
  Formulas<double> inflow;
  /// Its variation at a fixed head, and its slope.
  std::map<int, Formulas<double>> variations;
};

} // namespace plume
