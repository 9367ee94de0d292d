#include <plume/operators/finite_element.h>

#include <deal.II/fe/fe_dgp.h>
#include <deal.II/fe/fe_dgq.h>

namespace plume {
namespace {

template <int dim>
Tabulation<double> tabulate(const Element &element, const std::vector<Point> &points) {
  // deal.II takes long to construct an element.
  static std::map<std::pair<Family, int>, std::unique_ptr<dealii::FiniteElement<dim>>> known;
  auto &fe = known[{element.family, element.degree}];
  if (!fe && element.family == Family::P)
    fe = std::make_unique<dealii::FE_DGP<dim>>(element.degree);
  else if (!fe)
    fe = std::make_unique<dealii::FE_DGQLegendre<dim>>(element.degree);

  Tabulation<double> table;
  table.n_functions = element.n_functions();
  for (const Point &point : points) {
    dealii::Point<dim> x;
    for (int d = 0; d < dim; ++d)
      x[d] = point[d];
    for (int i = 0; i < table.n_functions; ++i) {
      table.values.push_back(fe->shape_value(i, x));
      const dealii::Tensor<1, dim> gradient = fe->shape_grad(i, x);
      table.gradients.emplace_back();
      for (int d = 0; d < dim; ++d)
        table.gradients.back()[d] = gradient[d];
    }
  }
  return table;
}

} // namespace

Tabulation<double> tabulate_element(const Basis<double> &basis, const std::vector<Point> &points) {
  const Element &element = basis.element();
  if (element.shape == Shape::simplex)
    return {basis, points};
  return (element.dim == 1   ? tabulate<1>
          : element.dim == 2 ? tabulate<2>
                             : tabulate<3>)(element, points);
}

} // namespace plume
