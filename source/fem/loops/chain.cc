#include <plume/fem/loops/chain.h>

#include <plume/fem/space/algebra.h>

namespace plume {
namespace {

Expressions time_factors_of(const std::vector<Pass> &passes) {
  Expressions factors;
  for (const Pass &pass : passes)
    factors.push_back(pass.integrand->time_factor);
  return factors;
}

template <class Number>
void clear_ghosts(const Space<Number> &space, Vector<Number> &v) {
  std::fill(v.begin() + space.n_owned_packs(), v.end(), Pack<Number>{});
}

} // namespace

template <class Number>
Chain<Number>::Chain(const Discretization<Number> &discretization, std::vector<Pass> given,
                     Engine loops, std::unique_ptr<FastKernel<Number>> fast, int n_before_kernel)
    : kernel(std::move(fast)), what(discretization), space(what.space), passes(std::move(given)),
      engine(loops), first_shared(kernel ? n_before_kernel : passes.size()),
      time_factors(time_factors_of(passes), {}),
      integrals(passes.size()), sums{kernels::FaceSums(space), kernels::FaceSums(space)},
      constrained(what) {
  // There is room for all blocks and their changes.
  operands.blocks.resize(std::size_t(2) * change_offset);
  operands.tables = &tables;
  while (n_derived < passes.size() &&
         passes[n_derived].integrand->target == Integrand::Target::derived)
    ++n_derived;
  PLUME_ASSERT(n_derived < passes.size());
  for (std::size_t k = 0; k < n_derived; ++k)
    ranges::iota(derived_blocks.emplace_back(passes[k].integrand->n_components),
                 derived_block(passes[k].integrand->derived_function));

  // Where the kernel has all cells, the functions that it shares take turns in the same vectors.
  bool takes_turns = kernel != nullptr;
  for (int batch = 0; batch < space.layout.n_batches && takes_turns; ++batch)
    takes_turns = kernel->has_batch(batch);
  for (std::size_t k = 0; k < n_derived && !(kernel && kernel->has_boundary); ++k)
    for (const int block : blocks_of(k)) {
      const int owner = takes_turns && k > first_shared
                            ? blocks_of(first_shared)[0] + block - blocks_of(k)[0]
                            : block;
      operands.blocks[block] = &derived.try_emplace(owner, space.make_vector()).first->second;
    }
}

template <class Number>
Integral<Number> &Chain<Number>::integral(std::size_t k) {
  if (!integrals[k]) {
    integrals[k] = std::make_unique<Integral<Number>>(what, passes[k], engine,
                                                      k >= first_shared ? kernel.get() : nullptr);
    for (std::size_t g = 0; g < passes[k].plans.size(); ++g)
      for (const Port &port : passes[k].plans[g].outputs)
        if (passes[k].integrand->target == Integrand::Target::residual)
          integrals[k]->loop->reach(int(g), port, [&](int slot) {
            sums[passes[k].integrand->acts_where_constrained].use(slot);
          });
  }
  return *integrals[k];
}

template <class Number>
bool Chain<Number>::prepares_with_ghosts() const {
  if (kernel && kernel->has_inner_faces)
    return !kernel->runs_without_ghosts;
  return n_derived > 0 ||
         ranges::any_of(passes, [](const Pass &pass) { return pass.has_inner_faces; });
}

template <class Number>
void Chain<Number>::take(const FieldsOf<Number> &fields) {
  for (const Pass &pass : passes)
    for (const int block : pass.blocks)
      if (block % change_offset < most_species)
        operands.blocks[block] =
            block < int_size(fields) ? const_cast<Vector<Number> *>(fields[block]) : nullptr;
}

template <class Number>
void Chain<Number>::mark_edge() {
  marks.resize(space.layout.n_batches_with_ghosts);
  for (int batch = 0; batch < space.layout.n_batches; ++batch)
    marks[batch] = kernel->has_batch(batch) ? 0 : 1;
  for (std::size_t k = first_shared; k < passes.size(); ++k)
    for (std::size_t g = 0; g < passes[k].plans.size(); ++g) {
      const SitePlan &plan = passes[k].plans[g];
      for (const Port &port : is_derived(k) ? plan.outputs : plan.inputs)
        if (is_derived(k) || (port.is_of_block() && port.block >= blocks_of(first_shared)[0]))
          integral(k).loop->reach(int(g), port, [&](int slot) { marks[slot / lanes] = 1; });
    }
}

template <class Number>
void Chain<Number>::derive(std::size_t k, bool is_tangent, const Stage<Number> &stage) {
  const bool is_shared = k >= first_shared;
  const std::vector<int> &blocks = blocks_of(k);
  if (is_shared && marks.empty())
    mark_edge();
  // The kernel takes its own batches on from the first function that it shares.
  const auto is_own = [&](int batch) { return !is_shared || !kernel->has_batch(batch); };
  for (const int block : blocks)
    for (int batch = 0; batch < space.layout.n_batches; ++batch)
      if (is_own(batch) || (k == first_shared && marks[batch] != 0))
        std::fill_n(&(*operands.blocks[block])[space.offset(batch)], space.n, Pack<Number>{});
  integral(k).run(is_tangent ? Mode::tangent : Mode::value, stage, operands);
  for (const int block : blocks) {
    Vector<Number> &function = *operands.blocks[block];
    for (int batch = 0; batch < space.layout.n_batches; ++batch)
      if (is_own(batch))
        space.plain_mass.solve(batch, 1, &function[space.offset(batch)]);
    if (!is_shared && !stays_on_rank && is_read_on_faces(block))
      space.update_ghosts(function);
  }
}

template <class Number>
void Chain<Number>::run_kernel(const Stage<Number> &stage, bool fills_only_budget) {
  const Vector<Number> &u =
      *operands.blocks[first_shared > 0 ? blocks_of(first_shared - 1)[0] : what.field];
  const bool shares = n_derived > first_shared && !kernel->has_boundary;
  KernelEdge<Number> edge{marks, {}, fills_only_budget};
  for (int d = 0; shares && d < space.mesh.dim; ++d) {
    const Vector<Number> &first = *operands.blocks[blocks_of(first_shared)[d]];
    edge.z[d] = operands.blocks[blocks_of(n_derived - 1)[d]];
    for (int batch = 0; batch < space.layout.n_batches && edge.z[d] != &first; ++batch)
      if (kernel->has_batch(batch) && marks[batch] != 0)
        std::copy_n(&first[space.offset(batch)], space.n, &(*edge.z[d])[space.offset(batch)]);
  }
  if (shares || kernel->has_boundary || !fills_only_budget)
    kernel->run(stage, u, edge);
  for (int d = 0; shares && d < space.mesh.dim && !fills_only_budget; ++d)
    space.update_ghosts(*edge.z[d]);
  u_of_kernel = &u;
}

template <class Number>
void Chain<Number>::run_load(std::size_t k, const Stage<Number> &stage, Number scale) {
  Load &load = loads[k];
  if (load.budget.empty()) {
    load = {space.make_vector(), std::vector<Number>(what.problem.n_outflows() + 1)};
    Integral<Number> once(what, passes[k], engine, nullptr);
    once.run(Mode::value, {stage.time, nullptr, load.budget.data()}, {{}, &load.values});
    lost_point = once.loop->lost_point;
  }
  load.factor = scale;
  for (std::size_t i = 0; i < load.budget.size() && stage.budget != nullptr; ++i)
    stage.budget[i] += scale * load.budget[i];
}

template <class Number>
void Chain<Number>::run_last(std::size_t k, bool is_tangent, const Stage<Number> &stage,
                             Number scale) {
  const Pass &pass = passes[k];
  if (is_tangent && pass.blocks.empty())
    return;
  if (pass.is_given() && (stage.weights == nullptr || !pass.reads(Port::weight)))
    return run_load(k, stage, scale);
  const bool gives_weights = pass.integrand->target == Integrand::Target::weights;
  for (int c = 0; gives_weights && c < 3; ++c) {
    tables[c].cells.assign(c == 0 ? std::size_t(space.mesh.n_owned) * space.points.size : 0, 0.);
    tables[c].faces.assign(std::size_t(space.mesh.n_faces()) * space.face_rule.size(), 0.);
  }
  Integral<Number> &own = integral(k);
  const bool awaits_add = !gives_weights && operands.residual != nullptr;
  own.run(is_tangent ? Mode::tangent : Mode::value, stage, operands, scale, awaits_add);
  lost_point = own.loop->lost_point ? own.loop->lost_point : lost_point;
  if (awaits_add)
    pending.push_back(&own);
}

template <class Number>
void Chain<Number>::prepare(bool is_tangent, const Stage<Number> &stage,
                            const FieldsOf<Number> &fields, bool fills_only_budget) {
  // What constrained cells take is known only from the residual. All ranks must go the same way.
  if (fills_only_budget && !what.problem.constraints.empty()) {
    prepare(is_tangent, stage, fields);
    return add(0, space.layout.n_batches, space.make_vector().data());
  }
  take(fields);
  budget = stage.budget;
  operands.residual = nullptr;
  pending.clear();
  for (auto &entry : loads)
    entry.second.factor = 0.;
  const bool is_all_kernel = kernel && kernel->has_boundary;
  for (std::size_t k = 0; k < n_derived && !is_all_kernel; ++k)
    derive(k, is_tangent, stage);
  if (kernel)
    run_kernel(stage, fills_only_budget);
  time_factors.set_time(stage.time);
  const Number *const *factors = time_factors.run(1, nullptr);
  for (std::size_t k = n_derived; k < passes.size() && !is_all_kernel && stage.scale != 0; ++k) {
    if (!fills_only_budget)
      operands.residual = &sums[passes[k].integrand->acts_where_constrained].sums;
    run_last(k, is_tangent, stage, stage.scale * *factors[k]);
  }
}

template <class Number>
void Chain<Number>::add(int first, int count, Pack<Number> *chunk) {
  if (constrained.is_empty())
    return add_to(first, count, {chunk, chunk});
  scratch.assign(space.offset(count), Pack<Number>{});
  add_to(first, count, {scratch.data(), chunk});
  constrained.clear(first, count, scratch.data(), budget);
  std::transform(scratch.begin(), scratch.end(), chunk, chunk, std::plus<>());
}

template <class Number>
void Chain<Number>::add_to(int first, int count, const std::array<Pack<Number> *, 2> &chunks) {
  sums[0].collect(first, count, chunks[0]);
  sums[1].collect(first, count, chunks[1]);
  if (kernel)
    kernel->collect(first, count, *u_of_kernel, chunks[0]);
  for (Integral<Number> *own : pending)
    own->run_cells(first, count, chunks[own->pass.integrand->acts_where_constrained]);
  for (const auto &[pass, load] : loads) {
    Pack<Number> *chunk = chunks[passes[pass].integrand->acts_where_constrained];
    const auto factor = splat<Pack<Number>>(load.factor);
    const Pack<Number> *values = &load.values[space.offset(first)];
    for (std::size_t i = 0, end = load.factor != 0. ? space.offset(count) : 0; i < end; ++i)
      chunk[i] += factor * values[i];
  }
}

template <class Number>
void Chain<Number>::linearize(const Stage<Number> &stage, const FieldsOf<Number> &fields,
                              bool all) {
  take(fields);
  const auto is_wanted = [&](const Pass &pass) {
    return (all && pass.reads(Port::weight)) ||
           (!pass.blocks.empty() && (all || pass.integrand->linearity != Integrand::linear));
  };
  for (std::size_t k = 0; k < passes.size(); ++k) {
    if (is_wanted(passes[k]))
      integral(k).linearize(stage, operands, all && passes[k].reads(Port::weight));
    if (is_derived(k) && std::any_of(passes.begin() + k + 1, passes.end(), is_wanted))
      derive(k, false, stage);
  }
}

/// A rank's rows are those of its own cells, and its columns include the ghosts. So the transpose
/// reads no ghosts, and sends what it writes there to their owners.
template <class Number>
void Chain<Number>::add_transposed(int field, const Vector<Number> &w, Vector<Number> &sum,
                                   PointValues<Number> *by_weights, const Stage<Number> &stage) {
  PLUME_ASSERT(!kernel);
  Vector<Number> rows = w;
  Vector<Number> columns = space.make_vector();
  clear_ghosts(space, rows);
  Vector<Number> free_rows = rows;
  constrained.clear(0, space.layout.n_batches, free_rows.data(), nullptr);
  FieldsOf<Number> fields(field + 1);
  fields[field] = &columns;
  take(fields);
  Operands<Number> backwards{operands.blocks, &rows, &tables, by_weights};
  for (auto &entry : derived)
    entry.second = space.make_vector();
  for (std::size_t k = passes.size(); k-- > 0;) {
    for (const int block : is_derived(k) ? blocks_of(k) : std::vector<int>()) {
      space.add_ghosts_to_owners(derived.at(block));
      clear_ghosts(space, derived.at(block));
      space.plain_mass.solve(0, space.layout.n_batches, derived.at(block).data());
    }
    if (passes[k].blocks.empty() && by_weights == nullptr)
      continue;
    backwards.residual = passes[k].integrand->acts_where_constrained ? &rows : &free_rows;
    integral(k).run(Mode::transposed, stage, backwards);
  }
  space.add_ghosts_to_owners(columns);
  combine(space, 1., columns, 1., sum);
}

/// Each derived function adds a factor that leads from the blocks before it to those after it.
template <class Number>
void Chain<Number>::add_matrix(int field, SparseRows &rows) {
  PLUME_ASSERT(!kernel && engine == Engine::mesh_loop);
  const int n = space.n;
  const std::vector<int> numbers = global_numbers(space);
  const SparseRows inverse_mass = mass_rows(space, space.plain_mass, true);
  Vector<Number> any = space.make_vector();
  FieldsOf<Number> fields(field + 1);
  fields[field] = &any;
  take(fields);
  operands.residual = &any;

  std::vector<SparseRows> factors;
  std::vector<int> before{field};
  const auto place = [&](const std::vector<int> &blocks, int block, int cell, int mode) {
    const auto index = ranges::find(blocks, block) - blocks.begin();
    return static_cast<int>((cell * blocks.size() + index) * n + mode);
  };
  for (std::size_t k = 0; k <= n_derived; ++k) {
    std::vector<int> after = is_derived(k) ? blocks_of(k) : std::vector{what.field};
    const std::size_t n_own = after.size();
    for (const int block : before)
      if (is_derived(k) && std::any_of(passes.begin() + k + 1, passes.end(), [&](const Pass &pass) {
            return pass.blocks.count(block) != 0;
          }))
        after.push_back(block);
    SparseRows factor(space.mesh.n_owned * after.size() * n);
    const auto sink = [&](const Unknown &row, const Unknown &column, double value) {
      const int slot = space.layout.slot(row.cell);
      const int at = place(before, column.block, numbers[column.cell], column.mode);
      if (is_derived(k)) // The inverse mass matrix is symmetric.
        for (const auto &[other, entry] : inverse_mass[slot * n + row.mode])
          factor[place(after, row.block, slot, other % n)].emplace_back(at, entry * value);
      else if (what.problem.constraint_in(space.mesh.region(row.cell)) < 0 &&
               (row.mode == 0 || !what.problem.is_flat(row.cell)))
        factor[slot * n + row.mode].emplace_back(at, value);
    };
    for (std::size_t j = k; j < (is_derived(k) ? k + 1 : passes.size()); ++j) {
      PLUME_ASSERT(!passes[j].integrand->acts_where_constrained);
      if (!passes[j].blocks.empty())
        integral(j).assemble(operands, sink);
    }
    for (int cell = 0; cell < space.mesh.n_owned; ++cell)
      for (std::size_t i = n_own * n; i < after.size() * n; ++i)
        factor[space.layout.slot(cell) * after.size() * n + i].emplace_back(
            place(before, after[i / n], numbers[cell], int(i % n)), 1.);
    factors.insert(factors.begin(), std::move(factor));
    before = after;
  }
  add_product(space.mesh.comm, factors, rows);
}

template <class Number>
void Chain<Number>::add_fluxes(const Stage<Number> &stage, const FieldsOf<Number> &fields,
                               std::array<PointValues<Number>, 3> &fluxes) {
  PLUME_ASSERT(!kernel && stage.budget == nullptr);
  take(fields);
  for (std::size_t k = 0; k < n_derived; ++k)
    derive(k, false, stage);
  for (std::size_t k = n_derived; k < passes.size() && passes[k].integrand->points.empty(); ++k)
    integral(k).run(Mode::fluxes, stage, {operands.blocks, nullptr, &fluxes});
}

template class Chain<double>;
// Quad precision takes explicit steps only.
template Chain<Quad>::Chain(const Discretization<Quad> &, std::vector<Pass>, Engine,
                            std::unique_ptr<FastKernel<Quad>>, int);
template void Chain<Quad>::prepare(bool, const Stage<Quad> &, const FieldsOf<Quad> &, bool);
template bool Chain<Quad>::prepares_with_ghosts() const;
template void Chain<Quad>::add(int, int, QuadSimd *);

} // namespace plume
