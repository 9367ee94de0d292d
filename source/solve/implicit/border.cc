#include <plume/solve/implicit/border.h>

namespace plume {
namespace {

/// The numbers may have any units, so the rows and then the columns are scaled to a size of 1.
Matrix<double> scaled_inverse(Matrix<double> matrix) {
  const int n = matrix.rows;
  std::array<std::vector<double>, 2> sizes;
  for (int side = 0; side < 2; ++side) {
    sizes[side].assign(n, 1e-150);
    const auto size_of = [&](int k) -> double & { return sizes[side][side == 0 ? k / n : k % n]; };
    for (int k = 0; k < n * n; ++k)
      size_of(k) = std::max(size_of(k), std::abs(matrix.entries[k]));
    for (int k = 0; k < n * n; ++k)
      matrix.entries[k] = std::isfinite(matrix.entries[k]) ? matrix.entries[k] / size_of(k) : 0;
  }
  matrix = pseudo_inverse(matrix, 1e-15);
  for (int k = 0; k < n * n; ++k)
    matrix.entries[k] = matrix.entries[k] / sizes[1][k / n] / sizes[0][k % n];
  return matrix;
}

} // namespace

void Border::linearize(const Vectors &u) {
  const int n = int_size(values);
  corner = {n, n};
  columns.assign(n, u);
  for (int j = 0; j < n; ++j) {
    for (Vector<double> &part : columns[j])
      ranges::fill(part, Simd{});
    const Values slopes = differentiate(columns[j], j);
    for (int i = 0; i < n; ++i)
      corner(i, j) = slopes[i];
  }
}

void Border::eliminate(const BlockMap &preconditioner) {
  Matrix<double> schur = corner;
  responses = columns;
  for (int j = 0; j < schur.columns; ++j)
    if (!columns[j].empty()) {
      preconditioner(columns[j], responses[j]);
      const Values effects = differentiate(responses[j], {});
      for (int i = 0; i < schur.rows; ++i)
        schur(i, j) -= effects[i];
    }
  inverse = scaled_inverse(schur);
}

auto Border::lift(Vectors &y, Values f) -> Values {
  Matrix<double> right(inverse.rows, 1);
  right.entries = y.empty() ? Values(f.size()) : differentiate(y, {});
  std::transform(f.begin(), f.end(), right.entries.begin(), right.entries.begin(), std::minus<>());
  f = (inverse * right).entries;
  for (std::size_t j = 0; j < f.size(); ++j)
    for (std::size_t i = 0; i < responses[j].size(); ++i)
      for (std::size_t k = 0; k < y[i].size(); ++k)
        y[i][k] -= f[j] * responses[j][i][k];
  return f;
}

double Border::misfit(std::size_t row) const {
  double size = corner.rows == 0 ? std::abs(values[row]) : 0;
  for (int j = 0; j < corner.columns; ++j)
    size += std::abs(corner(static_cast<int>(row), j) * values[j]);
  return residual[row] == 0             ? 0
         : std::isfinite(residual[row]) ? std::abs(residual[row]) / size
                                        : HUGE_VAL;
}

bool Border::is_met(bool is_alone) const {
  // Newton's method takes one more step from there. Before the first, only round-off may be left.
  const double tolerance = corner.rows == 0 ? 1e-14 : is_alone ? 1e-11 : 1e-7;
  for (std::size_t k = 0; k < values.size(); ++k)
    if ((is_alone || !is_measured[k]) && !(misfit(k) <= tolerance))
      return false;
  return true;
}

double Border::length_of(const Values &other, const Values &start) const {
  double length = 0;
  for (std::size_t k = 0; k < values.size(); ++k)
    length =
        std::hypot(length, other[k] / std::max({std::abs(start[k]), std::abs(change[k]), 1e-300}) *
                               (start[k] != 0 || change[k] != 0 ? 1 : 0));
  return length;
}

void Border::solve_alone(bool is_linear) {
  constexpr int most_iterations = 60;
  constexpr double least_share = 1e-6;
  // A change this small, that no longer falls, is the noise of the solves that F holds.
  constexpr double stagnation = 1e-7;
  Vectors none;
  evaluate(none);
  for (int iteration = 0; iteration < most_iterations; ++iteration) {
    if (is_met(true))
      return;
    linearize(none);
    eliminate({});
    change = lift(none, residual);
    const Values start = values;
    const double length = length_of(change, start);
    const double longest = is_linear ? 1 : longest_share();
    double share = longest;
    for (; length > 0 && share >= least_share * longest; share /= 2) {
      move(start, share);
      evaluate(none);
      const double next = length_of(lift(none, residual), start);
      if (is_linear || (length <= stagnation && next > length / 2))
        return;
      if (next <= (1 - 0.1 * share) * length || (longest < 1 && std::isfinite(next)))
        break;
    }
    if (!(length > 0) || share < least_share * longest)
      break;
  }
  if (!is_linear)
    throw NotConverged("Newton's method did not converge: " + blame());
}

} // namespace plume
