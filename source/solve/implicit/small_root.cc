#include <plume/solve/implicit/small_root.h>

#include <plume/fem/space/matrix.h>

#include <algorithm>
#include <cmath>

namespace plume {
namespace {

using Values = std::vector<double>;

/// Everything here is in units of the unknowns' sizes.
class Search {
public:
  Search(const std::function<Values(const Values &)> &given, Values first, Values least_sizes)
      : map(given), z(std::move(first)), sizes(std::move(least_sizes)),
        n(static_cast<int>(z.size())), jacobian(n, n) {
    const Values image = map(z);
    const auto include = [&](const Values &x) {
      for (int i = 0; i < n; ++i)
        sizes[i] = std::max(sizes[i], std::abs(x[i]));
    };
    include(z);
    include(image);
    // An unknown that only the others set in motion gets its size from a later image.
    Values later = image;
    for (int i = 1; i < n && image != z && std::count(sizes.begin(), sizes.end(), 0.) > 0; ++i) {
      later = map(later);
      for (int j = 0; j < n; ++j)
        sizes[j] = sizes[j] > 0 ? sizes[j] : std::abs(later[j]);
      has_strayed = true;
    }
    for (int i = 0; i < n; ++i) {
      sizes[i] = std::max(sizes[i], 1e-100);
      residual.push_back((image[i] - z[i]) / sizes[i]);
    }
  }

  bool run(double tolerance) {
    constexpr int most_iterations = 30;
    for (int iteration = 0; iteration < most_iterations; ++iteration) {
      if (length_of(residual) <= tolerance && (iteration > 0 || !has_strayed))
        return true;
      const bool is_fresh = std::exchange(needs_jacobian, false);
      if (is_fresh)
        take_differences();
      if (!move(is_fresh) && is_fresh)
        break;
    }
    // What is left may be the noise of the solves.
    return length_of(residual_at(z)) <= 100 * tolerance;
  }

private:
  static double length_of(const Values &v) {
    double length = 0;
    for (const double entry : v)
      length = std::hypot(length, entry);
    return length;
  }

  Values residual_at(const Values &x) {
    Values image = map(x);
    for (int i = 0; i < n; ++i)
      image[i] = (image[i] - x[i]) / sizes[i];
    return image;
  }

  void take_differences() {
    constexpr double share = 1e-6;
    for (int j = 0; j < n; ++j) {
      Values x = z;
      x[j] += share * sizes[j];
      const Values there = residual_at(x);
      for (int i = 0; i < n; ++i)
        jacobian(i, j) = (there[i] - residual[i]) / share;
    }
  }

  /// Across the narrow band of a switch the residual turns round, and the search bisects.
  bool move(bool searches) {
    constexpr int most_halvings = 40;
    Matrix<double> change(n, 1);
    change.entries = residual;
    change = pseudo_inverse(jacobian) * change;
    double low = 0;
    double high = 1;
    for (int halving = 0; halving < (searches ? most_halvings : 1); ++halving) {
      const double share = halving == 0 ? 1 : (low + high) / 2;
      Values x = z;
      for (int i = 0; i < n; ++i)
        x[i] -= share * change(i, 0) * sizes[i];
      Values next = residual_at(x);
      if (length_of(next) < 0.9 * length_of(residual)) {
        needs_jacobian = halving > 0 || length_of(next) > 0.2 * length_of(residual);
        const double square = std::pow(length_of(change.entries), 2);
        for (int k = 0; k < n * n; ++k)
          jacobian.entries[k] -= next[k / n] * change(k % n, 0) / square;
        z = std::move(x);
        residual = std::move(next);
        return true;
      }
      double agreement = 0;
      for (int i = 0; i < n; ++i)
        agreement += next[i] * residual[i];
      (agreement > 0 && length_of(next) <= length_of(residual) ? low : high) = share;
    }
    needs_jacobian = true;
    return false;
  }

  const std::function<Values(const Values &)> &map;
  Values z;
  Values sizes;
  int n;
  Values residual;
  Matrix<double> jacobian;
  bool needs_jacobian = true;
  /// Whether the constructor's last call of the map was not at z.
  bool has_strayed = false;
};

} // namespace

bool find_fixed_point(const std::function<Values(const Values &)> &map, Values z,
                      Values least_sizes, double tolerance) {
  return Search(map, std::move(z), std::move(least_sizes)).run(tolerance);
}

} // namespace plume
