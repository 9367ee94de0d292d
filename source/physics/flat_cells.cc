#include <plume/physics/diffusivity.h>

namespace plume {
namespace {

/// Diffusion into a cell in which u is constant, as between finite volumes:
///   R = -<[u] / (r1 + r2), [v]>.
/// A flat side has the resistance r = d / (n.D n), with d the way from its centre to the face. Any
/// other side has none, nor has a given value. This flux never runs uphill.
class FlatCells : public IntegrandOf<FlatCells> {
public:
  explicit FlatCells(const Equation &equation) : IntegrandOf(equation) {
    linearity = problem.diffusivity_factor.is(1) ? linear : nonlinear;
  }

  bool covers(const Face &face) const override {
    if (face.at_boundary())
      return holds_flat_cell(problem, face);
    return contact_at(mesh, problem, face) == nullptr &&
           problem.lives_in(mesh.region(face.inner.cell)) &&
           problem.lives_in(mesh.region(face.outer.cell));
  }

  template <class T>
  void face(const At<T> &inner, const At<T> &outer) const {
    const Vec<T> n = inner.normal();
    submit_flux(inner, outer,
                (inner(u) - outer(u)) / (resistance(inner, n) + resistance(outer, n)));
  }

  template <class T>
  void boundary(const At<T> &at) const {
    at.submit_value((at(given) - at(u)) / resistance(at, at.normal()));
  }

private:
  template <class T>
  T resistance(const At<T> &at, const Vec<T> &n) const {
    return at(depth) / larger<T>(at(factor) * dot(n, at.times(diffusivity, n)), splat<T>(1e-140));
  }

  double depth_of(const Location &at) const {
    const FaceSide &side = at.cell == at.face->inner.cell ? at.face->inner : at.face->outer;
    const double share = mesh.reference.shape == Shape::simplex ? mesh.dim / (mesh.dim + 1.) : 0.5;
    return problem.is_flat(at.cell)
               ? share * mesh.volumes[at.cell] / norm(mesh.area_vector(at.cell, side.face))
               : 0;
  }

  const Input u = read({Variable::u});
  const Input given = read(Port{Port::data, field}.symbol());
  const TensorInput diffusivity = read_tensor(problem.diffusivity);
  const Input factor = read_inside(problem.factor_at_contacts());
  const Input depth = read(geometry([&](const Location &at) { return depth_of(at); }));
};

Form make(const Equation &equation) {
  if (!equation.problem.flat_cells)
    return {};
  Form form{{diffusion_part, "Problem/Diffusivity"}, {std::make_shared<FlatCells>(equation)}};
  form.traits.has_known_rate = true;
  return form;
}

const Registration<TermType> term{{"flat cells", make}};

} // namespace
} // namespace plume
