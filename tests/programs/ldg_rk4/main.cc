// A fifth application in one folder: LDG with the classical Runge-Kutta scheme.

#include <plume/kernels/engine.h>
#include <plume/simulation/definition.h>
#include <plume/time/runge_kutta.h>

namespace plume {
namespace {

std::unique_ptr<Method<double>> make_method(const Discretization<double> &discretization,
                                            const TimeSettings &settings,
                                            SolverStatistics &statistics) {
  const Quad sixth = Quad(1.) / 6.;
  const Tableau classical(4, {{1., {0.5}, {}},
                              {1., {0., 0.5}, {}},
                              {1., {0., 0., 1.}, {}},
                              {1., {sixth, 2. * sixth, 2. * sixth, sixth}, {}}});
  Splitting<double> splitting;
  splitting.explicit_terms = {terms::convection, terms::ldg};
  splitting.source = terms::source;
  return std::make_unique<RungeKutta<double>>(discretization, splitting, classical, settings,
                                              statistics);
}

} // namespace
} // namespace plume

int main(int argc, char **argv) {
  plume::Definition application;
  application.name = "plume-ldg-rk4";
  application.summary = "local discontinuous Galerkin with classical Runge-Kutta steps";
  application.least_order = application.highest_order = 4;
  application.is_explicit = true;
  application.method = plume::make_method;
  return plume::run_command_line(application, argc, argv);
}
