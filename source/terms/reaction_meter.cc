#include <plume/solvers/reaction.h>

#include <plume/features/hosts.h>
#include <plume/formula/calculus.h>

#include <algorithm>

namespace plume {

template <class Number>
ReactionMeter<Number>::ReactionMeter(const Discretization<Number> &discretization)
    : space(discretization.space), source({discretization.problem.source}) {
  const Problem &problem = discretization.problem;
  const Expression formula =
      problem.reacts ? 0. : derivative(problem.source, Variable::u) / problem.capacity;
  variables = formula.variables();
  if (formula.is(0))
    steady.emplace();
  else
    slope = space.points.field({formula});
  constexpr double huge = 1e30;
  has_pole = !is_linear() && !is_bounded(0, {-huge, huge});
}

template <class Number>
ReactionRates ReactionMeter<Number>::operator()(double time, const Vector<Number> &u) {
  if (steady)
    return *steady;
  slope->set_time(time);
  std::vector<Pack<Number>> values(space.points.size);
  // Of -s', s', -u and u.
  std::array<Simd, 4> maxima;
  maxima.fill(splat<Simd>(-HUGE_VAL));
  for (int batch = 0; batch < space.layout.n_batches; ++batch) {
    if (!is_linear())
      space.points.shapes.values.apply(&u[space.offset(batch)], values.data());
    const Pack<Number> *slopes = slope->evaluate(batch, values.data())[0];
    Simd is_filled = splat<Simd>(1);
    for (int lane = space.layout.n_filled(batch); lane < lanes; ++lane)
      is_filled[lane] = 0;
    for (int q = 0; q < space.points.size; ++q) {
      const Simd rate = leading(slopes[q]);
      const std::array<Simd, 4> own{-rate, rate, -leading(values[q]), leading(values[q])};
      for (std::size_t i = 0; i < own.size(); ++i)
        maxima[i] =
            select(is_filled > 0 && own[i] < HUGE_VAL, larger(maxima[i], own[i]), maxima[i]);
    }
  }
  std::array<double, 4> found{};
  for (std::size_t i = 0; i < found.size(); ++i)
    found[i] = largest_lane(maxima[i]);
  space.mesh.comm.max(found.data(), 4);
  ReactionRates rates{std::max(0., found[0]),
                      std::clamp(-found[1], 0., std::max(0., found[0])),
                      std::max(0., found[1]),
                      {-found[2], found[3]}};
  if ((variables & ~place_variables) == 0) {
    steady = rates;
    slope.reset();
  }
  return rates;
}

template <class Number>
bool ReactionMeter<Number>::is_bounded(double time, const Interval &values) {
  VariableBox box = domain_box(*space.mesh.coarse, {time, time});
  box[Variable::u] = values;
  source.evaluate(box);
  return source[0].is_finite();
}

template <class Number>
bool ReactionMeter<Number>::passes_pole(double time, const Interval &from, const Interval &to) {
  return has_pole && is_bounded(time, from) && !is_bounded(time, hull(from, to));
}

template class ReactionMeter<double>;
template class ReactionMeter<Quad>;

class LinearizedSource::LinearTerm : public Term<double> {
public:
  explicit LinearTerm(const LinearizedSource &source)
      : of(source), space(source.space), values(space.points.size) {}

  bool prepares_with_ghosts() const override { return false; }

  void prepare(const Stage<double> &stage, const Vector<double> & /*u*/) override {
    has_offset = stage.boundary != nullptr;
    total = stage.budget != nullptr ? stage.budget + of.budget_entry : nullptr;
  }

  void add(int first, int count, const Vector<double> &u, Simd *chunk) override {
    const int n = space.points.size;
    for (int batch = first; batch < first + count && !of.decays.empty();
         ++batch, chunk += space.n) {
      space.points.shapes.values.apply(&u[space.offset(batch)], values.data());
      const std::size_t start = std::size_t(batch) * n;
      for (int q = 0; q < n; ++q)
        values[q] =
            of.slopes[start + q] * values[q] + (has_offset ? of.offsets[start + q] : Simd{});
      if (total != nullptr)
        *total += sum_of_lanes(space.points.integral(batch, values.data()));
      space.points.test(batch, values.data(), chunk);
    }
  }

  bool measure(const Stage<double> & /*stage*/, const Vector<double> & /*u*/) override {
    return of.decays.empty();
  }

private:
  const LinearizedSource &of;
  const Space<double> &space;
  std::vector<Simd> values;
  bool has_offset = false;
  double *total = nullptr;
};

LinearizedSource::LinearizedSource(const Discretization<double> &discretization)
    : meter(discretization), space(discretization.space),
      budget_entry(discretization.problem.n_patches()),
      formulas(space.points.field({discretization.problem.source,
                                   derivative(discretization.problem.source, Variable::u)})) {}

TermPointer<double> LinearizedSource::term() const {
  return std::make_unique<LinearTerm>(*this);
}

void LinearizedSource::linearize(const Stage<double> &stage, double factor,
                                 const Vector<double> &v) {
  const int n = space.points.size;
  slopes.resize(std::size_t(space.layout.n_batches) * n);
  offsets.resize(slopes.size());
  // One more, so that it is not empty on a rank without cells.
  decays.resize(space.layout.n_batches + 1);
  formulas.set_time(stage.time);
  std::vector<Simd> values(n);
  for (int batch = 0; batch < space.layout.n_batches; ++batch) {
    space.points.shapes.values.apply(&v[space.offset(batch)], values.data());
    const Simd *const *at = formulas.evaluate(batch, values.data());
    Simd *slope = &slopes[std::size_t(batch) * n];
    Simd *offset = &offsets[std::size_t(batch) * n];
    for (int q = 0; q < n; ++q) {
      Simd weight = splat<Simd>(1);
      for (int lane = 0; lane < lanes && stage.weights != nullptr; ++lane)
        weight[lane] = stage.weights->cells[std::size_t(space.layout.cell(batch, lane)) * n + q];
      slope[q] = weight * select(magnitude(at[1][q]) < HUGE_VAL,
                                 smaller(at[1][q], splat<Simd>(0.5 / factor)), Simd{});
      offset[q] = weight * at[0][q] - slope[q] * values[q];
    }
    space.clear_padding(batch, slope, n);
    space.clear_padding(batch, offset, n);
    decays[batch] = -space.points.integral(batch, slope) / space.mass.volume(batch);
  }
}

} // namespace plume
