// H. Wang and Q. Zhang, Error estimate on a fully discrete local discontinuous Galerkin method for
// linear convection-diffusion problem, J. Comput. Math. 31 (2013) 283-307.
//
// The paper writes u_t + c u_x = d u_xx as a first-order system (2.2), and solves in each cell
//   (u_t, v) = (c u - sqrt(d) q, v_x) - [flux_u v]                                       (2.4a)
//   (q, r)   = -(sqrt(d) u, r_x) - [flux_q r]                                            (2.4b)
// with u from upstream and q from downstream (2.6). Beyond the ends, u is the Dirichlet data (2.5).
// The outflow end has the penalty gamma_N c = d / h (4.38). Plume's z is its sqrt(d) q.

#include "../released.h"
#include "long_tableau.h"
#include "tableau.h"

#include <plume/io/input/read_problem.h>
#include <plume/io/input/settings.h>
#include <plume/solve/time/runge_kutta.h>

namespace plume::ldg_rk3 {
namespace {

/// The TVD scheme of Shu and Osher (1988). A row has the weight of u^n, and then those of H.
Tableau tvd_rk3() {
  const Quad third = Quad(1.) / 3.;
  return {3,
          {{0., {1.}, {}},                     // (2.10a)
           {0.75, {0., 0.25}, {}},             // (2.10b)
           {third, {0., 0., 2. * third}, {}}}, // (2.10c)
          Tableau::Row{-1., {}, {}},           // Heun's method, 2 u^(n,2) - u^n, tells the error
          StabilityLimits{1}};
}

const Choice<bool> precision{"Discretization/Precision",
                             {{"double", false}, {"quad", true}},
                             "`quad` carries 31 digits. For plume-ldg-rk3 in 1D."};

/// Each stage takes its boundary data as Time/Stage boundary says: `reference` is (4.41), `exact`
/// is (5.1) and `rk` is (5.2). An automatic step keeps the conditions (2.11).
template <class Number>
std::unique_ptr<Method<Number>> make_method(const MethodInput<Number> &input) {
  return make_runge_kutta(input, {{"convection", // the terms in c of H (2.8a), (2.9a), (2.9c)
                                   "ldg",        // its terms in d, with q from K (2.8b), (2.10d)
                                   "source"},
                                  tableau(input.settings[0]->order),
                                  std::nullopt,
                                  long_tableau()});
}

void configure(Settings &settings) {
  // No scheme of order 5 is TVD.
  if (settings.time.order > 4 && !settings.time.tableau && settings.application.is_explicit)
    settings.application.stepper = "explicit Runge-Kutta";
  const bool is_affine_line = settings.reader.dim == 1 && settings.mesh_plan.coarse->nodes.empty();
  // At degree 5, the errors of Tables 5.3 and 5.4 lie below the round-off of doubles.
  settings.quad = settings.reader.choice(precision);
  if (settings.quad && !is_affine_line)
    settings.reader.fail(precision,
                         "plume-ldg-rk3 offers quad precision only in 1D, on affine cells");
  // The paper starts from the Gauss-Radau projection (3.7). The limiter's proof needs the L2 one.
  const bool has_bounds =
      ranges::any_of(settings.bounds, [](const auto &bounds) { return bounds.has_value(); });
  if (!settings.projection && is_affine_line && !has_bounds &&
      settings.mesh_plan.coarse->symmetry == Symmetry::none)
    settings.projection = Projection::gauss_radau;
}

/// A scalar may be stiff, and a head that stores water always is.
const Definition *stand_in(const Settings &settings) {
  static const Definition implicit = [] {
    Definition it = definition();
    it.caveat = "with Scalars, a water table or a Flow that stores water, plume-ldg-rk3 takes the "
                "steps of plume-ldg-imex";
    it.stepper = ldg_imex::definition().stepper;
    it.method = ldg_imex::definition().method;
    it.is_explicit = false;
    it.solves_whole_operator = true;
    return it;
  }();
  const bool is_stiff = !settings.reader.is_empty(keys::scalars) ||
                        settings.has_vanishing_storage() ||
                        (settings.flow && !settings.problems.back().is_potential);
  return is_stiff && !settings.reader.choice(keys::steady) ? &implicit : nullptr;
}

} // namespace

Tableau tableau(int order) {
  return order <= 3 ? tvd_rk3() : order == 4 ? ssp_rk4() : bogacki_shampine5();
}

const Definition &definition() {
  static const Definition application = [] {
    Definition it;
    it.name = "plume-ldg-rk3";
    it.summary = "local discontinuous Galerkin with explicit TVD Runge-Kutta steps";
    it.stepper = "explicit TVD Runge-Kutta";
    it.automatic_order = it.least_order = 3;
    it.highest_order = 5;
    it.is_explicit = true;
    it.keys = {{&precision, "quad precision"}};
    it.configure = configure;
    it.stand_in = stand_in;
    it.method = make_method<double>;
    it.method_in_quad_precision = make_method<Quad>;
    return it;
  }();
  return application;
}

} // namespace plume::ldg_rk3
