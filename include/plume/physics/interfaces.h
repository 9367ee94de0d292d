#pragma once

#include <plume/fem/contacts.h>
#include <plume/fem/form.h>

namespace plume {

/// The parts of the mesh's regions that share a face, in both orders.
using Touching = std::set<std::pair<int, int>>;
Touching touching_regions(const CoarseMesh &coarse);

/// The interfaces that a name stands for, without their laws.
std::vector<Interface> places_of(const KeyReader &reader, const Key &key, const CoarseMesh &coarse,
                                 const Touching &touching, const std::string &name);

/// For each part of the mesh's regions, whether this text of Interfaces/Regions names it.
std::vector<bool> home_regions_in(const KeyReader &reader, const std::string &text,
                                  const CoarseMesh &coarse);

/// The diffusion across the faces that have a law: those of constrained cells, or all others.
Form interface_laws(const Equation &equation, bool at_constraints);

inline Expression crossing_speed(const Problem &problem, const Interface &law) {
  return law.follows_flow ? normal_part(problem.flux.speed()) : 0.;
}

/// The variables that the flux through the law depends on, besides those of the traces and of D.
inline Variables variables_in_law(const Problem &problem, const Interface &law) {
  return variables_of(
      {problem.diffusivity_factor, law.resistance, law.partition, crossing_speed(problem, law)});
}

/// Whether the law is two plain numbers. All such laws share one integrand.
inline bool is_plain(const Interface &law) {
  return variables_of({law.resistance, law.partition}) == 0 && law.resistance.seeds().empty() &&
         law.partition.seeds().empty() && !law.follows_flow;
}

/// An integrand on the faces of one law, or of all plain ones. The law's first side is the inner
/// one.
///
/// The flux from side 1 to side 2 is (u1 - u2 / K) / R. With that jump j, and with the weighted
/// mean F of -D grad u . n, Nitsche's method in the form of Juntunen and Stenberg (2009) is
///   R(u) = -<(sigma j + F) / (1 + sigma R), [v]> - <(j - R F) / (1 + sigma R), F(v)>.
/// It is the interior penalty method at R = 0, and no resistance makes it ill-conditioned.
/// Side 2 counts as a material with u2 / K for its value and K D for its diffusivity.
///
/// Any weights and any larger sigma are consistent. Where a law follows the flow, the downstream
/// side counts as a far better conductor, so a source goes there and leaves the upstream cell
/// alone.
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
    const Interface *own = contact_at(this->mesh, this->problem, face).value_or(nullptr);
    return own == &law || (own != nullptr && is_plain(*own) && is_plain(law));
  }

  bool flips(const Face &face) const override {
    const Interface *own = law_on(this->mesh, this->problem, face);
    return own != nullptr && own->surface < 0 &&
           own->regions[0] != this->mesh.region(face.inner.cell);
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
    const std::array plain{inner.times(diffusivity, n), outer.times(diffusivity, n)};
    // This is about the flow times the width of a cell.
    const T drift = 100. * inner(flow) / inner(penalty);
    const std::array<T, 2> across{inner(larger_factor) * dot(plain[0], n) + larger<T>(-drift, T{}),
                                  outer(larger_factor) * inner(partition) * dot(plain[1], n) +
                                      larger(drift, T{})};
    Sides<T> sides{{inner(factor) * plain[0], outer(factor) * plain[1]},
                   weighted_average(across[0], across[1])};
    // A constrained side conducts without limit.
    if (!this->problem.constraints.empty()) {
      const std::array<T, 2> held{inner(is_constrained), outer(is_constrained)};
      const T both_free = (1. - held[0]) * (1. - held[1]);
      sides.average = {
          held[1] + both_free * sides.average.inner, held[0] + both_free * sides.average.outer,
          2. * (held[1] * across[0] + held[0] * across[1]) + both_free * sides.average.diffusivity};
    }
    return sides;
  }

  /// Submits the gradients for the jump j and the mean F, and returns the flux.
  template <class T>
  T couple(const At<T> &inner, const At<T> &outer, const Sides<T> &sides, const T &jump,
           const T &mean) const {
    // Between two constraints, only the resistance counts.
    const T sigma = inner(penalty) * sides.average.diffusivity +
                    (law.ties_traces ? magnitude(inner(flow)) : T{}) +
                    select(inner(is_constrained) * outer(is_constrained) * inner(resistance) > T{},
                           1e16 / inner(resistance), T{});
    // A law that the solution has made illegal stops the run.
    const T scale =
        select(splat<T>(follows_u ? 1. : 0.) * smaller(inner(resistance), inner(partition)) < T{},
               splat<T>(NAN), T(1. / (1. + sigma * inner(resistance))));
    const T gap = scale * (jump - inner(resistance) * mean);
    inner.submit_gradient(gap * sides.average.inner * sides.conormals[0]);
    outer.submit_gradient(inner(partition) * gap * sides.average.outer * sides.conormals[1]);
    return scale * (sigma * jump + mean);
  }

  Input read_law(Expression Interface::*part) {
    return !is_plain(law)
               ? this->read_inside(law.*part)
               : this->read(this->geometry([this, part](const Location &at) {
                   return (law_on(this->mesh, this->problem, *at.face)->*part).value().hi;
                 }));
  }

  const Interface &law;
  const bool follows_u = (variables_of({law.resistance, law.partition}) & bit(Variable::u)) != 0;
  const Input penalty;
  const Input resistance = read_law(&Interface::resistance);
  const Input partition = read_law(&Interface::partition);
  const TensorInput diffusivity = this->read_tensor(this->problem.diffusivity);
  const Input factor = this->read_inside(this->problem.factor_at_contacts());
  const Expression is_unparted =
      !is_plain(law) || !this->problem.has_partition()
          ? Expression(law.partition.is(1) ? 1. : 0.)
          : this->geometry([this](const Location &at) {
              return law_on(this->mesh, this->problem, *at.face)->partition.is(1) ? 1. : 0.;
            });
  /// A front enters a side without diffusion only if the other side's u counts in the penalty.
  const Input larger_factor = this->read_inside(call(
      Op::max, this->problem.factor_at_contacts(),
      substitute(this->problem.factor_at_contacts(), Variable::u,
                 choose(is_unparted, Port{Port::value, this->field, 1}.symbol(), Variable::u))));
  /// The speed across the face times this factor, which leaves a thousandth of the layer's error.
  const Input flow = this->read(1e3 * crossing_speed(this->problem, law));
  const Input is_constrained = this->read(this->problem.constrained(0., 1.));
};

} // namespace plume
