#include <plume/coupling/reactions.h>

#include <algorithm>
#include <numeric>

namespace plume {
namespace {

/// The larger real part of the eigenvalues of (a, b; c, d).
double leading_eigenvalue(double a, double d, double bc) {
  return (a + d) / 2 + std::sqrt(std::max(0., (a - d) * (a - d) / 4 + bc));
}

} // namespace

Reactions::Reactions(const std::vector<Discretization<double>> &species)
    : space(species[0].space), scratch(space.points.size) {
  for (const Discretization<double> &part : species) {
    const Dependence dependence(part.problem.source, static_cast<int>(rows.size()));
    const Expressions slopes(dependence.outputs.begin() + 1, dependence.outputs.end());
    linear = linear && (variables_of(slopes) & bit(Variable::u)) == 0;
    is_steady = is_steady && (variables_of(slopes) & ~place_variables) == 0;
    rows.push_back(
        {dependence, space.points.field(slopes), space.points.field({part.problem.capacity}),
         std::vector(slopes.size(),
                     std::vector<Simd>(std::size_t(space.layout.n_batches) * space.points.size))});
  }
}

void Reactions::linearize(double time, const Unknowns &u) {
  if (std::exchange(is_known, true) && is_steady)
    return;
  known_rates.reset();
  std::vector<int> all(rows.size());
  std::iota(all.begin(), all.end(), 0);
  for (Row &row : rows)
    row.slopes_field.set_time(time);
  const int n = space.points.size;
  for (int batch = 0; batch < space.layout.n_batches; ++batch) {
    const Simd *const *at = values.collect(all, n, [&](int j, Simd *out) {
      space.points.shapes.values.apply(&(*u[j])[space.offset(batch)], out);
    });
    for (std::size_t i = 0; i < rows.size(); ++i) {
      const Simd *const *found = rows[i].slopes_field.evaluate(batch, at[i], at);
      for (std::vector<Simd> &slope : rows[i].slopes) {
        std::copy_n(*found++, n, &slope[std::size_t(batch) * n]);
        space.clear_padding(batch, &slope[std::size_t(batch) * n], n);
      }
    }
  }
}

void Reactions::add(int i, int j, const Vector<double> &v, Vector<double> &sum) {
  const int position = rows[i].dependence.position_of(j);
  for (int batch = 0; batch < space.layout.n_batches && position >= 0; ++batch) {
    space.points.shapes.values.apply(&v[space.offset(batch)], scratch.data());
    const Simd *slope = &rows[i].slopes[position][batch * scratch.size()];
    for (Simd &value : scratch)
      value *= *slope++;
    space.points.test(batch, scratch.data(), &sum[space.offset(batch)]);
  }
}

/// Entries off the diagonal count as the root of J_ij J_ji, which does not depend on the units. A
/// species grows no faster than any pair that it forms with another.
ReactionRates Reactions::rates() {
  if (known_rates)
    return *known_rates;
  const std::size_t n = rows.size();
  // The influences, and then the decay and the growth.
  std::vector<double> maxima(n * n + 2);
  std::vector<Simd> matrix(n * n);
  std::vector<const Simd *> capacities(n);
  for (std::size_t k = 0; k < rows[0].slopes[0].size(); ++k) {
    const std::size_t q = k % scratch.size();
    for (std::size_t i = 0; i < n; ++i) {
      capacities[i] = q == 0 ? rows[i].capacity.evaluate(static_cast<int>(k / scratch.size()))[0]
                             : capacities[i];
      for (std::size_t s = 0; s < rows[i].slopes.size(); ++s)
        matrix[i * n + rows[i].dependence.species[s]] = rows[i].slopes[s][k] / capacities[i][q];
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
  space.mesh.comm.max(maxima.data(), static_cast<int>(maxima.size()));
  return *(
      known_rates = {maxima[n * n], 0, maxima[n * n + 1], {}, {maxima.begin(), maxima.end() - 2}});
}

void Reactions::note_stiffness(double rate, std::vector<Simd> &list) {
  for (Row &row : rows)
    for (int batch = 0; batch < space.layout.n_batches; ++batch) {
      const Simd *capacity = row.capacity.evaluate(batch)[0];
      Simd sum{};
      for (std::size_t q = 0; q < scratch.size(); ++q)
        sum += space.points.rule.weights[q] *
               magnitude(row.slopes.back()[batch * scratch.size() + q]) / capacity[q];
      list.push_back(rate + sum);
    }
}

} // namespace plume
