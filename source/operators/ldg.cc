#include <plume/operators/ldg_sides.h>
#include <plume/operators/loop_diffusion.h>
#include <plume/operators/penalty.h>
#include <plume/operators/weak_forms.h>

#include <utility>

namespace plume::weak_forms {
namespace {

/// The local discontinuous Galerkin method, with q and z eliminated cell by cell:
///   (q, r) = (grad u, r) + <U - u, r.n>,   (z, r) = (D q, r),   R(u) = -(z, grad v) + <Z.n, [v]>
///                  U              Z.n
///   interior       upstream u     downstream z.n, less a penalty on [u] where D jumps
///   Dirichlet      g              z.n - penalty (u - g)
///   other kinds    u              what the condition gives
template <class Number>
class Ldg : public LoopDiffusion<Number> {
  using Base = LoopDiffusion<Number>;
  using Base::cell, Base::diffusivity, Base::face, Base::problem, Base::residual, Base::scheme,
      Base::space;

public:
  using Base::Base;

private:
  void evaluate(const Stage<Number> &stage, const Vector<Number> &u) override {
    diffusivity.set_time(stage.time);
    const auto lift = [&](int f) { lift_jump(stage, u, f); };
    z.assign(problem.dim, space.make_vector());
    space.mesh.loop({[&](int c) { cell_gradient(u, c); }, lift, lift});
    solve_for_z();

    const std::vector<Vector<Number>> q =
        std::exchange(z, std::vector(problem.dim, space.make_vector()));
    space.mesh.loop({[&](int c) { cell_diffusivity(q, c); }, {}, {}});
    solve_for_z();

    const auto on_face = [&](int f) { face_divergence(stage, u, f); };
    space.mesh.loop({[&](int c) { cell_divergence(c); }, on_face, on_face});
  }

  void solve_for_z() {
    for (Vector<Number> &component : z) {
      space.mass.solve(0, space.layout.n_batches, component.data());
      space.update_ghosts(component);
    }
  }

  std::vector<Vec<Number>> values_of(const std::vector<Vector<Number>> &field,
                                     const ShapeValues<Number> &shapes) const {
    std::vector<Vec<Number>> result(shapes.size());
    for (int d = 0; d < problem.dim; ++d) {
      const std::vector<Number> component = shapes.values_of(field[d]);
      for (int q = 0; q < shapes.size(); ++q)
        result[q][d] = component[q];
    }
    return result;
  }

  const ShapeValues<Number> &downstream(const Face &sides) const {
    return !sides.at_boundary() && directions.inner_is_upstream(sides) ? face.outer : face.inner;
  }

  void add_to_z(const std::vector<Vec<Number>> &values) {
    for (int d = 0; d < problem.dim; ++d)
      cell.integrate(z[d],
                     [&](int i, int q) { return values[q][d] * cell.value(i, q) * cell.dx(q); });
  }

  void cell_gradient(const Vector<Number> &u, int index) {
    cell.reinit(index);
    add_to_z(cell.gradients_of(u));
  }

  void lift_jump(const Stage<Number> &stage, const Vector<Number> &u, int index) {
    const Face &sides = space.mesh.faces[index];
    if (sides.at_boundary() && !this->is_dirichlet(sides.patch))
      return;
    face.reinit(index);
    const std::vector<Number> inner = face.inner.values_of(u);
    const std::vector<Number> outer =
        sides.at_boundary() ? face.pick(stage.data()) : face.outer.values_of(u);
    const ShapeValues<Number> &side = downstream(sides);
    for (int d = 0; d < problem.dim; ++d)
      side.integrate(z[d], [&](int i, int q) {
        return (outer[q] - inner[q]) * face.normal(q)[d] * side.value(i, q) * face.ds(q);
      });
  }

  void cell_diffusivity(const std::vector<Vector<Number>> &gradient, int index) {
    cell.reinit(index);
    std::vector<Vec<Number>> values = values_of(gradient, cell);
    const Number *const *entries = diffusivity.evaluate(cell.places);
    for (int q = 0; q < cell.size(); ++q)
      values[q] = problem.diffusivity.times(entries, q, values[q]);
    add_to_z(values);
  }

  void cell_divergence(int index) {
    cell.reinit(index);
    const std::vector<Vec<Number>> values = values_of(z, cell);
    cell.integrate(residual,
                   [&](int i, int q) { return -dot(values[q], cell.gradient(i, q)) * cell.dx(q); });
  }

  void face_divergence(const Stage<Number> &stage, const Vector<Number> &u, int index) {
    const Face &sides = space.mesh.faces[index];
    face.reinit(index);
    if (sides.at_boundary() && !this->is_dirichlet(sides.patch))
      return this->add_natural_flux(stage, sides.patch, u);

    const std::vector<Vec<Number>> values = values_of(z, downstream(sides));
    std::vector<Number> flux(face.size());
    for (int q = 0; q < face.size(); ++q)
      flux[q] = dot(values[q], face.normal(q));
    if (sides.at_boundary()) {
      const double scale = penalty_scale(space.mesh, sides, space.element, problem, scheme);
      const auto conormal = face.conormals(false, problem.diffusivity, diffusivity);
      const std::vector<Number> inner = face.inner.values_of(u);
      const std::vector<Number> g = face.pick(stage.data());
      for (int q = 0; q < face.size(); ++q)
        flux[q] -= scale * dot(conormal[q], face.normal(q)) * (inner[q] - g[q]);
    } else if (const double penalty = directions.penalty(sides); penalty > 0) {
      const std::vector<Number> inner = face.inner.values_of(u);
      const std::vector<Number> outer = face.outer.values_of(u);
      for (int q = 0; q < face.size(); ++q)
        flux[q] -= penalty * (inner[q] - outer[q]);
    }
    this->add_face_flux(stage, sides.patch, flux);
  }

  const LdgSides directions{space.mesh, problem, scheme};
  std::vector<Vector<Number>> z;
};

} // namespace

template <class Number>
TermPointer<Number> ldg(const Discretization<Number> &discretization) {
  return std::make_unique<Ldg<Number>>(discretization);
}

template TermPointer<double> ldg(const Discretization<double> &);
template TermPointer<Quad> ldg(const Discretization<Quad> &);

} // namespace plume::weak_forms
