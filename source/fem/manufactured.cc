#include <plume/fem/manufactured.h>

#include <plume/base/formula/calculus.h>

namespace plume {
namespace {

[[noreturn]] void refuse_term(const Problem &problem, const Form &form, const char *cause) {
  throw InputError(problem.in_own_words(
      fmt::format("Problem/Source is manufactured, but it cannot cancel {}, since {}. Write the "
                  "source out",
                  form.traits.key, cause)));
}

/// (div F - s, v), for an integrand whose cells have (s, v) + (F, grad v) at the exact solutions.
/// It runs that one on the formulas' exact values, and on dual numbers for the divergence.
class StrongResidual : public Integrand {
public:
  StrongResidual(const Equation &equation, const Form &form, std::shared_ptr<const Integrand> given)
      : Integrand(equation), base(std::move(given)), values(base->slots.size()),
        slopes(values.size()) {
    linearity = affine;
    measures = base->measures;
    time_factor = base->time_factor;
    outflow = base->outflow;
    const SitePlan plan = plan_of(*base, Site::cell, -1);
    if (base->fine_rule || !form.factor.empty() || plan.functions[0])
      refuse_term(problem, form, "that is no formula in the solution at each point");
    has_flux = ranges::contains(plan.outputs, Port{Port::gradient});
    for (const int slot : plan.slots[0]) {
      const Expression exact = at_exact_solutions(base->slots[slot].everywhere, form);
      values[slot] = read(exact);
      slopes[slot] = read_vector(has_flux ? problem.gradient(exact) : Expressions());
    }
  }

  void evaluate(const PointArrays<Simd> &arrays) const override {
    const int n = arrays.n;
    std::vector<Simd> outputs(std::size_t(2) * outputs_a_side * n);
    PointArrays<Simd> exact{Site::cell, -1, n, int_size(values), {}};
    for (const Input &input : values)
      exact.inputs.push_back(arrays.inputs[input.slot]);
    exact.is_read.resize(values.size());
    exact.outputs = outputs.data();
    base->evaluate(exact);
    const Simd *flux = &outputs[std::size_t(Port{Port::gradient}.first_output()) * n];
    Simd *sum = arrays.outputs;
    for (int q = 0; q < n; ++q)
      sum[q] = arrays.inputs[curvature.slot][q] * flux[q] - outputs[q];
    for (int d = 0; d < mesh.dim && has_flux; ++d, flux += n) {
      exact.slopes.clear();
      for (const VectorInput &input : slopes)
        exact.slopes.push_back(arrays.inputs[input[d].slot]);
      base->differentiate(exact);
      std::transform(sum, sum + n, flux, sum, std::plus<>());
    }
    for (int q = 0; q < n; ++q)
      sum[q] = select(arrays.inputs[is_wanted.slot][q] != 0, sum[q], Simd{});
  }

  void evaluate(const PointArrays<QuadSimd> & /*arrays*/) const override {
    throw InputError("in quad precision, a manufactured source cannot cancel an added term");
  }

  /// It reads no field, so only a trial comes here.
  void differentiate(const PointArrays<Simd> &arrays) const override {
    PLUME_ASSERT(arrays.is_trial);
    if (arrays.site != Site::cell)
      return;
    // The slots of the normal come first, and a cell has none.
    std::fill_n(&arrays.is_read[is_wanted.slot], slots.size() - is_wanted.slot, 1);
    arrays.is_written[0] = true;
  }

private:
  Expression at_exact_solutions(const Expression &formula, const Form &form) const {
    std::map<Expression, Expression> exact{{Variable::u, problem.solutions.at(Variable::u)}};
    for (const int quantity : species_in({formula})) {
      const auto [port, component] = Port::of(quantity);
      if (port.kind == Port::geometry)
        continue;
      Expression &value = exact[Expression::species(quantity)] = 1.;
      if (port.kind == Port::weight)
        continue;
      if (port.kind > Port::gradient || port.block >= most_species)
        refuse_term(problem, form, "that derives a function of its own");
      const auto solution = problem.solutions.find(unknown(port.block, field));
      if (solution == problem.solutions.end())
        refuse_term(problem, form, "that uses a species without an Exact solution");
      value = port.kind == Port::value ? solution->second : derivative(solution->second, component);
    }
    if (!variation(formula, no_constant).is(0))
      refuse_term(problem, form, "that uses the Flow or a result");
    return substitute(formula, exact);
  }

  const std::shared_ptr<const Integrand> base;
  const Input is_wanted = read(problem.is_manufactured);
  /// What the divergence has of F_x under a symmetry.
  const Input curvature = read(problem.divergence({1., 0., 0.}));
  /// For each of the base's slots, its exact value and the gradient of that.
  std::vector<Input> values;
  std::vector<VectorInput> slopes;
  bool has_flux = false;
};

} // namespace

void offset_exact_solution(const Equation &equation, Form &form) {
  const Problem &problem = equation.problem;
  if (problem.is_manufactured.is(0) || form.is_in_problem)
    return;
  for (const std::shared_ptr<Integrand> &one : Integrands(form.integrands)) {
    // What acts at a point or on a face gives the exact solution a pole or a kink.
    if (!one->points.empty() || one->produces_on_faces)
      continue;
    // The storage is in closed form, and a constrained cell has no equation.
    if (one->target == Integrand::Target::residual && !one->acts_where_constrained &&
        !plan_of(*one, Site::cell, -1).outputs.empty())
      form.integrands.push_back(std::make_shared<StrongResidual>(equation, form, one));
  }
}

} // namespace plume
