#include <plume/base/keys.h>
#include <plume/fem/problem/boundary.h>

namespace plume {
namespace {

const Key key{"Boundary conditions/Total flux", "",
              "(F - D grad u) . n = g, so inflow is negative."};

struct TotalFlux : Boundary {
  bool holds_total_flux() const override { return true; }

  Expression inflow(const BoundaryCondition & /*side*/, const Expression &g,
                    const Expression &convective) const override {
    return convective - g;
  }

  Expression data_for(const BoundaryCondition & /*side*/, const Expression &convective,
                      const Expression &diffusive) const override {
    return convective - diffusive;
  }
};

const TotalFlux kind;
const Registration<BoundaryType> type{{"Total flux", &key, &kind}};

} // namespace
} // namespace plume
