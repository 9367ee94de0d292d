#include <plume/operators/loop_term.h>
#include <plume/operators/weak_forms.h>

namespace plume::weak_forms {
namespace {

/// R(u) = (s(u), v)
template <class Number>
class Source : public LoopTerm<Number> {
  using Base = LoopTerm<Number>;
  using Base::cell, Base::problem, Base::residual, Base::space;

public:
  explicit Source(const Discretization<Number> &discretization)
      : Base(discretization), formula({problem.source}) {}

private:
  void evaluate(const Stage<Number> &stage, const Vector<Number> &u) override {
    formula.set_time(stage.time);
    const auto cell_worker = [&](int index) {
      cell.reinit(index);
      const std::vector<Number> values = cell.values_of(u);
      const Number *s = formula.evaluate(cell.places, values.data())[0];
      cell.integrate(residual, [&](int i, int q) { return s[q] * cell.value(i, q) * cell.dx(q); });
      if (stage.budget)
        stage.budget[problem.n_patches()] += space.coefficient(residual, index, 0);
    };
    space.mesh.loop({cell_worker, {}, {}});
  }

  Formulas<Number> formula;
};

} // namespace

template <class Number>
TermPointer<Number> source(const Discretization<Number> &discretization) {
  return std::make_unique<Source<Number>>(discretization);
}

template TermPointer<double> source(const Discretization<double> &);
template TermPointer<Quad> source(const Discretization<Quad> &);

} // namespace plume::weak_forms
