// Adds hindered settling to the equation. Particles sink along x with the flux w u (1 - u), so they
// slow down as the suspension thickens. docs/weak_forms.md goes through this file.

#include <plume/plume.h>
#include <plume/weak_form.h>

class Settling : public plume::WeakForm {
public:
  // (flux, grad v) over each cell.
  InCell cell(const At &at) const override { return {0, {flux(at), 0, 0}}; }

  // The Lax-Friedrichs flux between two cells. No wave is faster than w.
  OnFace face(const At &inner, const At &outer) const override {
    const double n = inner.normal[0];
    return {(flux(inner) + flux(outer)) * n / 2 +
            w * std::abs(n) * (inner.u.value - outer.u.value) / 2};
  }

  // Particles enter through the left side, and the other sides hold them.
  OnFace boundary(const At &at, const std::string &side) const override {
    return {side == "left" ? flux(at) * at.normal[0] : 0};
  }

private:
  static plume::Dual flux(const At &at) { return w * at.u.value * (1 - at.u.value); }

  static constexpr double w = 1e-3; // m/s
};

int main(int argc, char **argv) {
  plume::Case start;
  start.add_term(std::make_shared<Settling>());
  return plume::run_command_line(plume::Application::ldg_imex, argc, argv, start);
}
