#include <plume/fem/integrand.h>

namespace plume {
namespace {

/// Ports are numbered in steps of this, beyond all species and their gradients.
constexpr int symbols_a_port = 1000;

/// Writes a side's formula in terms of the plan's inputs, and adds those that it lacks.
Expression bind(const Integrand &integrand, const Integrand::Formula &formula, int side,
                bool binds_u, SitePlan &plan) {
  Expression chosen = plan.patch >= 0 && !formula.by_patch.empty() ? formula.by_patch[plan.patch]
                                                                   : formula.everywhere;
  if (binds_u)
    chosen = substitute(chosen, Variable::u, Expression::species(integrand.field));
  std::map<Expression, Expression> symbols;
  for (const int quantity : species_in({chosen})) {
    auto [port, component] = Port::of(quantity);
    port.side ^= side;
    PLUME_ASSERT(port.side == 0 || plan.site == Site::face);
    const auto index = ranges::find(plan.inputs, port) - plan.inputs.begin();
    if (index == static_cast<long>(plan.inputs.size()))
      plan.inputs.push_back(port);
    symbols[Expression::species(quantity)] = Expression::species(3 * int(index) + component);
  }
  for (int d = 0; d < integrand.mesh.dim && formula.is_from_inside && plan.site != Site::cell; ++d)
    symbols[coordinate(d)] = coordinate(d) + inward_share * (centre_coordinate(d) - coordinate(d));
  return substitute(chosen, symbols);
}

bool may_jump(const Expressions &formulas) {
  return ranges::any_of(formulas, std::mem_fn(&Expression::may_jump));
}

} // namespace

Expression Port::symbol(int component) const {
  PLUME_ASSERT(block < symbols_a_port && component < 3);
  return Expression::species((1 + (2 * kind + side) * 3 + component) * symbols_a_port + block);
}

std::pair<Port, int> Port::of(int quantity) {
  if (quantity < symbols_a_port)
    return {{quantity < most_species ? value : gradient, species_of(quantity)},
            std::max(quantity / most_species - 1, 0)};
  const int code = quantity / symbols_a_port - 1;
  return {{static_cast<Kind>(code / 6), quantity % symbols_a_port, code / 3 % 2}, code % 3};
}

Integrand::Integrand(const Equation &equation)
    : mesh(equation.mesh), problem(equation.problem), field(equation.field) {
  for (int d = 0; d < 3; ++d)
    slots.emplace_back(Port{Port::normal}.symbol(d));
}

Input Integrand::read(const Formula &formula) {
  if (formula.everywhere.is(0) && formula.by_patch.empty())
    return {};
  slots.push_back(formula);
  return {int_size(slots) - 1};
}

Input Integrand::read_inside(Formula formula) {
  formula.is_from_inside = formula.everywhere.may_jump() || may_jump(formula.by_patch);
  return read(formula);
}

VectorInput Integrand::read_vector(Expressions components, bool is_from_inside) {
  components.resize(3);
  VectorInput inputs;
  for (int d = 0; d < 3; ++d) {
    Formula formula = components[d];
    formula.is_from_inside = is_from_inside;
    inputs[d] = read(formula);
  }
  return inputs;
}

VectorInput Integrand::read_gradient(int block) {
  const Port port{Port::gradient, block};
  return read_vector({port.symbol(0), port.symbol(1), port.symbol(2)});
}

VectorInput Integrand::read_derived(int number) {
  Expressions components;
  for (int d = 0; d < mesh.dim; ++d)
    components.push_back(Port{Port::value, derived_block(number, d)}.symbol());
  return read_vector(components);
}

TensorInput Integrand::read_tensor(const Diffusivity &tensor) {
  TensorInput input{{}, tensor.is_scalar()};
  const int size = tensor.is_scalar() ? 1 : tensor.dim;
  for (int r = 0; r < size; ++r) {
    const auto row = tensor.entries.begin() + r * size;
    input.rows[r] = read_vector({row, row + size}, tensor.may_jump());
  }
  return input;
}

Input Integrand::read_on_sides(
    const std::function<Expression(const BoundaryCondition &)> &of_condition) {
  Formula formula;
  for (const BoundaryCondition &side : problem.boundaries)
    formula.by_patch.push_back(of_condition(side));
  return read(formula);
}

Expression Integrand::geometry(std::function<double(const Location &)> measure, bool varies) {
  measures.emplace_back(std::move(measure), varies);
  return Port{Port::geometry, int_size(measures) - 1}.symbol();
}

/// Runs the integrand on one point, and notes what it touches.
SitePlan plan_of(const Integrand &integrand, Site site, int patch) {
  const int n_slots = int_size(integrand.slots);
  const Simd one = splat<Simd>(1);
  const std::vector<const Simd *> ones(std::size_t(2) * n_slots, &one);
  std::array<Simd, 2 * outputs_a_side> outputs{};
  PointArrays<Simd> trial{
      site, patch, 1, n_slots, ones, ones, std::vector<char>(ones.size()), outputs.data()};
  trial.is_trial = true;
  SitePlan plan{site, patch};
  trial.function = [&](int side, int /*q*/, const Simd & /*u*/) {
    if (!plan.functions[side])
      plan.functions[side] = bind(integrand, integrand.function, side, false, plan);
    if (const auto &change = integrand.function_change)
      plan.function_changes[side] = bind(integrand, *change, side, false, plan);
    return std::array{one, one, one, one, one};
  };
  integrand.differentiate(trial);

  for (int side = 0; side < 2; ++side) {
    for (int c = 0; c < integrand.n_components; ++c)
      if (trial.is_written[side * outputs_a_side + c])
        plan.outputs.push_back({Port::value, c, side});
    if (trial.is_written[side * outputs_a_side + 3])
      plan.outputs.push_back({Port::gradient, 0, side});
    for (int slot = 1; slot < n_slots; ++slot)
      if (trial.is_read[side * n_slots + slot] != 0) {
        plan.formulas[side].push_back(bind(integrand, integrand.slots[slot], side, true, plan));
        plan.slots[side].push_back(slot);
      }
  }
  return plan;
}

std::vector<SitePlan> plans_of(const Integrand &integrand) {
  std::vector<SitePlan> plans;
  const auto add = [&](Site site, int patch) {
    if (SitePlan plan = plan_of(integrand, site, patch); !plan.outputs.empty())
      plans.push_back(std::move(plan));
  };
  add(Site::cell, -1);
  for (int patch = 0; patch < integrand.problem.n_patches(); ++patch)
    add(Site::boundary, patch);
  add(Site::face, -1);
  for (int point = 0; point < int_size(integrand.points); ++point)
    add(Site::point, point);
  return plans;
}

} // namespace plume
