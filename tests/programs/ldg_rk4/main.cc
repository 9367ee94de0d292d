// A fifth application in one folder: LDG with the classical Runge-Kutta scheme.

#include <plume/io/input/definition.h>
#include <plume/solve/time/runge_kutta.h>

namespace plume {
namespace {

std::unique_ptr<Method<double>> make_method(const MethodInput<double> &input) {
  const Quad sixth = Quad(1.) / 6.;
  const Tableau classical(4, {{1., {0.5}, {}},
                              {1., {0., 0.5}, {}},
                              {1., {0., 0., 1.}, {}},
                              {1., {sixth, 2. * sixth, 2. * sixth, sixth}, {}}});
  return make_runge_kutta(input, {{"convection", "ldg", "source"}, classical});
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
