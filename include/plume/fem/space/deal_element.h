#pragma once

#include <plume/base/deal_points.h>
#include <plume/fem/space/basis_change.h>

#include <deal.II/fe/fe_dgp.h>
#include <deal.II/fe/fe_dgq.h>

namespace plume {

/// deal.II's FE_DGP or FE_DGQ for an element on hypercubes.
template <int dim>
class DealElement {
public:
  /// deal.II takes long to construct an element, so each is kept.
  static const DealElement &get(const Element &element) {
    static std::map<std::pair<Family, int>, DealElement> known;
    return known.try_emplace({element.family, element.degree}, element).first->second;
  }

  explicit DealElement(const Element &element) : basis(element) {
    if (element.family == Family::P)
      own = std::make_unique<dealii::FE_DGP<dim>>(element.degree);
    else
      own = std::make_unique<dealii::FE_DGQ<dim>>(element.degree);
  }

  const dealii::FiniteElement<dim> &fe() const { return *own; }

  /// For a cell whose reference coordinates `frame` takes to the mesh's.
  const BasisChange &change(const AffineMap &frame) const {
    const auto shape_value = [&](int i, const Point &x) {
      return own->shape_value(i, to_deal<dim>(x));
    };
    return changes.try_emplace(frame, basis, frame, shape_value).first->second;
  }

private:
  Basis<double> basis;
  std::unique_ptr<dealii::FiniteElement<dim>> own;
  mutable std::map<AffineMap, BasisChange> changes;
};

} // namespace plume
