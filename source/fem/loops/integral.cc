#include <plume/fem/loops/integral.h>

#include <plume/base/formula/calculus.h>

namespace plume {
namespace {

template <class Number>
std::unique_ptr<Loop<Number>> loop_for(const Space<Number> &space, const Pass &pass, Engine engine,
                                       const FastKernel<Number> *kernel) {
  if constexpr (std::is_same_v<Number, double>) {
    if (!pass.integrand->points.empty())
      return make_point_loop(space, pass);
    if (pass.integrand->fine_rule)
      return make_fine_loop(space, pass);
  }
  return engine == Engine::mesh_loop ? make_mesh_loop(space, pass)
                                     : make_simd_loop(space, pass, kernel);
}

template <class Number>
std::vector<Number> *table_of(const PointValues<Number> *values, Site site) {
  return values == nullptr ? nullptr
                           : const_cast<std::vector<Number> *>(site == Site::cell ? &values->cells
                                                                                  : &values->faces);
}

} // namespace

Pass::Pass(std::shared_ptr<const Integrand> given)
    : integrand(std::move(given)), plans(plans_of(*integrand)) {
  for (const auto &point : integrand->points)
    ranges::push_back(coordinates, point);
  Expressions formulas = coordinates;
  for (const SitePlan &plan : plans) {
    has_inner_faces = has_inner_faces || plan.site == Site::face;
    for (const Port &port : plan.inputs)
      for (std::set<int> *set : {&blocks, plan.site == Site::face ? &blocks_on_faces : &blocks})
        if (port.is_of_block())
          set->insert(port.block);
    for (int side = 0; side < 2; ++side) {
      ranges::push_back(formulas, plan.formulas[side]);
      formulas.insert(formulas.end(), {plan.functions[side].value_or(0.),
                                       plan.function_changes[side].value_or(0.)});
    }
  }
  uses_time =
      (variables_of(formulas) & bit(Variable::t)) != 0 ||
      ranges::any_of(integrand->measures, [](const auto &measure) { return measure.second; });
}

template <class Number>
Integral<Number>::Integral(const Discretization<Number> &discretization, const Pass &given,
                           Engine engine, const FastKernel<Number> *kernel)
    : pass(given), loop(loop_for(discretization.space, pass, engine, kernel)),
      space(discretization.space), integrand(*pass.integrand),
      is_on_mesh_loop(engine == Engine::mesh_loop && integrand.points.empty() &&
                      !integrand.fine_rule),
      loop_kind(is_on_mesh_loop     ? 2
                : kernel != nullptr ? 1
                                    : 0),
      groups(pass.plans.size()),
      has_fixed_derivatives(integrand.linearity != Integrand::nonlinear) {
  sweep.groups.resize(groups.size());
  sweep.source_entry = discretization.problem.n_outflows();
  sweep.outflow = integrand.outflow;
  for (int g = 0; g < int_size(groups); ++g)
    if (loop->n_sites(g) > 0)
      set_up(g);
}

template <class Number>
void Integral<Number>::set_up(int g) {
  const SitePlan &plan = pass.plans[g];
  Group &group = groups[g];
  const int n = group.n = loop->n_packs(g);
  const int n_slots = int_size(integrand.slots);
  group.inputs.resize((3 * plan.inputs.size() + 1) * n);
  group.outputs.resize(std::size_t(2) * outputs_a_side * n);
  for (std::size_t k = 0; k < group.inputs.size(); k += n)
    group.quantities.push_back(&group.inputs[k]);
  group.arrays = {plan.site, plan.patch, n, n_slots,
                  std::vector(std::size_t(2) * n_slots, group.quantities.back())};
  group.arrays.outputs = group.outputs.data();
  for (int side = 0; side < 2; ++side) {
    for (std::size_t k = 0; k < plan.slots[side].size(); ++k) {
      const Expression &formula = plan.formulas[side][k];
      const int slot = side * n_slots + plan.slots[side][k];
      if (const std::vector<int> used = species_in({formula});
          formula.op() == Op::variable && !used.empty()) {
        group.arrays.inputs[slot] = group.quantities[used[0]];
      } else {
        group.formulas[side].push_back(formula);
        group.slots[side].push_back(slot);
      }
    }
    if (!group.formulas[side].empty())
      group.sides[side].field = field_of(group.formulas[side], g, side);
    if (const auto &f = plan.functions[side]) {
      Expressions all{*f, derivative(*f, Variable::u), 0., 0., 0.};
      if (const auto &change = plan.function_changes[side])
        all = {all[0], all[1], if_finite(derivative(all[1], Variable::u)), *change,
               derivative(*change, Variable::u)};
      group.sides[side].function = field_of(all, g, side);
    }
  }
  measure_geometry(g, true);
}

template <class Number>
void Integral<Number>::measure_geometry(int g, bool is_first) {
  const std::vector<Port> &inputs = pass.plans[g].inputs;
  for (int i = 0; i < int_size(inputs); ++i) {
    if (inputs[i].kind != Port::geometry || integrand.measures[inputs[i].block].second == is_first)
      continue;
    std::vector<P> &packs = groups[g].measures[i];
    packs.resize(loop->n_sites(g));
    for (int k = 0; k < loop->n_sites(g) * lanes; ++k)
      set_lane(packs[k / lanes], k % lanes,
               integrand.measures[inputs[i].block].first(
                   loop->location(g, k / lanes, inputs[i].side, k % lanes)));
  }
}

template <class Number>
void Integral<Number>::connect_inputs(int g, Mode mode, const Stage<Number> &stage,
                                      const Operands<Number> &operands) {
  const SitePlan &plan = pass.plans[g];
  Group &group = groups[g];
  const bool is_linearized_mode = mode == Mode::tangent || mode == Mode::transposed;
  std::vector<Channel<Number>> &channels =
      mode == Mode::transposed ? sweep.groups[g].out : sweep.groups[g].in;
  for (int i = 0; i < int_size(plan.inputs); ++i) {
    const Port &port = plan.inputs[i];
    Channel<Number> channel{port, &group.inputs[std::size_t(3) * i * group.n]};
    const bool is_data = port.kind == Port::data || port.kind == Port::share;
    const bool is_own = port.block == (port.kind == Port::share ? 0 : integrand.field);
    const BoundaryValues<Number> *given = is_own ? stage.boundary
                                          : is_data && stage.sides != nullptr
                                              ? (*stage.sides)[port.block]
                                              : nullptr;
    if (port.is_of_block())
      channel.function = operands.blocks[port.block];
    else if (port.kind == Port::weight)
      channel.table = table_of(is_linearized_mode ? operands.by_weights : stage.weights, plan.site);
    else if (is_data && given != nullptr && !is_linearized_mode)
      channel.table =
          const_cast<std::vector<Number> *>(port.kind == Port::data ? &given->data : &given->share);
    const bool exists = channel.function != nullptr ||
                        (channel.table != nullptr && !channel.table->empty()) ||
                        (port.kind == Port::normal && !is_linearized_mode);
    const std::size_t n_active = group.active.size();
    for (const Derivative &derivative : group.derivatives)
      if (exists && is_linearized_mode && derivative.input / 3 == i)
        group.active.push_back(&derivative);
    if (is_linearized_mode ? group.active.size() > n_active : exists)
      channels.push_back(channel);
    else if (!is_linearized_mode)
      std::fill_n(channel.values, (port.kind == Port::gradient ? 3 : 1) * group.n,
                  splat<P>(port.kind == Port::weight ? 1. : 0.));
  }
}

template <class Number>
void Integral<Number>::connect_outputs(int g, Mode mode, const Operands<Number> &operands) {
  const SitePlan &plan = pass.plans[g];
  Group &group = groups[g];
  std::vector<Channel<Number>> &channels =
      mode == Mode::transposed ? sweep.groups[g].in : sweep.groups[g].out;
  const auto add_table = [&](int array, int table) {
    channels.push_back({{Port::weight},
                        &group.outputs[std::size_t(array) * group.n],
                        nullptr,
                        table_of(&(*operands.tables)[table], plan.site)});
  };
  for (Port port : plan.outputs) {
    const int array = port.first_output();
    if (mode == Mode::fluxes) {
      for (int d = 0; d < space.mesh.dim && plan.site == Site::cell && array == 3; ++d)
        add_table(array + d, d);
      if (plan.site != Site::cell && array == 0)
        add_table(0, 0);
    } else if (integrand.target == Integrand::Target::weights) {
      add_table(array, port.block);
    } else {
      const bool is_derived = integrand.target == Integrand::Target::derived;
      port.block =
          is_derived ? derived_block(integrand.derived_function, port.block) : integrand.field;
      Vector<Number> *function = is_derived ? operands.blocks[port.block] : operands.residual;
      if (function != nullptr ||
          (port.kind == Port::value && (plan.site != Site::face || integrand.produces_on_faces)))
        channels.push_back({port, &group.outputs[std::size_t(array) * group.n], function});
    }
  }
}

template <class Number>
void Integral<Number>::connect(Mode mode, const Stage<Number> &stage,
                               const Operands<Number> &operands) {
  const bool evaluates = mode == Mode::value || mode == Mode::fluxes;
  sweep.integrates = mode != Mode::fluxes && integrand.target != Integrand::Target::weights;
  sweep.budget = integrand.target == Integrand::Target::residual ? stage.budget : nullptr;
  for (int g = 0; g < int_size(groups); ++g) {
    Group &group = groups[g];
    auto &[is_active, in, out] = sweep.groups[g];
    in.clear();
    out.clear();
    group.active.clear();
    const bool is_left_out = stage.patches != nullptr &&
                             integrand.target == Integrand::Target::residual &&
                             (pass.plans[g].site != Site::boundary ||
                              !ranges::contains(*stage.patches, pass.plans[g].patch));
    if (is_active = group.n > 0 && !is_left_out; !is_active)
      continue;
    connect_inputs(g, mode, stage, operands);
    connect_outputs(g, mode, operands);
    ranges::sort(in, [](const Channel<Number> &a, const Channel<Number> &b) {
      return std::pair(a.port.side, a.port.block) < std::pair(b.port.side, b.port.block);
    });
    is_active = !out.empty() && (evaluates || !group.active.empty());
    if (!evaluates)
      continue;
    measure_geometry(g, false);
    group.arrays.speeds = stage.speeds;
    group.arrays.step = stage.step;
    use(group, group.sides, stage.time);
  }
  if (evaluates)
    sweep.work = [this](int g, int site) {
      load(groups[g], groups[g].sides, site);
      integrand.evaluate(groups[g].arrays);
    };
  else
    sweep.work = [this, mode](int group, int site) {
      multiply(group, site, mode == Mode::transposed);
    };
}

template <class Number>
void Integral<Number>::multiply(int g, int site, bool is_transposed) {
  Group &group = groups[g];
  const int n = group.n;
  for (const Channel<Number> &channel : sweep.groups[g].out)
    std::fill_n(channel.values, channel.port.kind == Port::gradient ? 3 * n : n, P{});
  for (const Derivative *derivative : group.active) {
    const P *factors = &derivative->values[std::size_t(site) * n];
    P *from = &group.inputs[std::size_t(derivative->input) * n];
    P *to = &group.outputs[std::size_t(derivative->output) * n];
    if (is_transposed)
      std::swap(from, to);
    for (int q = 0; q < n; ++q)
      to[q] += factors[q] * from[q];
  }
}

template <class Number>
void Integral<Number>::run(Mode mode, const Stage<Number> &stage, const Operands<Number> &operands,
                           Number scale, bool leaves_cells) {
  if (mode == Mode::tangent && integrand.linearity == Integrand::linear)
    mode = Mode::value;
  PLUME_ASSERT(is_linearized || mode == Mode::value || mode == Mode::fluxes);
  connect(mode, stage, operands);
  sweep.scale = scale;
  if constexpr (std::is_same_v<Number, double>)
    if (is_on_mesh_loop && mode == Mode::value && run_by_matrices(stage, operands))
      return;
  loop->run(sweep, stage.time);
  if (!leaves_cells)
    run_cells(0, space.layout.n_batches, nullptr);
}

template Integral<double>::Integral(const Discretization<double> &, const Pass &, Engine,
                                    const FastKernel<double> *);
template Integral<Quad>::Integral(const Discretization<Quad> &, const Pass &, Engine,
                                  const FastKernel<Quad> *);
template void Integral<double>::run(Mode, const Stage<double> &, const Operands<double> &, double,
                                    bool);
template void Integral<Quad>::run(Mode, const Stage<Quad> &, const Operands<Quad> &, Quad, bool);

template void Integral<double>::connect(Mode, const Stage<double> &, const Operands<double> &);

} // namespace plume
