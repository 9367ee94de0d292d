#include <plume/fem/features/fine_rule.h>
#include <plume/fem/form.h>

namespace plume {
namespace {

/// R(U) = <g(U), v>, for the part g of a side's inflow that depends on the solution.
class SideFlux : public IntegrandOf<SideFlux> {
public:
  using IntegrandOf::IntegrandOf;

  bool covers(const Face &face) const override {
    const BoundaryCondition &side = problem.boundaries[face.patch];
    return !side.coupled_data.is(0) &&
           (!side.fine_rule ||
            side.fine_rule->hosts.count({face.inner.cell, face.inner.face}) == 0);
  }

  template <class T>
  void boundary(const At<T> &at) const {
    at.submit_value(at(inflow));
  }

private:
  const Input inflow = read_on_sides([](const BoundaryCondition &side) {
    return side.kind->inflow({side.kind}, side.coupled_data, 0.);
  });
};

Form make(const Equation &equation) {
  const auto &sides = equation.problem.boundaries;
  if (ranges::all_of(sides, [](const auto &side) { return side.coupled_data.is(0); }))
    return {};
  Form form{{other_part, "a boundary condition"}, {std::make_shared<SideFlux>(equation)}};
  for (const BoundaryCondition &side : sides)
    if (side.fine_rule)
      form.integrands.emplace_back(std::make_shared<SideFlux>(equation))->fine_rule =
          side.fine_rule;
  return form;
}

const Registration<TermType> term{{"side flux", make}};

} // namespace

} // namespace plume
