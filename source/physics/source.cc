#include <plume/fem/fast/engine.h>
#include <plume/solve/source_slopes.h>

namespace plume {
namespace {

/// (a v, w), for a coefficient a at the quadrature points.
class Product : public Evaluator<double> {
public:
  Product(const Discretization<double> &what, const std::vector<Simd> &coefficient)
      : space(what.space), entry(what.problem.n_patches()), factors(coefficient),
        values(space.points.size) {}

  bool prepares_with_ghosts() const override { return false; }
  void prepare(const Stage<double> &stage, const Vector<double> & /*v*/) override {
    total = stage.budget != nullptr ? stage.budget + entry : nullptr;
  }

  void add(int first, int count, const Vector<double> &v, Simd *chunk) override {
    for (int batch = first; batch < first + count; ++batch, chunk += space.n) {
      space.points.shapes.values.apply(&v[space.offset(batch)], values.data());
      const Simd *factor = &factors[batch * values.size()];
      for (Simd &value : values)
        value *= *factor++;
      if (total != nullptr)
        *total += sum_of_lanes(space.points.integral(batch, values.data()));
      space.points.test(batch, values.data(), chunk);
    }
  }

private:
  const Space<double> &space;
  int entry;
  const std::vector<Simd> &factors;
  std::vector<Simd> values;
  double *total = nullptr;
};

/// (s(U), v), with the derivatives of its formula.
class Source : public Term<double> {
public:
  Source(const Discretization<double> &discretization, EvaluatorPointer<double> how)
      : Term(discretization, std::move(how), {source_part}), slopes(what) {
    const std::vector<int> &species = slopes.dependence.species;
    for (std::size_t s = 0; s < species.size(); ++s)
      if (!slopes.dependence.outputs[1 + s].is(0))
        derivatives[species[s]] = std::make_unique<Product>(what, slopes.slopes[s]);
    traits.key = "Problem/Source";
    traits.inputs = species_in({what.problem.source});
    // A given source has no slope, and neither has a switch on a species.
    has_slopes = !derivatives.empty();
    for (const int j : all_inputs())
      if (derivatives.count(j) == 0)
        derivatives[j] = std::make_unique<Nothing>();
    traits.is_linear =
        (slopes.variables & bit(Variable::u)) == 0 && !jumps_with_u(what.problem.source);
    traits.is_local = traits.is_diffusive = traits.is_symmetric = true;
  }

  void linearize(const Stage<double> &stage, const Vector<double> &u) override {
    if (has_slopes)
      slopes.evaluate(stage, fields_of(stage, u));
  }

private:
  static bool jumps_with_u(const Expression &source) {
    const Expressions parts = parts_of({source}, bit(Variable::u));
    return std::any_of(parts.begin(), parts.end(),
                       [](const Expression &part) { return is_switch(part.op()); });
  }

  SourceSlopes slopes;
  bool has_slopes;
};

} // namespace

template <class Number>
TermPointer<Number> terms::source(const Discretization<Number> &what) {
  EvaluatorPointer<Number> how = engine::source(what);
  if (!how)
    return nullptr;
  if constexpr (std::is_same_v<Number, double>)
    return std::make_unique<Source>(what, std::move(how));
  else
    return std::make_unique<Term<Number>>(what, std::move(how),
                                          typename Term<Number>::Traits{source_part});
}

template TermPointer<double> terms::source(const Discretization<double> &);
template TermPointer<Quad> terms::source(const Discretization<Quad> &);

} // namespace plume
