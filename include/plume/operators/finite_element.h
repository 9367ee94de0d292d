#pragma once

#include <plume/element/basis.h>

namespace plume {

/// The shape functions of deal.II's FE_DGP or FE_DGQLegendre. deal.II has neither simplex elements
/// of high degree nor 128-bit ones, so those come from `basis`.
Tabulation<double> tabulate_element(const Basis<double> &basis, const std::vector<Point> &points);

inline Tabulation<Quad> tabulate_element(const Basis<Quad> &basis,
                                         const std::vector<Vec<Quad>> &points) {
  return {basis, points};
}

} // namespace plume
