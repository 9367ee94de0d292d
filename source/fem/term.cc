#include <plume/fem/block_matrix.h>
#include <plume/fem/operator.h>
#include <plume/fem/space/algebra.h>
#include <plume/fem/term.h>

#include <algorithm>

namespace plume {
namespace {

/// On this rank, ghosts included.
template <class P>
double largest_coefficient(const std::vector<P> &v) {
  Simd largest{};
  for (const P &pack : v)
    largest = larger(largest, magnitude(leading(pack)));
  return largest_lane(largest);
}

} // namespace

template <class Number>
Term<Number>::Term(const Discretization<Number> &discretization, EvaluatorPointer<Number> how,
                   Traits kind)
    : traits(std::move(kind)), what(discretization), space(what.space), evaluator(std::move(how)) {}

template <class Number>
std::vector<int> Term<Number>::all_inputs() const {
  std::vector<int> all = traits.inputs;
  all.push_back(what.field);
  return all;
}

template <class Number>
std::vector<const Vector<Number> *> Term<Number>::fields_of(const Stage<Number> &stage,
                                                            const Vector<Number> &u) const {
  PLUME_ASSERT(traits.inputs.empty() || stage.species != nullptr);
  auto fields = stage.species != nullptr ? *stage.species
                                         : std::vector<const Vector<Number> *>(what.field + 1);
  fields[what.field] = &u;
  return fields;
}

template <class Number>
void Term<Number>::linearize(const Stage<Number> &stage, const Vector<Number> &u) {
  if (traits.is_linear && traits.inputs.empty())
    return;
  const auto fields = fields_of(stage, u);
  for (const int j : all_inputs())
    base[j] = {*fields[j], space.mesh.comm.max(largest_coefficient(*fields[j]))};
  base_data = stage.boundary != nullptr ? *stage.boundary : BoundaryValues<Number>();
  // From a guess of zero, the data tells the size of u.
  double of_data = 0;
  for (const Number &value : base_data.data)
    of_data = std::max(of_data, std::abs(static_cast<double>(value)));
  if (what.problem.has_boundary(BoundaryKind::dirichlet))
    base[what.field].second = std::max(base[what.field].second, space.mesh.comm.max(of_data));
  base_budget.assign(what.problem.n_patches() + 1, 0.);
  base_stage = stage;
  base_stage.boundary = stage.boundary != nullptr ? &base_data : nullptr;
  base_stage.budget = base_budget.data();
  base_residual = space.make_vector();
  add_values(*evaluator, space, base_stage, u, base_residual);
}

/// Numerical fluxes have kinks, and general ones a search for extrema. So the difference is taken
/// over the root of round-off. Each rank may take its own, for its own rows.
template <class Number>
void Term<Number>::add_difference(int field, const Vector<Number> &v, Number *budget,
                                  Vector<Number> &sum) {
  const double size = largest_coefficient(v);
  const auto &[origin, size_of_origin] = base.at(field);
  const double step = size > 0 ? 3e-8 * (size_of_origin > 0 ? size_of_origin : 1) / size : 1;
  Vector<Number> shifted = origin;
  for (std::size_t i = 0; i < v.size(); ++i)
    shifted[i] += splat<Pack<Number>>(step) * v[i];
  std::vector<const Vector<Number> *> fields(base.rbegin()->first + 1);
  for (const auto &[j, entry] : base)
    fields[j] = j == field ? &shifted : &entry.first;
  std::vector<Number> rates(base_budget.size());
  Stage<Number> stage = base_stage;
  stage.budget = rates.data();
  stage.species = &fields;
  Vector<Number> result = space.make_vector();
  add_values(*evaluator, space, stage, *fields[what.field], result);
  combine<Number>(space, -1., base_residual, 1., result);
  combine<Number>(space, 1 / step, result, 1., sum);
  for (std::size_t p = 0; p < rates.size() && budget != nullptr; ++p)
    budget[p] += (rates[p] - base_budget[p]) / step;
}

template <class Number>
Evaluator<Number> &Term<Number>::derivative(int field) {
  EvaluatorPointer<Number> &known = derivatives[field];
  if (!known && traits.is_linear && traits.inputs.empty())
    return *evaluator;
  if (!known)
    known = evaluator_of<Number>(
        space, [this, field](const Stage<Number> &stage, const Vector<Number> &v,
                             Vector<Number> &sum) { add_difference(field, v, stage.budget, sum); });
  return *known;
}

template <class Number>
double Term<Number>::measure_rate(const Stage<Number> &stage, const Vector<Number> &u) {
  // So few iterations fall short by up to this factor.
  constexpr int n_iterations = 5;
  constexpr double margin = 1.3;
  linearize(stage, u);
  Operator<Number> slope(space, std::vector{&derivative(what.field)});
  Vector<Number> v = random_vector(space, 1);
  Vector<Number> product = v;
  double rate = 1;
  for (int i = 0; i < n_iterations && rate > 0; ++i) {
    slope.apply({stage.time}, v, product);
    space.mass.solve(0, space.layout.n_batches, product.data());
    rate = largest_deviation(space, product) / largest_deviation(space, v);
    v.swap(product);
  }
  return margin * rate;
}

template <class Number>
void Term<Number>::add_probed([[maybe_unused]] Evaluator<Number> &map,
                              [[maybe_unused]] const Stage<Number> &stage,
                              [[maybe_unused]] SparseRows &rows) const {
  if constexpr (std::is_same_v<Number, double>)
    BlockMatrix(
        space, space.n,
        [&](const Vector<double> &in, Vector<double> &out) {
          add_values(map, space, stage, in, out);
        },
        traits.is_local)
        .add_to(1, rows);
}

template <class Number>
void Term<Number>::add_matrix(const Stage<Number> &stage, int field, SparseRows &rows) {
  add_probed(derivative(field), stage, rows);
}

template <class Number>
void Term<Number>::add_transposed([[maybe_unused]] const Stage<Number> &stage,
                                  [[maybe_unused]] int field,
                                  [[maybe_unused]] const Vector<Number> &w,
                                  [[maybe_unused]] Vector<Number> &sum) {
  if constexpr (std::is_same_v<Number, double>) {
    SparseRows rows;
    add_matrix(stage, field, rows);
    add_transposed_product(space, rows, w, sum);
  }
}

template class Term<double>;
template class Term<Quad>;

} // namespace plume
