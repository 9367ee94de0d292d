// O. Havle, V. Dolejsi and M. Feistauer, Discontinuous Galerkin method for nonlinear
// convection-diffusion problems with mixed Dirichlet-Neumann boundary conditions, Appl. Math. 55
// (2010) 353-372.
//
// The paper's scheme is (u_t, v) + b(u, v) + a(u, v) + eps J(u, v) = l(v)          (3.16), (3.17)
//   a = eps ((grad u, grad v) - <{grad u . n}, [v]> - theta <{grad v . n}, [u]>)           (3.9)
//   J = <sigma [u], [v]>                                                                  (3.10)
//   l = (g, v), and the terms of a and J with the Dirichlet data                          (3.11)
//   b = -(f(u), grad v) + <H(u_L, u_R, n), [v]>                                           (3.12)
// theta is 1 for SIPG, 0 for IIPG and -1 for NIPG. It starts from the L2 projection (3.18).
//
// Plume adds the Neumann term that (3.11) leaves out. At a Dirichlet side, (3.12) has u_R = u_L,
// which fails as eps vanishes; that is `Dirichlet convection = extrapolation`, not the default.

#include "../ldg_imex/tableaux.h"
#include "../ldg_rk3/long_tableau.h"
#include "../ldg_rk3/tableau.h"
#include "../released.h"

#include <plume/io/input/settings.h>
#include <plume/solve/time/runge_kutta.h>

namespace plume::interior_penalty {
namespace {

/// The paper leaves time continuous, so the steps are those of plume-ldg-imex.
std::unique_ptr<Method<double>> make_method(const MethodInput<double> &input) {
  return make_runge_kutta(input,
                          {{"convection",       // b (3.12)
                            "interior penalty", // a (3.9), J (3.10) and their parts of l
                            "source"},          // g in l (3.11)
                           ldg_imex::tableau(input.settings[0]->order),
                           ldg_rk3::tableau(input.settings[0]->order),
                           ldg_rk3::long_tableau()});
}

/// A given penalty is C_W: sigma = C_W / d(face) on a conforming mesh (4.12), and else C_W over the
/// cells' mean diameter (4.14). The bounds (4.13) and (4.16) hold unknown constants, so
/// check_penalty() tests the form itself.
void configure(Settings &settings) {
  read_penalty(settings, PenaltyConstant::c_w);
}

} // namespace

const Definition &definition() {
  static const Definition application = [] {
    Definition it;
    it.name = "plume-interior-penalty";
    it.summary = "interior penalty methods with implicit diffusion and explicit convection";
    it.stepper = "IMEX Runge-Kutta";
    it.paper = {{"Discretization/Initial projection", "L2"},
                {"Discretization/Dirichlet convection", "extrapolation"}};
    it.automatic_order = 3;
    it.highest_order = 5;
    it.solves_whole_operator = true;
    it.reports_energy_norm = true; // that of Theorem 1 (4.56)
    it.keys = penalty_keys();
    it.configure = configure;
    it.method = make_method;
    return it;
  }();
  return application;
}

} // namespace plume::interior_penalty
