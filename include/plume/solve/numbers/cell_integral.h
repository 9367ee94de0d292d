#pragma once

#include <plume/fem/loops/chain.h>

namespace plume {

/// Whether the fields hold that quantity itself. Any other is the plain gradient of a field.
inline bool is_among(const Fields &fields, int quantity) {
  return quantity < int_size(fields) && fields[quantity] != nullptr;
}

/// The integral of a formula in the fields and their gradients over some owned cells, batch by
/// batch.
class CellIntegral {
public:
  CellIntegral(const Space<double> &functions, std::shared_ptr<const CellPoints<double>> rule,
               const Expression &integrand, const std::vector<int> &cells);

  /// On this rank: the integral, and the volume of the cells.
  std::array<double, 2> sums(const Fields &fields, double time);

private:
  const Space<double> &space;
  const std::shared_ptr<const CellPoints<double>> points;
  /// Each batch has 1 in the lanes that count.
  const std::vector<std::pair<int, Simd>> batches;
  const std::vector<int> quantities;
  Field<Simd> formula;
  SpeciesValues<Simd> values;
  std::vector<Simd> gradient;
  double volume = 0;
};

} // namespace plume
