#pragma once

#include <plume/fem/contacts.h>
#include <plume/fem/loops/form.h>
#include <plume/fem/penalty.h>
#include <plume/fem/problem/diffusive_flux.h>

namespace plume::forms {

/// What the diffusion methods' forms share.
template <class Number>
class DiffusionForm : public Form<Number> {
public:
  DiffusionForm(const Discretization<Number> &discretization, int n_in, int n_out, bool on_faces)
      : Form<Number>(discretization, n_in, n_out, on_faces),
        diffusivity(problem.diffusivity.entries) {
    Variables variables = variables_of(problem.diffusivity.entries);
    for (const BoundaryCondition &condition : problem.boundaries) {
      robin_coefficients.emplace_back(Expressions{condition.coefficient});
      variables |= condition.coefficient.variables();
    }
    this->has_fixed_matrix = (variables & bit(Variable::t)) == 0;
  }

  void set_stage(const Stage<Number> &now) override {
    stage = &now;
    diffusivity.set_time(now.time);
    for (Formulas<Number> &coefficient : robin_coefficients)
      coefficient.set_time(now.time);
  }

protected:
  using Form<Number>::problem, Form<Number>::scheme, Form<Number>::space, Form<Number>::stage;

  bool is_dirichlet(const Site<Number> &site) const {
    return problem.boundaries[site.patch].kind == BoundaryKind::dirichlet;
  }

  /// Such a face has a term of its own.
  bool is_contact(const Site<Number> &site) const {
    return contact_at(space.mesh, problem, space.mesh.faces[site.index]).has_value();
  }
  /// The penalty on a face's jump, over n.D n.
  double penalty_at(const Site<Number> &site) const {
    return penalty_scale(space.mesh, space.mesh.faces[site.index], space.element, problem, scheme);
  }

  std::vector<Number> face_weights(const Site<Number> &site) const {
    return site.pick(stage->weights ? &stage->weights->faces : nullptr, 1.);
  }

  /// D v in a cell.
  std::vector<Vec<Number>> times_diffusivity(const Site<Number> &site, std::vector<Vec<Number>> v) {
    const std::vector<Number> weights =
        site.pick(stage->weights ? &stage->weights->cells : nullptr, 1.);
    const Number *const *entries = diffusivity.evaluate(site.places[0]);
    for (int q = 0; q < site.places[0].size(); ++q)
      v[q] = weights[q] * problem.diffusivity.times(entries, q, v[q]);
    return v;
  }

  /// D n on a face, as one side sees it.
  std::vector<Vec<Number>> conormals(const Site<Number> &site, int side) {
    const Places<Number> *places = &site.places[side];
    if (problem.diffusivity.may_jump()) {
      inside.resize(places->size());
      for (int q = 0; q < inside.size(); ++q)
        inside.set(q, 0, just_inside(places->position(q), site.cell_infos[side]),
                   site.cell_infos[side]);
      places = &inside;
    }
    const Number *const *entries = diffusivity.evaluate(*places);
    std::vector<Vec<Number>> result(places->size());
    for (int q = 0; q < places->size(); ++q)
      result[q] = problem.diffusivity.times(entries, q, site.places[0].normal(q));
    return result;
  }

  /// Adds <D grad u . n, v> on a side whose condition gives that flux.
  void add_natural_flux(const InterfaceValues<Number> &fe, const Site<Number> &site,
                        Local<Number> &local) {
    const Number *a = robin_coefficients[site.patch].evaluate(site.places[0])[0];
    const std::vector<Number> g = site.pick(stage->data());
    const std::vector<Number> share = site.pick(stage->share());
    const std::vector<Number> u = values_of(fe.get_fe_face_values(0), local.u[0][0]);
    std::vector<Number> flux = face_weights(site);
    for (std::size_t q = 0; q < flux.size(); ++q)
      flux[q] *= -natural_flux(problem.boundaries[site.patch].kind, g[q], share[q], a[q], u[q]);
    subtract_flux(fe, site, flux, local);
  }

  /// [u], with g outside a Dirichlet side.
  std::vector<Number> jump(const InterfaceValues<Number> &fe, const Site<Number> &site,
                           const Local<Number> &local) const {
    std::vector<Number> result = values_of(fe.get_fe_face_values(0), local.u[0][0]);
    const std::vector<Number> outer = fe.at_boundary()
                                          ? site.pick(stage->data())
                                          : values_of(fe.get_fe_face_values(1), local.u[1][0]);
    for (std::size_t q = 0; q < result.size(); ++q)
      result[q] -= outer[q];
    return result;
  }

private:
  Formulas<Number> diffusivity;
  std::vector<Formulas<Number>> robin_coefficients;
  Places<Number> inside;
};

} // namespace plume::forms
