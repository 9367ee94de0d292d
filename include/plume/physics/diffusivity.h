#pragma once

#include <plume/fem/contacts.h>
#include <plume/fem/form.h>

namespace plume {

/// Reads a scalar or a matrix, and in some regions that of `by_region`.
Diffusivity read_diffusivity(const KeyReader &reader, const Key &key, const Key &by_region,
                             const Grouping &regions);

/// Gives the form the factor f(u) on the diffusivity as its weights, if the problem has one.
void add_diffusivity_factor(const Equation &equation, Form &form);

/// A form for div(f(u) D grad u) that lacks only the method's integrands. Where f jumps with u,
/// those act on the projection of Kirchhoff's transform, the integral of f over u. That is smooth
/// where the flux is.
Form begin_diffusion(const Equation &equation);

/// Whether the face gives a value to a cell in which u is constant.
inline bool holds_flat_cell(const Problem &problem, const Face &face) {
  return face.at_boundary() && problem.is_flat(face.inner.cell) &&
         problem.boundaries[face.patch].holds_value();
}

/// What the integrands of the diffusion methods share. They leave out the faces that have a law of
/// their own.
template <class Own>
class DiffusionIntegrand : public IntegrandOf<Own> {
public:
  explicit DiffusionIntegrand(const Equation &equation)
      : IntegrandOf<Own>(equation),
        penalty(this->read(this->geometry(
            [equation](const Location &at) {
              return penalty_scale(equation.mesh, *at.face, equation.element, equation.problem,
                                   equation.scheme);
            },
            equation.scheme.penalty_factors && equation.scheme.penalty_factors->vary))) {
    this->linearity = Integrand::linear;
  }

  bool covers(const Face &face) const override {
    return !contact_at(this->mesh, this->problem, face) && !holds_flat_cell(this->problem, face);
  }

protected:
  template <class T>
  bool holds_value(const At<T> &at) const {
    return this->problem.boundaries[at.patch()].holds_value();
  }

  const Expression &transform = this->problem.kirchhoff;
  const int block = transform.is(0) ? this->field : derived_block(0);
  const Expression data = Port{Port::data, this->field}.symbol();
  const Input u = this->read(Port{Port::value, block}.symbol());
  const TensorInput diffusivity = this->read_tensor(this->problem.diffusivity);
  const Input weight = this->read(Port{Port::weight}.symbol());
  /// The penalty on a face's jump, over n.D n.
  const Input penalty;
  /// On a side that holds the value, that value; and on any other, D grad u . n.
  const Input given = this->read_on_sides([&](const BoundaryCondition &side) {
    if (!side.holds_value())
      return side.kind->inflow(side, data, data + Port{Port::share}.symbol());
    return transform.is(0) ? data : substitute(transform, Variable::u, data);
  });
};

/// Preconditioners take this form for any diffusion.
Form interior_penalty_form(const Equation &equation);

} // namespace plume
