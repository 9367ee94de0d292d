#include <plume/plume.h>

#include <iostream>

/// Sweeps the degree, and prints the errors.
int main() {
  const plume::Environment environment;
  plume::Case heat;
  heat.set("Dimension", "1").set("Mesh/Periodic", "x").set("Problem/Diffusivity", "0.01");
  heat.set("Problem/Exact solution", "exp(-0.04*pi^2*t) * sin(2*pi*x)");
  for (const char *degree : {"1", "2", "3"})
    std::cout << heat.set("Discretization/Degree", degree)
                     .run(plume::Application::ldg_imex)
                     .back()
                     .at("l2")
              << '\n';
}
