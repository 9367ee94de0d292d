#include <plume/operators/loop_term.h>
#include <plume/operators/weak_forms.h>
#include <plume/problem/numerical_flux.h>

namespace plume::weak_forms {
namespace {

/// R(u) = (F(u), grad v) - <numerical flux, [v]>
template <class Number>
class Convection : public LoopTerm<Number> {
  using Base = LoopTerm<Number>;
  using Base::cell, Base::face, Base::problem, Base::residual, Base::scheme, Base::space;

public:
  explicit Convection(const Discretization<Number> &discretization)
      : Base(discretization), flux(problem.flux.components),
        normal_flux(problem.flux.face_formulas()), face_flux(problem, scheme, face.size()) {}

private:
  void evaluate(const Stage<Number> &stage, const Vector<Number> &u) override {
    flux.set_time(stage.time);
    normal_flux.set_time(stage.time);
    const auto on_face = [&](int f) { face_worker(stage, u, f); };
    space.mesh.loop({[&](int c) { cell_worker(u, c); }, on_face, on_face});
  }

  void cell_worker(const Vector<Number> &u, int index) {
    cell.reinit(index);
    const std::vector<Number> values = cell.values_of(u);
    const Number *const *f = flux.evaluate(cell.places, values.data());
    cell.integrate(residual, [&](int i, int q) {
      Number sum = 0.;
      for (int d = 0; d < problem.dim; ++d)
        sum += f[d][q] * cell.gradient(i, q)[d];
      return sum * cell.dx(q);
    });
  }

  void face_worker(const Stage<Number> &stage, const Vector<Number> &u, int index) {
    face.reinit(index);
    const int patch = space.mesh.faces[index].patch;
    const auto formulas = [&](const Number *values) {
      return normal_flux.evaluate(face.inner.places, values);
    };
    const std::vector<Number> inner = face.inner.values_of(u);
    std::vector<Number> result(face.size());
    if (patch >= 0) {
      face_flux.boundary(patch, formulas, inner.data(), face.pick(stage.data()).data(),
                         face.pick(stage.for_convection(problem.boundaries[patch].kind)).data(),
                         result.data());
    } else {
      std::vector<Number> speed(face.size());
      for (int q = 0; q < face.size(); ++q)
        speed[q] = global_speed(scheme, stage.speeds, face.normal(q));
      face_flux.interior(formulas, inner.data(), face.outer.values_of(u).data(), speed.data(),
                         result.data());
    }
    for (Number &value : result)
      value = -value;
    this->add_face_flux(stage, patch, result);
  }

  Formulas<Number> flux;
  Formulas<Number> normal_flux;
  FaceFlux<Number> face_flux;
};

} // namespace

template <class Number>
TermPointer<Number> convection(const Discretization<Number> &discretization) {
  return std::make_unique<Convection<Number>>(discretization);
}

template TermPointer<double> convection(const Discretization<double> &);
template TermPointer<Quad> convection(const Discretization<Quad> &);

} // namespace plume::weak_forms
