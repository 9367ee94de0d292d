#include "harness.h"

#include <plume/fem/space/projection.h>

namespace plume::benchmark {
namespace {

/// A whole step as a run takes it, with its row of the history.
std::function<double()> step_timer(Application application, const Assignments &keys) {
  return [=] { return run(application, parameters_of(keys)).at("seconds_a_step"); };
}

const Assignments forty_steps{"Time/Step=1e-3", "Time/End=0.04"};

void step_over_operator(const std::string &name, const Assignments &keys) {
  const Discretized made(Application::ldg_rk3, parameters_of(keys));
  Operator<double> op = made.make(convection_part);
  Vector<double> u = project<double>(made.space, made.settings.problems[0].initial_value, 0);
  Vector<double> result = u;
  const auto one_application = [&] {
    return median_seconds({[&] { op.apply({}, u, result); }}, 3)[0];
  };
  const std::vector<double> seconds =
      medians({step_timer(Application::ldg_rk3, keys + forty_steps), one_application}, 5);
  row({name, figure(1e3 * seconds[0]), figure(3e3 * seconds[1]),
       figure(seconds[0] / (3 * seconds[1]))});
}

void formula_cost(const std::string &name, const Assignments &without, const Assignments &with) {
  const Assignments plain = periodic_box(2, "P", 2, 416) + forty_steps + without;
  const std::vector<double> seconds = medians(
      {step_timer(Application::ldg_rk3, plain), step_timer(Application::ldg_rk3, plain + with)}, 3);
  row({name, figure(1e3 * seconds[0]), figure(1e3 * seconds[1]), figure(seconds[1] / seconds[0])});
}

} // namespace

void steps() {
  heading("A step of plume-ldg-rk3 for advection, on a million unknowns",
          {"Element", "Step, ms", "Three applications, ms", "Ratio"});
  step_over_operator("P2, 2D", periodic_box(2, "P", 2, 408));
  step_over_operator("Q3, 2D", periodic_box(2, "Q", 3, 250));
  step_over_operator("Q3, 3D", periodic_box(3, "Q", 3, 25));

  heading("Formulas in a step of plume-ldg-rk3, P2 in 2D",
          {"Formula", "Without, ms", "With, ms", "Ratio"});
  const Assignments burgers{"Problem/Velocity=", "Problem/Flux=u^2/2; u^2/2"};
  formula_cost("Source `exp(-0.4*t)*sin(2*(x+y))`, Burgers flux", burgers,
               {"Problem/Source=exp(-0.4*t)*sin(2*(x+y))"});
  formula_cost("The same source, advection", {}, {"Problem/Source=exp(-0.4*t)*sin(2*(x+y))"});
  formula_cost("Velocity `sin(y)*cos(t); cos(x)*cos(t)`", {},
               {"Problem/Velocity=sin(y)*cos(t); cos(x)*cos(t)"});
  formula_cost("Velocity `sin(x)^2*sin(2*y)*cos(t); -sin(y)^2*sin(2*x)*cos(t)`", {},
               {"Problem/Velocity=sin(x)^2*sin(2*y)*cos(t); -sin(y)^2*sin(2*x)*cos(t)"});
  formula_cost("Velocity `sin(y-t); cos(x+t)`", {}, {"Problem/Velocity=sin(y-t); cos(x+t)"});
  formula_cost("Source `sin(x*t+y)`, which does not separate", {}, {"Problem/Source=sin(x*t+y)"});
}

} // namespace plume::benchmark
