#pragma once

#include <plume/fem/contacts.h>
#include <plume/fem/form.h>
#include <plume/fem/problem/diffusive_flux.h>

namespace plume {

/// The interfaces that a name stands for, without their laws.
std::vector<Interface> places_of(const KeyReader &reader, const Key &key, const CoarseMesh &coarse,
                                 const std::string &name);

/// The number of the law at that place. It is added if there is none yet.
std::size_t law_at(std::vector<Interface> &laws, const Interface &place);

/// An integrand on the faces of one law, whose first side is the inner one.
///
/// The flux from side 1 to side 2 is (u1 - u2 / K) / R. With that jump j, and with the weighted
/// mean F of -D grad u . n, Nitsche's method in the form of Juntunen and Stenberg (2009) is
///   R(u) = -<(sigma j + F) / (1 + sigma R), [v]> - <(j - R F) / (1 + sigma R), F(v)>.
/// It is the interior penalty method at R = 0, and no resistance makes it ill-conditioned.
/// Side 2 counts as a material with u2 / K for its value and K D for its diffusivity.
template <class Own>
class InterfaceIntegrand : public IntegrandOf<Own> {
public:
  InterfaceIntegrand(const Equation &equation, const Interface &given)
      : IntegrandOf<Own>(equation), law(given),
        penalty(this->read(this->geometry([equation](const Location &at) {
          return contact_penalty(equation.mesh, *at.face, equation.element, equation.problem,
                                 equation.scheme);
        }))) {}

  bool covers(const Face &face) const override {
    return contact_at(this->mesh, this->problem, face) == &law;
  }

  bool flips(const Face &face) const override {
    return law.surface < 0 && law.regions[0] != this->mesh.region(face.inner.cell);
  }

protected:
  /// Each side's D n, and its weight in the mean.
  template <class T>
  struct Sides {
    std::array<Vec<T>, 2> conormals;
    FaceAverage<T> average;
  };

  template <class T>
  Sides<T> sides_of(const At<T> &inner, const At<T> &outer) const {
    const Vec<T> n = inner.normal();
    const std::array conormals{inner(factor) * inner.times(diffusivity, n),
                               outer(factor) * outer.times(diffusivity, n)};
    return {conormals,
            weighted_average<T>(dot(conormals[0], n), inner(partition) * dot(conormals[1], n))};
  }

  /// Submits the gradients for the jump j and the mean F, and returns the flux.
  template <class T>
  T couple(const At<T> &inner, const At<T> &outer, const Sides<T> &sides, const T &jump,
           const T &mean) const {
    const T sigma = inner(penalty) * sides.average.diffusivity;
    const T scale = 1. / (1. + sigma * inner(resistance));
    const T gap = scale * (jump - inner(resistance) * mean);
    inner.submit_gradient(gap * sides.average.inner * sides.conormals[0]);
    outer.submit_gradient(inner(partition) * gap * sides.average.outer * sides.conormals[1]);
    return scale * (sigma * jump + mean);
  }

  const Interface &law;
  const Input penalty;
  const Input resistance = this->read_inside(law.resistance);
  const Input partition = this->read_inside(law.partition);
  const TensorInput diffusivity = this->read_tensor(this->problem.diffusivity);
  const Input factor = this->read_inside(this->problem.factor_at_contacts());
};

} // namespace plume
