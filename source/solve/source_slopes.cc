#include <plume/solve/source_slopes.h>

#include <algorithm>
#include <numeric>

namespace plume {
namespace {

/// The larger real part of the eigenvalues of (a, b; c, d).
double leading_eigenvalue(double a, double d, double bc) {
  return (a + d) / 2 + std::sqrt(std::max(0., (a - d) * (a - d) / 4 + bc));
}

} // namespace

SourceSlopes::SourceSlopes(const Discretization<double> &what)
    : space(what.space), dependence(what.problem.source, what.field),
      variables(variables_of({dependence.outputs.begin() + 1, dependence.outputs.end()})),
      slopes(dependence.species.size()),
      formulas(space.points.field({dependence.outputs.begin() + 1, dependence.outputs.end()})) {}

void SourceSlopes::evaluate(double time, const Fields &u) {
  formulas.set_time(time);
  const int n = space.points.size;
  for (std::vector<Simd> &slope : slopes)
    slope.resize(std::size_t(space.layout.n_batches) * n);
  for (int batch = 0; batch < space.layout.n_batches; ++batch) {
    const Simd *const *at = values.collect(dependence.inputs, n, [&](int j, Simd *out) {
      space.points.shapes.values.apply(&(*u[j])[space.offset(batch)], out);
    });
    const Simd *const *found = formulas.evaluate(batch, at[dependence.inputs.back()], at);
    for (std::vector<Simd> &slope : slopes) {
      Simd *own = &slope[std::size_t(batch) * n];
      std::copy_n(*found++, n, own);
      space.clear_padding(batch, own, n);
    }
  }
}

CoupledReactionMeter::CoupledReactionMeter(const std::vector<Discretization<double>> &species) {
  for (const Discretization<double> &one : species) {
    rows.emplace_back(one);
    capacities.push_back(one.space.points.field({one.problem.capacity}));
  }
}

/// Entries off the diagonal count as the root of J_ij J_ji, which does not depend on the units. A
/// species grows no faster than any pair that it forms with another.
ReactionRates CoupledReactionMeter::operator()(double time, const Fields &u) {
  if (steady)
    return *steady;
  Variables variables = 0;
  for (SourceSlopes &row : rows) {
    row.evaluate(time, u);
    variables |= row.variables;
  }
  const std::size_t n_points = rows[0].space.points.size;
  const std::size_t n = rows.size();
  // The influences, and then the decay and the growth.
  std::vector<double> maxima(n * n + 2);
  std::vector<Simd> matrix(n * n);
  std::vector<const Simd *> capacity(n);
  for (std::size_t k = 0; k < rows[0].slopes[0].size(); ++k) {
    const std::size_t q = k % n_points;
    for (std::size_t i = 0; i < n; ++i) {
      capacity[i] =
          q == 0 ? capacities[i].evaluate(static_cast<int>(k / n_points))[0] : capacity[i];
      for (std::size_t s = 0; s < rows[i].slopes.size(); ++s)
        matrix[i * n + rows[i].dependence.species[s]] = rows[i].slopes[s][k] / capacity[i][q];
    }
    for (std::size_t i = 0; i < n; ++i)
      for (int lane = 0; lane < lanes; ++lane) {
        const double own = matrix[i * n + i][lane];
        double decay = -own;
        double growth = own;
        double mutual_growth = 0;
        for (const std::size_t j : rows[i].dependence.species) {
          if (j == i)
            continue;
          maxima[i * n + j] = std::max(maxima[i * n + j], std::abs(matrix[i * n + j][lane]));
          const double product = matrix[i * n + j][lane] * matrix[j * n + i][lane];
          if (product == 0)
            continue;
          decay += std::sqrt(std::abs(product));
          const double of_pair = leading_eigenvalue(own, matrix[j * n + j][lane], product);
          growth = std::min(growth, of_pair);
          mutual_growth =
              std::max(mutual_growth, of_pair - 1e-9 * std::abs(own + matrix[j * n + j][lane]));
        }
        maxima[n * n] = std::max(maxima[n * n], decay);
        maxima[n * n + 1] =
            std::max({maxima[n * n + 1], growth - 1e-9 * std::abs(own), mutual_growth});
      }
  }
  rows[0].space.mesh.comm.max(maxima.data(), static_cast<int>(maxima.size()));
  ReactionRates rates{maxima[n * n], 0, maxima[n * n + 1], {}, {maxima.begin(), maxima.end() - 2}};
  if ((variables & ~place_variables) == 0)
    steady = rates;
  return rates;
}

} // namespace plume
