#include <plume/fem/form.h>

namespace plume {
namespace {

const std::string name = "outlet layers";

/// Upwind convection and a source, in the equations of the cells where an indicator is 1. The
/// characteristic method takes it in the boundary layers at outlets, where it follows no paths.
class LayerConvection : public IntegrandOf<LayerConvection> {
public:
  LayerConvection(const Equation &equation, const Expression &cells, const Expression &of_source)
      : IntegrandOf(equation), indicator(read(cells)), source(read(of_source)) {
    linearity = affine;
    produces_on_faces = true;
  }

  template <class T>
  void cell(const At<T> &at) const {
    at.submit_gradient(at(indicator) * at(flux));
    at.submit_value(at(indicator) * at(source));
  }

  template <class T>
  void face(const At<T> &inner, const At<T> &outer) const {
    const T speed = inner(normal_speed);
    const T upwind = speed * select(speed > T{}, inner(u), outer(u));
    inner.submit_value(-inner(indicator) * upwind);
    outer.submit_value(outer(indicator) * upwind);
  }

  template <class T>
  void boundary(const At<T> &at) const {
    const T speed = at(normal_speed);
    at.submit_value(-at(indicator) * select(speed < T{}, at(entering), speed * at(u)));
  }

private:
  const Input indicator;
  const Input source;
  const Input u = read({Variable::u});
  const VectorInput flux = read_vector(problem.flux.components);
  const Input normal_speed = read(normal_part(problem.flux.velocity));
  const Input entering = read_on_sides([&](const BoundaryCondition &side) {
    return side.holds_total_flux() && !side.inflow_value
               ? side.data
               : normal_part(problem.flux.velocity) *
                     side.inflow_value.value_or(side.kind->outside(Variable::u, side.data));
  });
};

/// Its two formulas are the indicator and the source.
Form make(const Equation &equation) {
  Expressions formulas;
  for (const TermFormula &entry : equation.problem.term_formulas)
    if (entry.term == name)
      formulas.push_back(entry.formula);
  if (formulas.empty())
    return {};
  return {{other_part, "Problem/Flux or Velocity"},
          {std::make_shared<LayerConvection>(equation, formulas[0], formulas[1])}};
}

const Registration<TermType> term{{name, make}};

} // namespace
} // namespace plume
