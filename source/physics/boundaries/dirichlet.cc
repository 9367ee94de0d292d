#include <plume/base/keys.h>
#include <plume/fem/problem/boundary.h>

namespace plume {
namespace {

const Key key{"Boundary conditions/Dirichlet", "",
              "u = g. Entries are `names: formula`, separated by `;`. A box has the sides left and "
              "right in x, "
              "bottom and top in y, back and front in z (0 to 5); `all` stands for each side that "
              "no other entry names. "
              "The formula `exact` takes any kind of data from the exact solution."};

struct Dirichlet : Boundary {
  bool holds_value() const override { return true; }

  Expression outside(const Expression & /*u*/, const Expression &g) const override { return g; }

  Expression data_for(const BoundaryCondition & /*side*/, const Expression & /*convective*/,
                      const Expression & /*diffusive*/) const override {
    return Variable::u;
  }
};

const Dirichlet kind;
const Registration<BoundaryType> type{{"Dirichlet", &key, &kind}};

} // namespace
} // namespace plume
