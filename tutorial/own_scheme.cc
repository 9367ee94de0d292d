// An application with a Runge-Kutta scheme and a term of its own. Run it on own_scheme.prm.

#include <plume/application.h>
#include <plume/weak_form.h>

#include <cmath>

// The source -u / 4.
class Decay : public plume::WeakForm {
public:
  InCell cell(const At &at) const override { return {-0.25 * at.u.value, {0, 0, 0}}; }
};

int main(int argc, char **argv) {
  // SSP2(2,2,2) of Pareschi and Russo (2005). Each half has A, b and weights that tell the error.
  const double gamma = 1 - std::sqrt(0.5);
  plume::ButcherTableau scheme;
  scheme.order = 2;
  scheme.explicit_half = {{{0, 0}, {1, 0}}, {0.5, 0.5}, {1, 0}};
  scheme.implicit_half = {{{gamma, 0}, {1 - 2 * gamma, gamma}}, {0.5, 0.5}, {1, 0}};

  plume::CustomApplication application(plume::Application::ldg_imex, "own-scheme",
                                       "LDG with the steps of Pareschi and Russo");
  application.set_tableau(scheme).add_term(std::make_shared<Decay>());
  return application.run_command_line(argc, argv);
}
