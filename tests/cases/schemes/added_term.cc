// Convection with speed 1 along x, by the upwind-biased flux theta u- + (1 - theta) u+.
#include <cstdlib>
#include <plume/plume.h>
#include <plume/weak_form.h>
class Biased : public plume::WeakForm {
public:
  explicit Biased(double weight) : theta(weight) {}
  InCell cell(const At &at) const override { return {0, {at.u.value, 0, 0}}; }
  OnFace face(const At &in, const At &out) const override {
    const double n = in.normal[0], w = n > 0 ? theta : 1 - theta;
    return {n * (w * in.u.value + (1 - w) * out.u.value)};
  }

private:
  double theta;
};
// Diffusion by the direct DG method with interface correction (Liu and Yan), at degree 1.
class Direct : public plume::WeakForm {
public:
  explicit Direct(double diffusivity) : d(diffusivity) {}
  InCell cell(const At &at) const override { return {0, {-d * at.u.gradient[0], 0, 0}}; }
  OnFace face(const At &in, const At &out) const override {
    const double n = in.normal[0];
    const plume::Dual jump = in.u.value - out.u.value;
    const Vector weight{d * jump * n / 2, 0, 0};
    return {-d * n * (in.u.gradient[0] + out.u.gradient[0]) / 2 + 9 * d * jump / in.h,
            {weight, weight}};
  }

private:
  double d;
};
int main(int argc, char **argv) {
  plume::Case start;
  if (const char *theta = std::getenv("THETA"))
    start.add_term(std::make_shared<Biased>(std::atof(theta)));
  if (const char *d = std::getenv("DIFF"))
    start.add_term(std::make_shared<Direct>(std::atof(d)));
  return plume::run_command_line(std::getenv("RK3") ? plume::Application::ldg_rk3
                                                    : plume::Application::ldg_imex,
                                 argc, argv, start);
}
