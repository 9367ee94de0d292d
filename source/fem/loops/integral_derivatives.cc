#include <plume/fem/loops/integral.h>

#include <plume/base/formula/calculus.h>

namespace plume {
namespace {

Expression finite_derivative(const Expression &formula, const Expression &variable) {
  return if_finite(derivative(formula, variable));
}

} // namespace

template <class Number>
void Integral<Number>::set_up_duals(int g) {
  const SitePlan &plan = pass.plans[g];
  Group &group = groups[g];
  group.seeds.clear();
  for (int i = 0; i < int_size(plan.inputs); ++i)
    for (int c = 0; c < (plan.inputs[i].kind == Port::gradient ? space.mesh.dim : 1); ++c)
      if (plan.inputs[i].is_of_block() || plan.inputs[i].kind == Port::weight)
        group.seeds[3 * i + c];
  for (int side = 0; side < 2; ++side) {
    Expressions formulas = group.formulas[side];
    const Expression f = plan.functions[side].value_or(0.);
    const Expression speed = derivative(f, Variable::u);
    Expressions function{f, speed, finite_derivative(speed, Variable::u)};
    for (auto &[array, slots] : group.seeds) {
      const Expression varied = Expression::species(array);
      function.insert(function.end(),
                      {finite_derivative(f, varied), finite_derivative(speed, varied)});
      for (std::size_t k = 0; k < plan.slots[side].size(); ++k)
        if (const Expression slope = finite_derivative(plan.formulas[side][k], varied);
            !slope.is(0)) {
          slots.push_back({side, plan.slots[side][k], int_size(formulas)});
          formulas.push_back(slope);
        }
    }
    // The part of a formula that follows t alone does not count in a derivative.
    for (std::size_t k = 0; k < formulas.size(); ++k)
      if (formulas[k].depends_on(Variable::t) &&
          (k >= group.formulas[side].size() || !formulas[k].depends_on(Variable::u)))
        has_fixed_derivatives = false;
    group.dual_sides[side].field = field_of(formulas, g, side);
    if (plan.functions[side])
      group.dual_sides[side].function = field_of(function, g, side);
  }
}

template <class Number>
void Integral<Number>::differentiate(int g, int site, bool by_weights) {
  Group &group = groups[g];
  PointArrays<Simd> &arrays = group.arrays;
  const int n = group.n;
  const auto found = load(group, group.dual_sides, site);
  group.seed = -1;
  for (const auto &[input, slots] : group.seeds) {
    ++group.seed;
    if (!by_weights && pass.plans[g].inputs[input / 3].kind == Port::weight)
      continue;
    ranges::fill(arrays.slopes, group.quantities.back());
    for (const auto &[side, slot, place] : slots)
      arrays.slopes[side * arrays.n_slots + slot] = found[side][place];
    integrand.differentiate(arrays);
    for (const Port &port : pass.plans[g].outputs)
      for (int c = 0; c < (port.kind == Port::gradient ? space.mesh.dim : 1); ++c) {
        const int output = port.first_output() + c;
        const Simd *values = &group.outputs[std::size_t(output) * n];
        auto known =
            ranges::find_if(group.derivatives, [&, by = input](const Derivative &derivative) {
              return derivative.input == by && derivative.output == output;
            });
        if (known == group.derivatives.end()) {
          if (std::none_of(values, values + n, [](const Simd &v) { return any_lane(v != 0); }))
            continue;
          known = group.derivatives.insert(
              known, {input, output, std::vector<Simd>(std::size_t(loop->n_sites(g)) * n)});
        }
        std::copy_n(values, n, &known->values[std::size_t(site) * n]);
      }
  }
}

template <class Number>
void Integral<Number>::linearize(const Stage<Number> &stage, const Operands<Number> &operands,
                                 bool by_weights) {
  const bool is_fixed =
      stage.weights == nullptr && !by_weights &&
      ranges::none_of(integrand.measures, [](const auto &measure) { return measure.second; });
  if (std::exchange(is_linearized, true) && has_fixed_derivatives && is_fixed)
    return;
  has_fixed_derivatives = has_fixed_derivatives && is_fixed;
  connect(Mode::value, stage, operands);
  for (int g = 0; g < int_size(groups); ++g) {
    Group &group = groups[g];
    if (group.n > 0 && !group.dual_sides[0].field)
      set_up_duals(g);
    sweep.groups[g].out.clear();
    if (sweep.groups[g].is_active = !group.seeds.empty(); group.seeds.empty())
      continue;
    use(group, group.dual_sides, stage.time);
    group.arrays.slopes.resize(group.arrays.inputs.size());
    group.arrays.is_read.resize(group.arrays.inputs.size());
  }
  sweep.work = [&](int group, int site) { differentiate(group, site, by_weights); };
  loop->run(sweep, stage.time);
  run_cells(0, space.layout.n_batches, nullptr);
  if (has_fixed_derivatives)
    for (Group &group : groups)
      group.dual_sides = {};
}

template <class Number>
void Integral<Number>::assemble(const Operands<Number> &operands, const MatrixSink &sink) {
  PLUME_ASSERT(is_linearized);
  connect(Mode::tangent, {}, operands);
  sweep.scale = 1;
  loop->assemble(sweep, sink);
}

template <class Number>
double Integral<Number>::largest_derivative() const {
  Simd largest{};
  for (const Group &group : groups)
    for (const Derivative &derivative : group.derivatives)
      for (const Simd &value : derivative.values)
        largest = larger(largest, value);
  return largest_lane(largest);
}

template void Integral<double>::linearize(const Stage<double> &, const Operands<double> &, bool);
template void Integral<double>::assemble(const Operands<double> &, const MatrixSink &);
template double Integral<double>::largest_derivative() const;

} // namespace plume
