#pragma once

#include <plume/base/tensor.h>

#include <deal.II/base/point.h>

namespace plume {

template <int dim>
dealii::Point<dim> to_deal(const Point &x) {
  dealii::Point<dim> result;
  for (int d = 0; d < dim; ++d)
    result[d] = x[d];
  return result;
}

template <int dim>
Point from_deal(const dealii::Tensor<1, dim> &x) {
  Point result{};
  for (int d = 0; d < dim; ++d)
    result[d] = x[d];
  return result;
}

} // namespace plume
