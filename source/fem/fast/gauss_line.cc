#include <plume/fem/fast/gauss_line.h>

#include <plume/mesh/element/quadrature.h>

namespace plume::kernels {

GaussLine::GaussLine(int n_points) {
  const auto rule = gauss<double>(1, Shape::hypercube, n_points);
  const auto node = [&](int i) { return rule.points[i][0]; };
  const auto lagrange = [&](int i, double x, int left_out) {
    double product = 1;
    for (int m = 0; m < n_points; ++m)
      if (m != i)
        product *= (m == left_out ? 1 : x - node(m)) / (node(i) - node(m));
    return product;
  };
  const auto slope = [&](int i, double x) {
    double sum = 0;
    for (int m = 0; m < n_points; ++m)
      sum += m == i ? 0 : lagrange(i, x, m);
    return sum;
  };
  for (int i = 0; i < n_points; ++i) {
    for (int j = 0; j < n_points; ++j) {
      derivative.push_back(splat<Simd>(slope(j, node(i))));
      weak_derivative.push_back(splat<Simd>(rule.weights[j] * slope(i, node(j)) / rule.weights[i]));
    }
    for (int end = 0; end < 2; ++end) {
      ends[end].push_back(splat<Simd>(lagrange(i, end, -1)));
      lifts[end].push_back(ends[end].back() / rule.weights[i]);
    }
  }
}

} // namespace plume::kernels
