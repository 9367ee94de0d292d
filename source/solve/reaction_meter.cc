#include <plume/base/formula/calculus.h>
#include <plume/fem/features/integration_domains.h>
#include <plume/solve/reaction_meter.h>

namespace plume {
namespace {

/// The larger real part of the eigenvalues of (a, b; c, d).
double leading_eigenvalue(double a, double d, double bc) {
  return (a + d) / 2 + std::sqrt(std::max(0., (a - d) * (a - d) / 4 + bc));
}

/// Returns the decay and the growth of species i. Entries off the diagonal count as the root of
/// J_ij J_ji, which does not depend on the units. A species grows no faster than any pair that it
/// forms with another.
std::array<double, 2> rates_of(int i, const std::vector<int> &columns, const Matrix<Simd> &jacobian,
                               int lane) {
  constexpr double round_off = 1e-9;
  const double own = jacobian(i, i)[lane];
  double decay = -own;
  double growth = own;
  double mutual_growth = 0;
  for (const int j : columns)
    if (const double product = jacobian(i, j)[lane] * jacobian(j, i)[lane];
        j != i && product != 0) {
      decay += std::sqrt(std::abs(product));
      const double of_pair = leading_eigenvalue(own, jacobian(j, j)[lane], product);
      growth = std::min(growth, of_pair);
      mutual_growth =
          std::max(mutual_growth, of_pair - round_off * std::abs(own + jacobian(j, j)[lane]));
    }
  return {decay, std::max(growth - round_off * std::abs(own), mutual_growth)};
}

} // namespace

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
  ranges::transform(maxima, found.begin(), largest_lane);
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

template class ReactionMeter<double>;
template class ReactionMeter<Quad>;

Expressions source_slopes(const Problem &problem) {
  Expressions slopes;
  for (const int j : species_in({problem.source}))
    slopes.push_back(derivative(problem.source, Expression::species(j)));
  slopes.push_back(derivative(problem.source, Variable::u));
  // A root has no slope at zero.
  for (Expression &slope : slopes)
    slope = choose(call(Op::less, call(Op::abs, slope), 1e200), slope, 0.) / problem.capacity;
  return slopes;
}

CoupledReactionMeter::CoupledReactionMeter(const std::vector<Discretization<double>> &species)
    : space(species[0].space) {
  for (const Discretization<double> &one : species) {
    const Expressions slopes = source_slopes(one.problem);
    variables |= variables_of(slopes);
    rows.push_back({species_in({one.problem.source}), space.points.field(slopes)});
    rows.back().columns.push_back(one.field);
  }
}

ReactionRates CoupledReactionMeter::operator()(double time,
                                               const std::vector<const Vector<double> *> &u) {
  if (steady)
    return *steady;
  const int n = int_size(rows);
  // The influences come first, and then the decay and the growth.
  std::vector<double> maxima(n * n + 2);
  Matrix<Simd> values(n, space.points.size);
  Matrix<Simd> jacobian(n, n);
  std::vector<const Simd *> at(n);
  std::vector<const Simd *const *> slopes(n);
  for (int i = 0; i < n; ++i) {
    rows[i].slopes.set_time(time);
    at[i] = &values(i, 0);
  }
  for (int batch = 0; batch < space.layout.n_batches; ++batch) {
    for (int i = 0; i < n; ++i)
      space.points.shapes.values.apply(&(*u[i])[space.offset(batch)], &values(i, 0));
    for (int i = 0; i < n; ++i)
      slopes[i] = rows[i].slopes.evaluate(batch, at[i], at.data());
    for (int q = 0; q < space.points.size; ++q) {
      for (int i = 0; i < n; ++i)
        for (std::size_t s = 0; s < rows[i].columns.size(); ++s)
          jacobian(i, rows[i].columns[s]) = slopes[i][s][q];
      for (int i = 0; i < n; ++i)
        for (int lane = 0; lane < space.layout.n_filled(batch); ++lane) {
          for (const int j : rows[i].columns)
            maxima[i * n + j] =
                j == i ? 0 : std::max(maxima[i * n + j], std::abs(jacobian(i, j)[lane]));
          const auto [decay, growth] = rates_of(i, rows[i].columns, jacobian, lane);
          maxima[n * n] = std::max(maxima[n * n], decay);
          maxima.back() = std::max(maxima.back(), growth);
        }
    }
  }
  space.mesh.comm.max(maxima.data(), int_size(maxima));
  ReactionRates rates{maxima[n * n], 0, maxima.back(), {}, {maxima.begin(), maxima.end() - 2}};
  if ((variables & ~place_variables) == 0)
    steady = rates;
  return rates;
}

} // namespace plume
