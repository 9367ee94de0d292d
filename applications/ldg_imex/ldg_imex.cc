// H. Wang, S. Wang, Q. Zhang and C.-W. Shu, Local discontinuous Galerkin methods with
// implicit-explicit time-marching for multi-dimensional convection-diffusion problems (2015).
//
// The paper writes the equation as a first-order system (2.2), and solves
//   (u_t, v) = H(u, v) + L(q, v),   (q, r) = Q(u, r)                                 (2.4), (2.8)
//   H(u, v) = (F(u), grad v) - <numerical flux, v>                                        (2.5a)
//   L(q, v) = -(q, grad v) + <q~ . n, v>                                                  (2.5b)
//   Q(u, r) = -(u, div r) + <u~, r . n>                                                   (2.5c)
// with the alternating fluxes q~ = q+ and u~ = u- (2.7). H is explicit and L implicit, so that
// diffusion keeps a step stable whatever the mesh. Plume adds a varying D, sources and boundaries.
// The schemes of order 4 and 5 in high_orders.cc are not the paper's.

#include "../ldg_rk3/long_tableau.h"
#include "../ldg_rk3/tableau.h"
#include "../released.h"
#include "tableaux.h"

#include <plume/solve/time/runge_kutta.h>

namespace plume::ldg_imex {
namespace {

// A row has the weight of u^n, then the weights of H, and then those of L. The rows after
// the paper's are Plume's: they are of one order less, and tell the error. The limits are a share
// of the Courant step, a multiple of D / |V|^2, and the exponent of the growth of smooth waves.

/// Forward and backward Euler (2.10).
Tableau first_order() {
  return {1, {{1., {1.}, {0., 1.}}}, {}, StabilityLimits{0.1, 0.5, 1}};
}

/// From Ascher, Ruuth and Spiteri (1997).
Tableau second_order() {
  const Quad gamma = 1. - square_root(Quad(0.5));
  const Quad delta = 1. - 0.5 / gamma;
  return {2,
          {{1., {gamma}, {0., gamma}},                          // (2.11a)
           {1., {delta, 1. - delta}, {0., 1. - gamma, gamma}}}, // (2.11b)
          Tableau::Row{1., {1.}, {0., 1.}},
          StabilityLimits{0.5, 0.5, 1. / 3}};
}

/// From Calvo, de Frutos and Novo (2001), with the coefficients of the table below (2.12c).
Tableau third_order() {
  // The middle root of 6 x^3 - 18 x^2 + 9 x - 1.
  const Quad gamma = quad_from_text("0.43586652150845899941601945119355684");
  const Quad theta1 = -1.5 * gamma * gamma + 4. * gamma - 0.25;
  const Quad theta2 = 1.5 * gamma * gamma - 5. * gamma + 1.25;
  const Quad alpha1 = -0.35;
  const Quad alpha2 =
      (Quad(1.) / 3. - 2. * gamma * gamma - 2. * theta2 * alpha1 * gamma) / (gamma * (1. - gamma));
  // The weights of order 2 on the first two stages, whose times are gamma and (1 + gamma) / 2.
  const Quad late = (1. - 2. * gamma) / (1. - gamma);
  // Three stages (2.12a), and the result (2.12b).
  return {3,
          {{1., {gamma}, {0., gamma}},
           {1., {0.5 * (1. + gamma) - alpha1, alpha1}, {0., 0.5 * (1. - gamma), gamma}},
           {1., {0., 1. - alpha2, alpha2}, {0., theta1, theta2, gamma}},
           {1., {0., theta1, theta2, gamma}, {0., theta1, theta2, gamma, 0.}}},
          Tableau::Row{1., {0., 1. - late, late}, {0., 1. - late, late}},
          StabilityLimits{0.5, 0.9, 1. / 3}};
}

std::unique_ptr<Method<double>> make_method(const MethodInput<double> &input) {
  return make_runge_kutta(
      input,
      {{"convection", // H (2.5a)
        "ldg",        // L (2.5b), with q from Q (2.5c) in each stage (2.12c)
        "source"},
       tableau(input.settings[0]->order),
       ldg_rk3::tableau(input.settings[0]->order), // cheaper where diffusion is mild
       ldg_rk3::long_tableau()});
}

} // namespace

Tableau tableau(int order) {
  constexpr std::array of_order{first_order, second_order, third_order, ark4, ark5};
  return of_order.at(std::min<std::size_t>(order, of_order.size()) - 1)();
}

const Definition &definition() {
  static const Definition application = [] {
    Definition it;
    it.name = "plume-ldg-imex";
    it.summary = "local discontinuous Galerkin with implicit diffusion and explicit convection";
    it.stepper = "IMEX Runge-Kutta";
    it.paper = {{"Discretization/Initial projection", "L2"}};
    it.automatic_order = 3;
    it.highest_order = 5;
    it.solves_whole_operator = true;
    it.method = make_method;
    return it;
  }();
  return application;
}

} // namespace plume::ldg_imex
