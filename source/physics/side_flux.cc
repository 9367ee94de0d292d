#include <plume/fem/form.h>

namespace plume {
namespace {

/// R(U) = <g(U), v>, for the part g of a side's inflow that depends on the solution.
class SideFlux : public IntegrandOf<SideFlux> {
public:
  using IntegrandOf::IntegrandOf;

  bool covers(const Face &face) const override {
    return !problem.boundaries[face.patch].coupled_data.is(0);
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
  return {{other_part, "a boundary condition"}, {std::make_shared<SideFlux>(equation)}};
}

const Registration<TermType> term{{"side flux", make}};

} // namespace

} // namespace plume
