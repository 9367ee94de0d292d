#include <plume/base/formula/calculus.h>
#include <plume/fem/space/algebra.h>
#include <plume/solve/storage.h>

namespace plume {
namespace {

Expressions with_slope(const Problem &problem) {
  const Expression whole = problem.extra_storage + problem.capacity * Variable::u;
  return {whole, derivative(whole, Variable::u), problem.capacity};
}

} // namespace

Storage::Storage(const Discretization<double> &discretization, Term<double> &extra)
    : space(discretization.space), field(discretization.field), term(extra),
      formulas(space.points.field(with_slope(discretization.problem))), values(space.points.size),
      direction(values), start(values), trial(values) {}

Vector<double> Storage::with_extra(Evaluator<double> &of_term, const Stage<double> &stage,
                                   const Vector<double> &v) {
  Vector<double> sum = space.make_vector();
  Stage<double> bare{stage.time, nullptr, nullptr, {}, nullptr, stage.species};
  bare.variation = stage.variation;
  add_values(of_term, space, bare, v, sum);
  space.mass.solve(0, space.layout.n_batches, sum.data());
  combine(space, 1, v, 1, sum);
  return sum;
}

const Simd *const *Storage::collect(int batch, const Stage<double> &stage,
                                    const Vector<double> &u) {
  space.points.shapes.values.apply(&u[space.offset(batch)], values.data());
  return others.collect(term.traits.inputs, space.points.size, [&](int j, Simd *out) {
    space.points.shapes.values.apply(&(*(*stage.species)[j])[space.offset(batch)], out);
  });
}

void Storage::inspect(const Stage<double> &stage, const Vector<double> &u) {
  formulas.set_time(stage.time);
  steepest_fall = {};
  for (int batch = 0; batch < space.layout.n_batches; ++batch) {
    const Simd *const *at = collect(batch, stage, u);
    // At the cell's mean, since an undershoot may leave the formula's range.
    const Simd &mean = u[space.offset(batch)];
    const Simd *const *found = formulas.evaluate_point(batch, 0, mean, at);
    for (int lane = 0; lane < space.layout.n_filled(batch); ++lane)
      if (const double fall = -found[1][0][lane] / found[2][0][lane]; fall > steepest_fall.value) {
        steepest_fall = {fall, space.mesh.centre(space.layout.cell(batch, lane))};
        value_at_fall = mean[lane];
      }
  }
}

std::string Storage::warning() const {
  const Extreme worst = steepest_fall.over(space.mesh.comm);
  if (worst.value < 1e-3)
    return "";
  return fmt::format(
      "Problem/Storage falls as u rises, near {} at u = {:.4g}. The problem is ill-posed there",
      point_text(worst.place, space.mesh.dim),
      space.mesh.comm.max(steepest_fall.value == worst.value ? value_at_fall : -HUGE_VAL));
}

bool Storage::shorten(const Stage<double> &stage, const Vector<double> &u, Vector<double> &change) {
  constexpr int n_bisections = 36;
  const int n = space.points.size;
  bool has_shortened = false;
  formulas.set_time(stage.time);
  for (int batch = 0; batch < space.layout.n_batches; ++batch) {
    const Simd *const *at = collect(batch, stage, u);
    Simd *modes = &change[space.offset(batch)];
    space.points.shapes.values.apply(modes, direction.data());
    const Simd *const *found = formulas.evaluate(batch, values.data(), at);
    // Both are tested with the change. The margin is for round-off.
    Simd foretold{};
    for (int q = 0; q < n; ++q) {
      start[q] = found[0][q];
      foretold += space.points.rule.weights[q] *
                  (direction[q] * direction[q] * larger(found[1][q], 1e-3 * found[2][q]) +
                   1e-12 * magnitude(direction[q] * start[q]));
    }
    const auto gain_at = [&](const Simd &share) {
      for (int q = 0; q < n; ++q)
        trial[q] = values[q] + share * direction[q];
      const Simd *stored_there = formulas.evaluate(batch, trial.data(), at)[0];
      Simd gain{};
      for (int q = 0; q < n; ++q)
        gain += space.points.rule.weights[q] * direction[q] * (stored_there[q] - start[q]);
      return gain;
    };
    Simd high = splat<Simd>(1);
    Simd low = select(gain_at(high) <= 2 * foretold, high, Simd{});
    if (!any_lane(low < high))
      continue;
    has_shortened = true;
    for (int i = 0; i < n_bisections; ++i) {
      const Simd middle = (low + high) / 2;
      const auto is_short = gain_at(middle) <= foretold;
      low = select(is_short, middle, low);
      high = select(is_short, high, middle);
    }
    std::transform(modes, modes + space.n, modes, [&](const Simd &mode) { return low * mode; });
  }
  return has_shortened;
}

} // namespace plume
