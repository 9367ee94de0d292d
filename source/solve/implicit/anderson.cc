#include <plume/solve/implicit/anderson.h>

namespace plume {

void Anderson::advance(Vectors &x, const Vectors &image) {
  // Older differences describe another part of a nonlinear map.
  constexpr std::size_t memory = 8;
  const auto product = [&](const Vectors &a, const Vectors &b) {
    double sum = 0;
    for (std::size_t i = 0; i < a.size(); ++i)
      sum += dot(space, a[i], b[i]) / (units[i] * units[i]);
    return sum;
  };
  std::array<Vectors, 2> now{image, image};
  combine(space, -1, x, 1, now[1]);
  if (!last[0].empty()) {
    for (int part = 0; part < 2; ++part)
      combine(space, 1, now[part], -1, last[part]);
    const double length = std::sqrt(product(last[1], last[1]));
    for (Vectors &part : last)
      combine(space, 0, part, length > 0 ? 1 / length : 0, part);
    differences.push_back(last);
  }
  if (differences.size() > memory)
    differences.pop_front();
  x = image;
  const int n = int_size(differences);
  Matrix<double> gram(n, n);
  Matrix<double> right(n, 1);
  for (int i = 0; i < n; ++i) {
    right(i, 0) = product(differences[i][1], now[1]);
    for (int j = 0; j <= i; ++j)
      gram(i, j) = gram(j, i) = product(differences[i][1], differences[j][1]);
  }
  const Matrix<double> weights = n > 0 ? pseudo_inverse(gram) * right : right;
  for (int i = 0; i < n; ++i)
    combine(space, -weights(i, 0), differences[i][0], 1, x);
  last = std::move(now);
}

} // namespace plume
