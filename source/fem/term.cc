#include <plume/fem/term.h>

#include <plume/fem/block_matrix.h>
#include <plume/fem/manufactured.h>
#include <plume/fem/space/algebra.h>

namespace plume {
namespace {

bool is_linear_pass(const Pass &pass) {
  return pass.integrand->linearity == Integrand::linear;
}

std::vector<Pass> passes_of(const Integrands &integrands) {
  std::vector<Pass> passes;
  for (const auto &integrand : integrands)
    if (passes.emplace_back(integrand).plans.empty())
      passes.pop_back();
  return passes;
}

template <class Number>
std::unique_ptr<FastKernel<Number>> kernel_of(const Discretization<Number> &what,
                                              const Form &form) {
  const auto &factors = what.scheme.penalty_factors;
  if (form.kernel == nullptr || what.scheme.engine == Engine::mesh_loop ||
      (form.traits.part == diffusion_part && factors && factors->vary))
    return nullptr;
  if constexpr (std::is_same_v<Number, double>)
    return form.kernel->in_double(what, form);
  else
    return form.kernel->in_quad != nullptr ? form.kernel->in_quad(what, form) : nullptr;
}

/// Without a second factor, it returns the first.
const PointValues<double> *times(const PointValues<double> &a, const PointValues<double> *b,
                                 PointValues<double> &product) {
  if (b == nullptr)
    return &a;
  product = a;
  for (const auto part : {&PointValues<double>::cells, &PointValues<double>::faces})
    std::transform((a.*part).begin(), (a.*part).end(), (b->*part).begin(), (product.*part).begin(),
                   std::multiplies<>());
  return &product;
}

} // namespace

/// The residual, or the derivative by one field.
template <class Number>
class Term<Number>::OnChain : public Evaluator<Number> {
public:
  OnChain(Term &whole, Variant variant, std::optional<int> varied, bool with_weights)
      : term(whole), chain(term.chain(variant)), field(varied), varies_weights(with_weights) {}

  bool prepares_with_ghosts() const override {
    return varies_weights || chain.prepares_with_ghosts() ||
           (!field && (term.factor || term.watched_faces));
  }

  void prepare(const Stage<Number> &given, const Vector<Number> &u,
               bool fills_only_budget) override {
    if constexpr (std::is_same_v<Number, double>) {
      if (varies_weights) {
        change.assign(u.size(), Simd{});
        return term.add_derivative(given, *field, u, change);
      }
      if (is_varied = !field && term.needs_variation(given); is_varied) {
        change.assign(fills_only_budget ? 0 : u.size(), Simd{});
        return term.vary(given, u, [&](Chain<double> &part, const auto &stage, const auto &all) {
          part.prepare(false, stage, all, fills_only_budget);
          if (!fills_only_budget)
            part.add(0, term.space.layout.n_batches, change.data());
        });
      }
    }
    const int varied = field.value_or(term.what.field);
    if (!field)
      term.update(given, u);
    if (!field && !term.traits.inputs.empty())
      fields = *given.species;
    fields.resize(std::max<std::size_t>(fields.size(), varied + 1));
    fields[varied] = &u;
    chain.prepare(field.has_value(), term.weighted(given), fields, fills_only_budget);
  }

  void add(int first, int count, Pack<Number> *chunk) override {
    if (!is_varied && !varies_weights)
      return chain.add(first, count, chunk);
    const Pack<Number> *own = &change[term.space.offset(first)];
    std::transform(chunk, chunk + term.space.offset(count), own, chunk, std::plus<>());
  }

private:
  Term &term;
  Chain<Number> &chain;
  const std::optional<int> field;
  const bool varies_weights;
  FieldsOf<Number> fields;
  bool is_varied = false;
  /// The whole result, where several runs of chains add up to it.
  Vector<Number> change;
};

template <class Number>
Term<Number>::Term(const Discretization<Number> &discretization, Form weak_form)
    : traits(weak_form.traits), what(discretization), space(what.space), form(std::move(weak_form)),
      passes(passes_of(form.integrands)) {
  const std::vector<Pass> factor_passes = passes_of(form.factor);
  std::set<int> fields;
  for (const std::vector<Pass> *list : {&passes, &factor_passes})
    for (const Pass &pass : *list) {
      fields.insert(pass.blocks.begin(), pass.blocks.lower_bound(most_species));
      traits.is_linear = traits.is_linear && pass.integrand->linearity != Integrand::nonlinear;
      traits.is_timed = traits.is_timed || (pass.uses_time && !pass.blocks.empty());
      traits.is_local = traits.is_local && !pass.has_inner_faces;
    }
  fields.erase(what.field);
  traits.inputs.assign(fields.begin(), fields.end());
  weights_follow_u =
      traits.inputs.empty() && ranges::none_of(factor_passes, std::mem_fn(&Pass::uses_time));
  if (!factor_passes.empty())
    factor.emplace(what, factor_passes, what.scheme.engine);
  if (form.surroundings && form.surroundings->watched)
    watched_faces = shared_face_points(space, {form.surroundings->watched, {}, false});
  evaluator = std::make_unique<OnChain>(*this, own, std::nullopt, false);
}

template <class Number>
Chain<Number> &Term<Number>::chain(Variant variant) {
  if ((variant == plain && !chains[own]->kernel) ||
      (variant == assembling && what.scheme.engine == Engine::mesh_loop))
    return *chains[own];
  std::unique_ptr<Chain<Number>> &known = chains[variant];
  if (!known && variant == stand_in) {
    stand_in_scheme = what.scheme;
    stand_in_scheme.diffusion = DiffusionMethod::sipg;
    stand_in_scheme.penalty.reset();
    stand_in_scheme.engine = Engine::vectorized;
    const Discretization<Number> other{space, what.problem, stand_in_scheme, what.field};
    const Form compact = form.stand_in(other.equation());
    known =
        std::make_unique<Chain<Number>>(other, passes_of(compact.integrands), Engine::vectorized,
                                        kernel_of(other, compact), compact.transforms_u);
    known->stays_on_rank = true;
  } else if (!known) {
    known = std::make_unique<Chain<Number>>(
        what, passes, variant == assembling ? Engine::mesh_loop : what.scheme.engine,
        variant == own ? kernel_of(what, form) : nullptr, form.transforms_u);
  }
  return *known;
}

template <class Number>
auto Term<Number>::varied(int direction) -> Varied & {
  const auto [entry, is_new] = variations.try_emplace(direction);
  Varied &found = entry->second;
  for (int k = 0; k < 2 && is_new; ++k) {
    const VariedIntegrands made(what.equation(), k == 0 ? form.integrands : form.factor, direction);
    if (k == 0)
      found.is_own = !made.are_touched && !factor && !form.surroundings &&
                     ranges::all_of(passes, is_linear_pass);
    if (std::vector<Pass> changes = passes_of(made.integrands); !found.is_own && !changes.empty())
      found.chains[k].emplace(what, std::move(changes), what.scheme.engine);
  }
  return found;
}

/// The form is linear in its weights w, so its change is that under w, and its value under w'.
template <class Number>
void Term<Number>::vary(const Stage<Number> &stage, const Vector<Number> &change,
                        const RunChain &run) {
  const Variation<double> &around = *stage.variation;
  const auto with_changes = [&](auto all, const auto *changes, const auto *own_change) {
    all.resize(change_offset + all.size());
    if (changes != nullptr)
      std::copy(changes->begin(), changes->end(), all.begin() + change_offset);
    all[change_offset + what.field] = own_change;
    return all;
  };
  const Fields fields = with_changes(*around.fields, stage.species, &change);
  const auto sides = with_changes(*around.sides, stage.sides, stage.boundary);
  Stage<double> at = stage;
  at.variation = nullptr;
  at.boundary = sides[what.field];
  at.species = around.fields;
  at.sides = &sides;
  update(at, *fields[what.field]);
  auto &[of_residual, of_weights] = varied(around.direction).chains;
  if (of_residual)
    run(*of_residual, weighted(at), fields);
  if (!factor)
    return;
  of_weights->prepare(false, {at.time, at.boundary, nullptr, {}, nullptr, nullptr, &sides}, fields);
  coercive.apply_derivative(of_weights->tables);
  at.weights = of_weights->tables.data();
  run(chain(plain), at, fields);
}

template <class Number>
FieldsOf<Number> Term<Number>::fields_of(const Stage<Number> &stage,
                                         const Vector<Number> &u) const {
  PLUME_ASSERT(traits.inputs.empty() || stage.species != nullptr);
  auto fields = traits.inputs.empty() ? FieldsOf<Number>(what.field + 1) : *stage.species;
  fields[what.field] = &u;
  return fields;
}

template <class Number>
void Term<Number>::measure_surroundings(const Vector<Number> &u) {
  const Mesh &mesh = space.mesh;
  Surroundings &around = *form.surroundings;
  around.jumps.assign(mesh.n_cells(), 0);
  around.deviations.resize(mesh.n_cells());
  for (const auto &batch : watched_faces->batches) {
    const Simd squares = leading(watched_faces->mean_square_jump(batch, u));
    for (int lane = 0; lane < batch.n_filled; ++lane)
      for (const int cell :
           {mesh.faces[batch.faces[lane]].inner.cell, mesh.faces[batch.faces[lane]].outer.cell}) {
        double variance = 0;
        for (int i = 1; i < space.n; ++i)
          variance += std::pow(static_cast<double>(space.coefficient(u, cell, i)), 2);
        around.deviations[cell] = std::sqrt(variance);
        around.jumps[cell] = std::max(around.jumps[cell], std::sqrt(squares[lane]));
      }
  }
}

template <class Number>
void Term<Number>::begin_step(Vector<Number> &u, const Interval &range,
                              const std::optional<Interval> &bounds, bool is_implicit) {
  if (!form.surroundings)
    return;
  is_frozen = is_implicit;
  form.surroundings->range = range;
  form.surroundings->bounds = is_implicit ? std::nullopt : bounds;
  if (!watched_faces || !is_frozen)
    return;
  space.update_ghosts(u);
  measure_surroundings(u);
}

/// A residual, its derivative, the balance and Darcy's flux all ask for the weights at one state.
template <class Number>
bool Term<Number>::has_weights_for(const Stage<Number> &stage, const Vector<Number> &u) {
  PLUME_ASSERT(stage.boundary != nullptr);
  if (!weights_follow_u)
    return false;
  const bool is_same = u.size() == weighed_u.size() && stage.boundary->data == weighed_data &&
                       std::memcmp(u.data(), weighed_u.data(), u.size() * sizeof(u[0])) == 0;
  if (!space.mesh.comm.any(!is_same))
    return true;
  weighed_u = u;
  weighed_data = stage.boundary->data;
  return false;
}

template <class Number>
void Term<Number>::update([[maybe_unused]] const Stage<Number> &stage, const Vector<Number> &u) {
  if (watched_faces && !is_frozen)
    measure_surroundings(u);
  if constexpr (std::is_same_v<Number, double>)
    if (factor && !has_weights_for(stage, u)) {
      factor->prepare(false,
                      {stage.time, stage.boundary, nullptr, {}, nullptr, nullptr, stage.sides},
                      fields_of(stage, u));
      coercive.update(space, factor->tables);
    }
}

template <class Number>
Stage<Number> Term<Number>::weighted(Stage<Number> stage) {
  stage.scale = traits.part == storage_part ? stage.storage_scale : 1;
  stage.budget = traits.part == storage_part ? nullptr : stage.budget;
  if constexpr (std::is_same_v<Number, double>)
    if (factor)
      stage.weights = times(coercive.weights, stage.weights, product);
  return stage;
}

template <class Number>
void Term<Number>::linearize(const Stage<Number> &stage, const Vector<Number> &u) {
  const Fields fields = fields_of(stage, u);
  update(stage, u);
  Stage<double> at = stage;
  at.budget = nullptr;
  chain(differentiable()).linearize(weighted(at), fields, false);
  if (chains[stand_in])
    chains[stand_in]->linearize(at, fields, false);
  if (at.weights = nullptr; factor)
    factor->linearize(at, fields, false);
  if (traits.is_linear || (!factor && ranges::none_of(passes, is_linear_pass)))
    return;
  for (const int j : traits.inputs)
    base[j] = *fields[j];
  base[what.field] = u;
  base_data = stage.boundary != nullptr ? *stage.boundary : BoundaryValues<double>();
  base_sides = stage.sides;
}

template <class Number>
void Term<Number>::catch_up(Chain<Number> &linearized, const Stage<Number> &stage, bool all) {
  // Without a base, a term that is not linear has all its derivatives already.
  if (base.empty() && !traits.is_linear)
    return;
  Fields fields(base.empty() ? 0 : base.rbegin()->first + 1);
  for (const auto &[j, function] : base)
    fields[j] = &function;
  linearized.linearize({stage.time, base.empty() ? nullptr : &base_data, nullptr, stage.speeds,
                        stage.weights, nullptr, base_sides, stage.step},
                       fields, all);
}

template <class Number>
Evaluator<Number> &Term<Number>::tangent(Variant variant, int field, bool varies_weights) {
  // The other fields act on a term with a factor only through that.
  PLUME_ASSERT(!factor || varies_weights || field == what.field);
  std::unique_ptr<Evaluator<double>> &known = tangents[{variant, field, varies_weights}];
  if (!known) {
    known = std::make_unique<OnChain>(*this, variant, field, varies_weights);
    if (variant == stand_in)
      catch_up(chain(variant), {}, false);
  }
  return *known;
}

/// The form is linear in its weights w, so R'(U) V = R_w'(u) v + R_(w' V)(u).
template <class Number>
void Term<Number>::add_derivative(const Stage<Number> &stage, int field, const Vector<Number> &v,
                                  Vector<Number> &sum) {
  Fields fields(std::max(field, what.field) + 1);
  fields[field] = &v;
  if (field == what.field) {
    chain(own).prepare(true, weighted(stage), fields);
    chain(own).add(0, space.layout.n_batches, sum.data());
  }
  factor->prepare(true, {stage.time}, fields);
  coercive.apply_derivative(factor->tables);
  fields[what.field] = &base.at(what.field);
  chain(own).prepare(false,
                     {stage.time, &base_data, stage.budget, stage.speeds,
                      times(factor->tables[0], stage.weights, product)},
                     fields);
  chain(own).add(0, space.layout.n_batches, sum.data());
}

template <class Number>
Evaluator<Number> &Term<Number>::approximation(int field, Approximation kind) {
  if (form.stand_in == nullptr)
    return derivative(field);
  if (kind == Approximation::frozen)
    return factor ? tangent(own, field) : derivative(field);
  // OBB, without a penalty, would leave an ILU no pivots.
  const bool suits = kind == Approximation::symmetric
                         ? traits.is_symmetric
                         : form.is_compact && what.scheme.diffusion != DiffusionMethod::obb;
  return tangent(suits ? own : stand_in, field);
}

template <class Number>
void Term<Number>::add_matrix(const Stage<Number> &stage, int field, SparseRows &rows) {
  if (!form.is_compact && field == what.field) {
    catch_up(chain(assembling), weighted(stage), true);
    chain(assembling).add_matrix(field, rows);
  } else if (has_matrix(field)) {
    Operator<double> map(space,
                         std::vector{form.stand_in ? &tangent(own, field) : &derivative(field)});
    BlockMatrix blocks(space, space.n,
                       traits.is_local ? BlockPattern::Pairs() : neighbor_pairs(space.mesh));
    blocks.probe(
        [&](const Vector<double> &in, Vector<double> &out) { map.add_here(stage, in, out); });
    blocks.add_to(1, rows);
  }
}

template <class Number>
void Term<Number>::add_transposed(const Stage<Number> &stage, int field, const Vector<Number> &w,
                                  Vector<Number> &sum) {
  const Stage<double> at = weighted(stage);
  Vector<double> scaled = w;
  combine(space, 0, w, at.scale, scaled);
  catch_up(chain(plain), at, true);
  if (!factor)
    return chain(plain).add_transposed(field, scaled, sum, nullptr, at);
  const PointValues<double> zeros{std::vector<double>(coercive.weights.cells.size()),
                                  std::vector<double>(coercive.weights.faces.size())};
  PointValues<double> by_weights = zeros;
  chain(plain).add_transposed(field, scaled, sum, &by_weights, at);
  catch_up(*factor, {stage.time}, true);
  factor->tables = {*times(by_weights, stage.weights, product), zeros, zeros};
  coercive.apply_transposed(factor->tables);
  factor->add_transposed(field, scaled, sum, nullptr);
}

template <class Number>
void Term<Number>::add_fluxes(const Stage<Number> &stage, const Vector<Number> &u,
                              std::array<PointValues<Number>, 3> &fluxes) {
  if (needs_variation(stage))
    return vary(stage, u, [&](Chain<double> &part, const auto &at, const auto &all) {
      part.add_fluxes(at, all, fluxes);
    });
  update(stage, u);
  chain(plain).add_fluxes(weighted(stage), fields_of(stage, u), fluxes);
}

template <class Number>
double Term<Number>::measure_rate(const Stage<Number> &stage, const Vector<Number> &u) {
  // So few iterations fall short by up to this factor.
  constexpr int n_iterations = 5;
  constexpr double margin = 1.3;
  linearize(stage, u);
  Operator<Number> slope(space, std::vector{&derivative(what.field)});
  Vector<Number> v = random_vector(space, 1);
  Vector<Number> image = v;
  double rate = 1;
  for (int i = 0; i < n_iterations && rate > 0; ++i) {
    slope.apply({stage.time}, v, image);
    space.mass.solve(0, space.layout.n_batches, image.data());
    rate = largest_deviation(space, image) / largest_deviation(space, v);
    combine(space, rate > 0 ? 1 / rate : 0, image, 0, v);
  }
  return margin * rate;
}

template <class Number>
auto Term<Number>::rate_bound(const Stage<Number> &stage, const Vector<Number> &u) -> RateBound {
  // The diffusivity may grow by a tenth within a step.
  constexpr double growth = 1.1;
  if (factor && traits.part == diffusion_part) {
    update(stage, u);
    return {growth * coercive.extremes.high};
  }
  // A point may cross to the larger slope of the transform within a step.
  if (form.transforms_u) {
    linearize(stage, u);
    known_rate = std::max(known_rate.value_or(1), chain(own).integral(0).largest_derivative());
    return {*known_rate};
  }
  if (!traits.has_known_rate && (!known_rate || !traits.is_linear || traits.freezes))
    known_rate = measure_rate(stage, u);
  return {1, known_rate.value_or(0)};
}

template <class Number>
std::string Term<Number>::warning() const {
  // An undershoot at a front stays above this share of the largest diffusivity.
  constexpr double large_share = 0.3;
  const Communicator &comm = space.mesh.comm;
  if (factor && traits.part == diffusion_part &&
      comm.max(-coercive.extremes.low) > large_share * comm.max(coercive.extremes.high))
    return fmt::format("{} is negative for some of the values that the solution has. Plume takes "
                       "it as zero there",
                       traits.key);
  if (const std::optional<Point> &lost = chains[own]->lost_point)
    return fmt::format("a point source is outside {} at {}, and adds nothing there",
                       what.problem.home_regions.empty() ? "the mesh" : "its species' regions",
                       point_text(*lost, space.mesh.dim));
  return "";
}

template <class Number>
TermPointer<Number> make_term(const Discretization<Number> &discretization, const TermType &type) {
  Form form = type.make(discretization.equation());
  offset_exact_solution(discretization.equation(), form);
  return form.integrands.empty() ? nullptr
                                 : std::make_unique<Term<Number>>(discretization, std::move(form));
}

template class Term<double>;
template void Term<Quad>::begin_step(Vector<Quad> &, const Interval &,
                                     const std::optional<Interval> &, bool);

template std::string Term<Quad>::warning() const;
template decltype(make_term<double>) make_term<double>;
template decltype(make_term<Quad>) make_term<Quad>;

} // namespace plume
