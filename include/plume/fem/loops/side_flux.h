#pragma once

#include <plume/fem/loops/form.h>

namespace plume::forms {

/// R(U) = <g(U), v>, for the part g of a side's flux that depends on the solution.
class SideFlux : public Form<double> {
public:
  explicit SideFlux(const Discretization<double> &what)
      : Form(what, 1 + static_cast<int>(species_in(what.problem.side_inflows()).size()), 1, true) {
    for (const Expression &inflow : problem.side_inflows())
      inflows.emplace_back(Expressions{inflow});
  }

  std::vector<int> species() const override { return species_in(problem.side_inflows()); }

  void boundary(const InterfaceValues<double> &fe, const Site<double> &site,
                Local<double> &local) override {
    const std::vector<double> u = values_of(fe.get_fe_face_values(0), local.u[0][0]);
    std::size_t input = 0;
    const double *const *others =
        values.collect(species(), site.places[0].size(), [&](int, double *out) {
          const std::vector<double> found =
              values_of(fe.get_fe_face_values(0), local.u[0][++input]);
          std::copy(found.begin(), found.end(), out);
        });
    inflows[site.patch].set_time(stage->time);
    const double *g = inflows[site.patch].evaluate(site.places[0], u.data(), others)[0];
    std::vector<double> outflow(u.size());
    std::transform(g, g + u.size(), outflow.begin(), std::negate<>());
    subtract_flux(fe, site, outflow, local);
  }

private:
  std::vector<Formulas<double>> inflows;
  SpeciesValues<double> values;
};

} // namespace plume::forms
