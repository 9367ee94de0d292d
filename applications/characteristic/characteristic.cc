// K. Wang, H. Wang, M. Al-Lawatia and H. Rui, A family of characteristic discontinuous Galerkin
// methods for transient advection-diffusion equations and their optimal-order L2 error estimates
// (2008).
//
// The paper follows each point back along r(s) = x - V(x, t) (t - s) (2.2), and takes test
// functions that are constant on those paths (2.4). Convection then leaves the equation of a cell:
//   (u_new, w) + step a(u_new, w) = (u_old, w at the feet) + step (f, w)                   (2.7)
// Behind the inflow end, the step is the fluid's age and the flux g comes in (2.8). The outflow end
// has an unknown of its own (2.9), (2.10). Summed over the cells (3.1), the interior penalty form a
// gives NIPG (3.2), OBB (3.2 without its penalty), IIPG (3.3) and SIPG (3.4).
//
// That is `Order = 1` in 1D. carried_field.cc has the step, with BDF2 and BDF3 beyond it. The
// library's folder `characteristic` has the paths (flow.cc), the old solution's integral
// (cut_transfer.cc), and the implicit end with the two ends' terms (diffusion_step.cc). For the
// miscible displacement that the paper names as its aim, darcy_paths.cc and traced_transfer.cc take
// the place of the first two.

#include "../released.h"
#include "stand_in.h"
#include "stepper.h"

#include <plume/io/input/read_problem.h>

namespace plume::characteristic {
namespace {

std::unique_ptr<Method<double>> make_method(const MethodInput<double> &input) {
  return make_stepper(input, {"interior penalty", // (3.2) to (3.4)
                              "source"});
}

/// A given penalty is the paper's omega: alpha in (3.2) is that over the distance between centres.
void configure(Settings &settings) {
  read_penalty(settings, PenaltyConstant::omega);
  for (const Problem &problem : settings.problems)
    if (const auto obstacle = obstacle_in(problem, settings.time.order == 1))
      settings.require(*obstacle->key, obstacle->what, &Definition::is_runge_kutta);
  // Its paths need a velocity between the quadrature points too.
  if (settings.reader.choice(keys::incompressible) == Switch::on)
    settings.require(keys::incompressible, "a velocity that is made incompressible",
                     &Definition::is_runge_kutta);
  if (!settings.mesh_plan.coarse->shaped_cells.empty())
    throw InputError("plume-characteristic needs the boundary of the coarse cells, but a manifold "
                     "has moved locally refined ones. Refine along curved boundaries evenly, or "
                     "use plume-interior-penalty");
}

} // namespace

const Definition &definition() {
  static const Definition application = [] {
    Definition it;
    it.name = "plume-characteristic";
    it.summary = "characteristic discontinuous Galerkin, for steps beyond the Courant limit";
    it.stepper = "backward differences along characteristics";
    it.paper = {{"Discretization/Initial projection", "L2"}, {"Time/Order", "1"}};
    // BDF3 is not A-stable, and loses its order behind an inflow side.
    it.automatic_order = 2;
    it.highest_order = 3;
    it.is_runge_kutta = false;
    it.adaptation_interval = 1;
    it.keys = penalty_keys();
    it.configure = configure;
    it.method = make_method;
    it.stand_in = stand_in;
    return it;
  }();
  return application;
}

} // namespace plume::characteristic
