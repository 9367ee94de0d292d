#pragma once

#include <plume/fem/loops/form.h>
#include <plume/fem/problem/numerical_flux.h>

namespace plume::forms {

/// R(u) = (F(u), grad v) - <numerical flux, [v]>
template <class Number>
class Convection : public Form<Number> {
  using Form<Number>::problem, Form<Number>::scheme, Form<Number>::stage;

public:
  explicit Convection(const Discretization<Number> &discretization)
      : Form<Number>(discretization, 1, 1, true), flux(problem.flux.components),
        normal_flux(problem.flux.face_formulas()),
        face_flux(problem, scheme, discretization.space.face_rule.size()) {
    this->has_fixed_matrix = !problem.flux.is_nonlinear() &&
                             (variables_of(problem.flux.components) & bit(Variable::t)) == 0;
  }

  void set_stage(const Stage<Number> &now) override {
    stage = &now;
    flux.set_time(now.time);
    normal_flux.set_time(now.time);
  }

  void cell(const CellValues<Number> &fe, const Site<Number> &site, Local<Number> &local) override {
    const std::vector<Number> u = values_of(fe, local.u[0][0]);
    const Number *const *f = flux.evaluate(site.places[0], u.data());
    const auto flux_at = [&](unsigned q) {
      Vec<Number> vector{};
      for (int d = 0; d < problem.dim; ++d)
        vector[d] = f[d][q];
      return vector;
    };
    test_gradient(fe, site, flux_at, local.residual[0][0]);
  }

  void boundary(const InterfaceValues<Number> &fe, const Site<Number> &site,
                Local<Number> &local) override {
    const std::vector<Number> inner = values_of(fe.get_fe_face_values(0), local.u[0][0]);
    const std::vector<Number> extra =
        site.pick(stage->for_convection(problem.boundaries[site.patch].kind));
    std::vector<Number> result(inner.size());
    face_flux.boundary(site.patch, formulas_at(site), inner.data(), site.pick(stage->data()).data(),
                       extra.data(), result.data());
    subtract_flux(fe, site, result, local);
  }

  void face(const InterfaceValues<Number> &fe, const Site<Number> &site,
            Local<Number> &local) override {
    const std::vector<Number> inner = values_of(fe.get_fe_face_values(0), local.u[0][0]);
    const std::vector<Number> outer = values_of(fe.get_fe_face_values(1), local.u[1][0]);
    std::vector<Number> speed(inner.size());
    for (int q = 0; q < site.places[0].size(); ++q)
      speed[q] = global_speed(scheme, stage->speeds, site.places[0].normal(q));
    std::vector<Number> result(inner.size());
    face_flux.interior(formulas_at(site), inner.data(), outer.data(), speed.data(), result.data());
    subtract_flux(fe, site, result, local);
  }

private:
  auto formulas_at(const Site<Number> &site) {
    return [this, &site](const Number *u) { return normal_flux.evaluate(site.places[0], u); };
  }

  Formulas<Number> flux;
  Formulas<Number> normal_flux;
  FaceFlux<Number> face_flux;
};

} // namespace plume::forms
