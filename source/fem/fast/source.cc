#include <plume/base/formula/calculus.h>
#include <plume/fem/fast/kernels.h>

namespace plume::kernels {
namespace {

/// (s(u), v) by quadrature.
template <class Number>
class Source : public Evaluator<Number> {
  using P = Pack<Number>;

public:
  Source(const Space<Number> &functions, const Expression &source, int budget_entry)
      : space(functions), formula(space.points.field({source})),
        uses_u(source.depends_on(Variable::u)), entry(budget_entry), values(space.points.size),
        tested(space.n) {}

  bool prepares_with_ghosts() const override { return false; }

  void prepare(const Stage<Number> &stage, const Vector<Number> & /*u*/) override {
    formula.set_time(stage.time);
    species = stage.species;
    weights = stage.weights;
    total = stage.budget ? stage.budget + entry : nullptr;
  }

  void add(int first, int count, const Vector<Number> &u, P *chunk) override {
    const CellPoints<Number> &points = space.points;
    P sum{};
    for (int batch = first; batch < first + count; ++batch, chunk += space.n) {
      if (uses_u)
        points.shapes.values.apply(&u[space.offset(batch)], values.data());
      const P *const *others =
          of_species.collect(formula.species(), points.size, [&](int j, P *out) {
            points.shapes.values.apply(&(*(*species)[j])[space.offset(batch)], out);
          });
      const P *at_points = formula.evaluate(batch, values.data(), others)[0];
      for (int k = 0; weights != nullptr && k < points.size * lanes; ++k)
        set_lane(values[k / lanes], k % lanes,
                 get_lane(at_points[k / lanes], k % lanes) *
                     weights->cells[std::size_t(space.layout.cell(batch, k % lanes)) * points.size +
                                    k / lanes]);
      at_points = weights != nullptr ? values.data() : at_points;
      const auto metric = points.metric(batch);
      for (int q = 0; q < points.size && !metric.is_affine(); ++q)
        values[q] = *metric.at(q) * at_points[q];
      points.shapes.test.apply(metric.is_affine() ? at_points : values.data(), tested.data());
      space.clear_padding(batch, tested.data(), space.n);
      const P volume = metric.is_affine() ? *metric.first : splat<P>(1.);
      const P *load = tested.data();
      for (int i = 0, n = space.n; i < n; ++i)
        chunk[i] += volume * load[i];
      sum += volume * load[0]; // the first function is 1
    }
    if (total)
      *total += sum_of_lanes(sum);
  }

private:
  const Space<Number> &space;
  Field<P> formula;
  bool uses_u;
  int entry;
  Number *total = nullptr;
  std::vector<P> values;
  std::vector<P> tested;
  const std::vector<const Vector<Number> *> *species = nullptr;
  const DiffusionWeights<Number> *weights = nullptr;
  SpeciesValues<P> of_species;
};

/// For s = sum of T(t) S(x): each (S, v) is computed once.
template <class Number>
class SeparatedSource : public Evaluator<Number> {
  using P = Pack<Number>;

public:
  SeparatedSource(const Space<Number> &functions, const Expression &source,
                  const std::vector<SeparatedTerm> &terms, int budget_entry)
      : space(functions), formula(source), entry(budget_entry), of_time(time_factors(terms), {}),
        integrals(terms.size()) {
    for (std::size_t j = 0; j < terms.size(); ++j) {
      loads.push_back(space.make_vector());
      Source<Number> term(space, terms[j].of_place, 0);
      term.prepare({0., nullptr, &integrals[j]}, loads[j]);
      term.add(0, space.layout.n_batches, loads[j], loads[j].data());
    }
  }

  bool prepares_with_ghosts() const override { return false; }

  void prepare(const Stage<Number> &stage, const Vector<Number> &u) override {
    is_weighted = stage.weights != nullptr;
    if (is_weighted)
      return (whole ? *whole : whole.emplace(space, formula, entry)).prepare(stage, u);
    of_time.set_time(stage.time);
    factors = of_time.run(1, nullptr);
    for (std::size_t j = 0; j < loads.size() && stage.budget; ++j)
      stage.budget[entry] += *factors[j] * integrals[j];
  }

  void add(int first, int count, const Vector<Number> &u, P *chunk) override {
    if (is_weighted)
      return whole->add(first, count, u, chunk);
    for (std::size_t j = 0; j < loads.size(); ++j) {
      const P factor = splat<P>(*factors[j]);
      const P *load = &loads[j][space.offset(first)];
      for (std::size_t i = 0, end = space.offset(count); i < end; ++i)
        chunk[i] += factor * load[i];
    }
  }

private:
  static Expressions time_factors(const std::vector<SeparatedTerm> &terms) {
    Expressions result;
    for (const SeparatedTerm &term : terms)
      result.push_back(term.of_time);
    return result;
  }

  const Space<Number> &space;
  Expression formula;
  /// For stages with weights.
  std::optional<Source<Number>> whole;
  bool is_weighted = false;
  int entry;
  Program<Number> of_time;
  const Number *const *factors = nullptr;
  std::vector<Vector<Number>> loads;
  std::vector<Number> integrals;
};

} // namespace

template <class Number>
EvaluatorPointer<Number> source(const Discretization<Number> &discretization) {
  constexpr std::size_t most_vectors = 6;
  const Problem &problem = discretization.problem;
  if (const auto terms = separate(problem.source, most_vectors))
    return std::make_unique<SeparatedSource<Number>>(discretization.space, problem.source, *terms,
                                                     problem.n_patches());
  return std::make_unique<Source<Number>>(discretization.space, problem.source,
                                          problem.n_patches());
}

template EvaluatorPointer<double> source(const Discretization<double> &);
template EvaluatorPointer<Quad> source(const Discretization<Quad> &);

} // namespace plume::kernels
