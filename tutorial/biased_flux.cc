// Convection along x by the upwind-biased flux theta u_upwind + (1 - theta) u_downwind.
// docs/new_flux.md goes through this file.

#include <plume/plume.h>
#include <plume/weak_form.h>

class BiasedFlux : public plume::WeakForm {
public:
  InCell cell(const At &at) const override { return {0, {at.u.value, 0, 0}}; }

  OnFace face(const At &inner, const At &outer) const override {
    const double n = inner.normal[0];
    const double share = n > 0 ? theta : 1 - theta;
    return {n * (share * inner.u.value + (1 - share) * outer.u.value)};
  }

private:
  static constexpr double theta = 0.75;
};

int main(int argc, char **argv) {
  plume::Case start;
  start.add_term(std::make_shared<BiasedFlux>());
  return plume::run_command_line(plume::Application::ldg_imex, argc, argv, start);
}
