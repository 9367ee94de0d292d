#pragma once

#include <plume/fem/space/basis.h>
#include <plume/mesh/element/quadrature.h>

namespace plume::kernels {

/// Between n Legendre coefficients and q Gauss points a direction, with sizes known at compile
/// time. Even polynomials agree at mirrored points and odd ones differ in sign, which halves the
/// multiplications.
template <int n, int q>
class LegendreSweeps {
public:
  LegendreSweeps() {
    const auto rule = gauss<double>(1, Shape::hypercube, q);
    const Tabulation<double> table(Basis<double>({1, Shape::hypercube, Family::P, n - 1}),
                                   rule.points);
    for (int j = 0; j < half; ++j)
      for (int i = 0; i < n; ++i) {
        values[j][i] = splat<Simd>(table.values[j * n + i]);
        tests[j][i] = rule.weights[j] * values[j][i];
      }
  }

  /// From n^dim coefficients to q^dim values.
  template <int dim>
  [[gnu::always_inline]] void to_points(const Simd *in, Simd *out) const {
    if constexpr (dim == 1) {
      line_to_points<1>(in, out);
    } else {
      constexpr int plane = power(q, dim - 1);
      std::array<Simd, n * plane> planes;
#pragma GCC unroll 4
      for (int i = 0; i < n; ++i)
        to_points<dim - 1>(in + i * power(n, dim - 1), &planes[i * plane]);
#pragma GCC unroll 4
      for (int p = 0; p < plane; ++p)
        line_to_points<plane>(&planes[p], out + p);
    }
  }

  /// out_i += sum_j w_j phi_i(x_j) in_j
  template <int dim>
  [[gnu::always_inline]] void test(const Simd *in, Simd *out) const {
    if constexpr (dim == 1) {
      test_line<1, true>(in, out);
    } else {
      constexpr int plane = power(q, dim - 1);
      std::array<Simd, n * plane> planes;
#pragma GCC unroll 4
      for (int p = 0; p < plane; ++p)
        test_line<plane, false>(in + p, &planes[p]);
#pragma GCC unroll 4
      for (int i = 0; i < n; ++i)
        test<dim - 1>(&planes[i * plane], out + i * power(n, dim - 1));
    }
  }

private:
  static constexpr int half = (q + 1) / 2;

  template <int stride>
  [[gnu::always_inline]] void line_to_points(const Simd *in, Simd *out) const {
    std::array<Simd, n> c;
#pragma GCC unroll 16
    for (int i = 0; i < n; ++i)
      c[i] = in[i * stride];
#pragma GCC unroll 16
    for (int j = 0; j < half; ++j) {
      Simd even = c[0];
      Simd odd = values[j][1] * c[1];
#pragma GCC unroll 16
      for (int i = 2; i < n; ++i)
        (i % 2 == 0 ? even : odd) += values[j][i] * c[i];
      out[(q - 1 - j) * stride] = even - odd;
      out[j * stride] = 2 * j + 1 == q ? even : even + odd;
    }
  }

  template <int stride, bool add>
  [[gnu::always_inline]] void test_line(const Simd *in, Simd *out) const {
    std::array<std::array<Simd, half>, 2> parts;
#pragma GCC unroll 16
    for (int j = 0; j < half; ++j) {
      const Simd mirrored = in[(q - 1 - j) * stride];
      parts[0][j] = 2 * j + 1 == q ? mirrored : in[j * stride] + mirrored;
      parts[1][j] = in[j * stride] - mirrored;
    }
#pragma GCC unroll 16
    for (int i = 0; i < n; ++i) {
      Simd sum = tests[0][i] * parts[i % 2][0];
      if (add)
        sum += out[i * stride];
#pragma GCC unroll 16
      for (int j = 1; j < half; ++j)
        if (i % 2 == 0 || 2 * j + 1 < q)
          sum += tests[j][i] * parts[i % 2][j];
      out[i * stride] = sum;
    }
  }

  std::array<std::array<Simd, n>, half> values;
  std::array<std::array<Simd, n>, half> tests;
};

} // namespace plume::kernels
