#include <plume/fem/space/basis_change.h>
#include <plume/mesh/element/quadrature.h>

namespace plume {
namespace {

/// A value with its gradient, for exact differentiation of the recurrences.
template <class Number>
struct Dual {
  Dual(const Number &number = 0., const Vec<Number> &gradient = {})
      : value(number), slope(gradient) {}

  Number value;
  Vec<Number> slope;

  friend Dual operator+(const Dual &a, const Dual &b) {
    return {a.value + b.value, a.slope + b.slope};
  }
  friend Dual operator-(const Dual &a, const Dual &b) {
    return {a.value - b.value, a.slope - b.slope};
  }
  friend Dual operator*(const Dual &a, const Dual &b) {
    return {a.value * b.value, a.value * b.slope + b.value * a.slope};
  }
  friend Dual operator*(const Number &a, const Dual &b) { return {a * b.value, a * b.slope}; }
};

} // namespace

template <class Number>
Basis<Number>::Basis(const Element &kind) : type(kind), recurrences(2 * kind.degree + 3) {
  const int k = type.degree;
  const bool simplex = type.shape == Shape::simplex;
  for (int r = 0; r <= (type.dim > 2 ? k : 0); ++r)
    for (int q = 0; q <= (type.dim > 1 ? k : 0); ++q)
      for (int p = 0; p <= k; ++p) {
        if (type.family == Family::P && p + q + r > k)
          continue;
        indices.push_back({p, q, r});
        Quad square = 1.;
        for (int d = 0, sum = 0; d < type.dim; ++d) {
          sum += indices.back()[d];
          square *= simplex ? Quad(2 * sum + d + 1) / (d + 1) : Quad(2 * indices.back()[d] + 1);
        }
        scales.push_back(static_cast<Number>(square_root(square)));
      }

  for (std::size_t alpha = 0; alpha < recurrences.size(); ++alpha) {
    const auto a = static_cast<double>(alpha);
    recurrences[alpha][1] = {a / 2 + 1, a / 2, 0.};
    for (int n = 2; n <= k; ++n) {
      const double s = 2 * n + a;
      const Number below = 2 * n * (n + a) * (s - 2);
      recurrences[alpha][n] = {(s - 1) * s * (s - 2) / below, (s - 1) * a * a / below,
                               2 * (n + a - 1) * (n - 1) * s / below};
    }
  }
}

template <class Number>
template <class T>
void Basis<Number>::values(const Vec<T> &x, T *result) const {
  using Line = std::array<T, max_degree + 1>;
  const bool simplex = type.shape == Shape::simplex;
  const int k = type.degree;
  // s^n P_n^(alpha,0)(t / s) with t = 2 x - s has no pole where a simplex collapses.
  const auto fill = [&](Line &line, int d, int alpha, int last) {
    line[0] = splat<T>(1.);
    if (d >= type.dim)
      return;
    T s = line[0];
    for (int e = d + 1; simplex && e < type.dim; ++e)
      s = s - x[e];
    const T t = x[d] + x[d] - s;
    T current = line[0];
    T previous{};
    for (int n = 1; n <= last; ++n) {
      const auto &[a, b, c] = recurrences[alpha][n];
      previous = std::exchange(current, (a * t + b * s) * current - c * (s * s) * previous);
      line[n] = current;
    }
  };

  std::array<Line, 3> lines;
  for (int d = 0; d < 3; ++d)
    fill(lines[d], d, 0, simplex && d > 0 ? 0 : k);
  // In the order of `indices`.
  const Number *scale = scales.data();
  const bool total = type.family == Family::P;
  for (int r = 0; r <= (type.dim > 2 ? k : 0); ++r)
    for (int q = 0; q <= (type.dim < 2 ? 0 : total ? k - r : k); ++q) {
      T across = lines[1][simplex ? 0 : q] * lines[2][simplex ? 0 : r];
      for (int p = 0, last = total ? k - q - r : k; p <= last; ++p) {
        if (simplex) {
          fill(lines[1], 1, 2 * p + 1, q);
          fill(lines[2], 2, 2 * (p + q) + 2, r);
          across = lines[1][q] * lines[2][r];
        }
        *result++ = *scale++ * (lines[0][p] * across);
      }
    }
}

template <class Number>
void Basis<Number>::gradients(const Vec<Number> &x, Vec<Number> *result) const {
  const Vec<Dual<Number>> seeded{
      {{x[0], {1., 0., 0.}}, {x[1], {0., 1., 0.}}, {x[2], {0., 0., 1.}}}};
  std::vector<Dual<Number>> duals(size());
  values(seeded, duals.data());
  for (int i = 0; i < size(); ++i)
    result[i] = duals[i].slope;
}

template <class Number>
Tabulation<Number>::Tabulation(const Basis<Number> &basis, const std::vector<Vec<Number>> &points,
                               const AffineMap &embedding)
    : n_functions(basis.size()), values(points.size() * n_functions), gradients(values.size()) {
  for (std::size_t q = 0; q < points.size(); ++q) {
    basis.values(embedding(points[q]), &values[q * n_functions]);
    basis.gradients(embedding(points[q]), &gradients[q * n_functions]);
  }
}

template class Basis<double>;
template class Basis<Quad>;
template void Basis<double>::values(const Vec<double> &, double *) const;
template void Basis<double>::values(const Vec<Simd> &, Simd *) const;
template void Basis<Quad>::values(const Vec<Quad> &, Quad *) const;
template struct Tabulation<double>;
template struct Tabulation<Quad>;

/// Our basis is orthonormal, so the way back is a projection B. The way there is (B^T B)^-1 B^T,
/// where B^T B is the other's mass matrix.
BasisChange::BasisChange(const Basis<double> &basis, const AffineMap &frame,
                         const std::function<double(int, const Point &)> &shape_value)
    : other_in_ours(basis.size(), basis.size()) {
  const Element &element = basis.element();
  const int n = basis.size();
  const Quadrature<double> rule = gauss<double>(element.dim, element.shape, element.degree + 1);
  const Tabulation<double> own(basis, rule.points, frame);
  for (int q = 0; q < rule.size(); ++q)
    for (int j = 0; j < n; ++j)
      Matrix<double>::add_row(rule.weights[q] * shape_value(j, rule.points[q]),
                              &own.values[std::size_t(q) * n], &other_in_ours(j, 0), n);
  duals = (other_in_ours * transposed(other_in_ours)).inverted() * other_in_ours;
  ours_in_other = transposed(duals);
}

void BasisChange::combine(const double *factors, const Matrix<double> &rows, double *sum) {
  std::fill_n(sum, rows.columns, 0.);
  for (int row = 0; row < rows.rows; ++row)
    Matrix<double>::add_row(factors[row], &rows(row, 0), sum, rows.columns);
}

} // namespace plume
