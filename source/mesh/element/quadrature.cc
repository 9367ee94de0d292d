#include <plume/mesh/element/quadrature.h>

namespace plume {
namespace {

/// The Jacobi polynomial P_n^(a,b) at t in [-1, 1].
Quad jacobi(int n, double a, double b, const Quad &t) {
  Quad previous = 1.;
  Quad current = 0.5 * ((a + b + 2) * t + (a - b));
  for (int m = 2; m <= n; ++m) {
    const double s = 2 * m + a + b;
    const Quad next = ((s - 1) * (s * (s - 2) * t + (a * a - b * b)) * current -
                       2 * (m + a - 1) * (m + b - 1) * s * previous) /
                      (2 * m * (m + a + b) * (s - 2));
    previous = std::exchange(current, next);
  }
  return n == 0 ? previous : current;
}

Quad jacobi_slope(int n, double a, double b, const Quad &t) {
  return 0.5 * (n + a + b + 1) * jacobi(n - 1, a + 1, b + 1, t);
}

/// Newton's method from the left, with the roots found so far divided out.
const std::vector<Quad> &jacobi_roots(int n, double a, double b) {
  thread_local std::map<std::tuple<int, double, double>, std::vector<Quad>> known;
  std::vector<Quad> &roots = known[{n, a, b}];
  while (int_size(roots) < n) {
    Quad t = -1.;
    for (int iteration = 0; iteration < 200; ++iteration) {
      Quad deflation = 0.;
      for (const Quad &root : roots)
        deflation += 1. / (t - root);
      const Quad value = jacobi(n, a, b, t);
      const Quad step = value / (jacobi_slope(n, a, b, t) - deflation * value);
      t -= step;
      if (std::abs(step.hi) < 1e-25)
        break;
    }
    roots.push_back(t);
  }
  return roots;
}

} // namespace

template <class Number>
Quadrature<Number> gauss(int dim, Shape shape, int n) {
  Quadrature<Quad> rule{{Vec<Quad>{}}, {1.}};
  for (int d = 0; d < dim; ++d) {
    const double a = shape == Shape::simplex ? d : 0;
    Quadrature<Quad> next;
    for (const Quad &t : jacobi_roots(n, a, 0)) {
      const Quad slope = jacobi_slope(n, a, 0, t);
      const Quad weight = (a + 1) / ((1. - t * t) * slope * slope);
      const Quad x = 0.5 * (t + 1.);
      for (int q = 0; q < rule.size(); ++q) {
        next.points.push_back(shape == Shape::simplex ? (1. - x) * rule.points[q] : rule.points[q]);
        next.points.back()[d] = x;
        next.weights.push_back(weight * rule.weights[q]);
      }
    }
    rule = next;
  }
  return {ranges::mapped(rule.points, convert<Number, Quad>),
          ranges::mapped(rule.weights, [](const Quad &w) { return static_cast<Number>(w); })};
}

std::vector<double> lobatto_points(int n) {
  std::vector<double> points{0};
  for (const Quad &t : jacobi_roots(n - 2, 1, 1))
    points.push_back((0.5 * (t + 1.)).hi);
  points.push_back(1);
  return points;
}

template decltype(gauss<double>) gauss<double>;
template decltype(gauss<Quad>) gauss<Quad>;

} // namespace plume
