#pragma once

#include <plume/fem/fast/cartesian_convection.h>
#include <plume/fem/fast/legendre_sweeps.h>
#include <plume/fem/fast/tensor_modes.h>

namespace plume::kernels {

/// n coefficients and q points a direction. At the Gauss points the operator falls apart into
/// lines. P elements are padded with zeros to Q.
template <int dim, Family family, int n, int q, bool is_quadratic>
class CartesianConvectionKernel : public CartesianConvection {
  using Modes = TensorModes<dim, family, n>;
  static constexpr int n_modes = Modes::n_modes;
  static constexpr int n_functions = Modes::n_functions;
  static constexpr int n_points = power(q, dim);
  static constexpr int n_lines = n_points / q;

public:
  using CartesianConvection::CartesianConvection;

  void collect(int first, int count, const Vector<double> &u, Simd *chunk) override {

    for (int batch = first; batch < first + count; ++batch, chunk += n_functions) {
      std::array<Simd, n_points> values;
      std::array<Simd, n_points> result;
      Modes::to_points(sweeps, &u[std::size_t(batch) * n_functions], values.data());
      add_direction<0>(batch, u.data(), values.data(), result.data());
      add_direction<1>(batch, u.data(), values.data(), result.data());
      if constexpr (dim == 3)
        add_direction<2>(batch, u.data(), values.data(), result.data());
      Modes::test(sweeps, result.data(), chunk);
    }
  }

private:
  /// The neighbours' values on one face, unless upwinding needs none of them.
  template <int d>
  [[gnu::always_inline]] void outer_values(int batch, int end, const Simd *u, const Simd *velocity,
                                           Simd *trace) {
    if (!is_quadratic && numerical_flux.is_upwind) {
      decltype(velocity[0] > 0) enters{};
#pragma GCC unroll 4
      for (int line = 0; line < n_lines; ++line)
        enters |= end == 0 ? velocity[line] > 0 : velocity[line] < 0;
      if (!any_lane(enters))
        return;
    }
    const Simd *modes = neighbors.gather(batch, 2 * d + end, u, n_functions, gathered.data());
    const Simd *at_end = mode_ends[1 - end].data();
    std::array<Simd, n_modes / n> face_modes;
#pragma GCC unroll 25
    for (int line = 0; line < n_modes / n; ++line) {
      const int first = Modes::template on_line<d>(line, 0);
      Simd sum = first < 0 ? Simd{} : modes[first];
#pragma GCC unroll 16
      for (int i = 1; i < n; ++i)
        if (const int function = Modes::template on_line<d>(line, i); function >= 0)
          sum += at_end[i] * modes[function];
      face_modes[line] = sum;
    }
    sweeps.template to_points<dim - 1>(face_modes.data(), trace);
  }

  template <int d>
  [[gnu::always_inline]] void add_direction(int batch, const Simd *u, const Simd *values,
                                            Simd *__restrict result) {
    constexpr int stride = power(q, d);
    const Simd *a = coefficients[d].template evaluate<n_points + 2 * n_lines>(batch);
    const Simd *b =
        is_quadratic ? coefficients[dim + d].template evaluate<n_points + 2 * n_lines>(batch) : a;
#pragma GCC unroll 2
    for (int end = 0; end < 2; ++end)
      outer_values<d>(batch, end, u, a + n_points + end * n_lines, outer[end].data());

    const Simd area = areas[batch][d];
    const Simd lower_regular = neighbors.regular(batch, 2 * d);
    const Simd upper_regular = neighbors.regular(batch, 2 * d + 1);
    const Simd *slopes = gauss_line.weak_derivative.data();
    const std::array<const Simd *, 4> tables{gauss_line.ends[0].data(), gauss_line.ends[1].data(),
                                             gauss_line.lifts[0].data(),
                                             gauss_line.lifts[1].data()};
    // Any flux but the upwind one takes a whole face at a time.
    const bool is_upwind = !is_quadratic && numerical_flux.is_upwind;
    for (int end = 0; end < 2 && !is_upwind; ++end) {
      std::array<Simd, n_lines> own{};
      for (int k = 0; k < n_points; ++k)
        own[k / q] += tables[end][k % q] * values[line_start<q, d>(k / q) + k % q * stride];
      const int first = n_points + end * n_lines;
      numerical_flux.apply(n_lines, a + first, is_quadratic ? b + first : zeros.data(),
                           end == 0 ? outer[0].data() : own.data(),
                           end == 0 ? own.data() : outer[1].data(), speeds[d], outer[end].data());
    }
    const auto face_flux = [&](int end, int line, const Simd &below, const Simd &above) {
      const Simd &speed = a[n_points + end * n_lines + line];
      return is_upwind ? speed * select(speed < 0, above, below) : outer[end][line];
    };

#pragma GCC unroll 3
    for (int line = 0; line < n_lines; ++line) {
      const int start = line_start<q, d>(line);
      std::array<Simd, q> flux;
      Simd lower = tables[0][0] * values[start];
      Simd upper = tables[1][0] * values[start];
#pragma GCC unroll 16
      for (int j = 0; j < q; ++j) {
        const int point = start + j * stride;
        flux[j] = (is_quadratic ? a[point] + b[point] * values[point] : a[point]) * values[point];
        if (j > 0) {
          lower += tables[0][j] * values[point];
          upper += tables[1][j] * values[point];
        }
      }
      lower = lower_regular * face_flux(0, line, outer[0][line], lower);
      upper = upper_regular * face_flux(1, line, upper, outer[1][line]);
#pragma GCC unroll 16
      for (int i = 0; i < q; ++i) {
        Simd sum = slopes[i * q] * flux[0];
#pragma GCC unroll 16
        for (int j = 1; j < q; ++j)
          sum += slopes[i * q + j] * flux[j];
        sum = sum + tables[2][i] * lower - tables[3][i] * upper;
        result[start + i * stride] = d == 0 ? area * sum : result[start + i * stride] + area * sum;
      }
    }
  }

  LegendreSweeps<n, q> sweeps;
  std::array<Simd, n_functions> gathered{};
  std::array<std::array<Simd, n_lines>, 2> outer{};
  const std::array<Simd, n_lines> zeros{};
};

/// Tries the degrees from `degree` down.
template <int dim, Family family, int degree>
std::unique_ptr<FastKernel<double>>
make_convection_kernel(const Discretization<double> &discretization) {
  constexpr int most_for_quadratic = 4;
  if constexpr (degree > 1)
    if (discretization.space.element.degree < degree)
      return make_convection_kernel<dim, family, degree - 1>(discretization);
  if (discretization.space.element.degree != degree)
    return nullptr;
  const int q = discretization.space.points_a_direction;
  if (!discretization.problem.flux.is_nonlinear() && q == degree + 1)
    return std::make_unique<CartesianConvectionKernel<dim, family, degree + 1, degree + 1, false>>(
        discretization);
  if constexpr (degree <= most_for_quadratic)
    if (discretization.problem.flux.is_nonlinear() && q == (3 * degree + 2) / 2)
      return std::make_unique<
          CartesianConvectionKernel<dim, family, degree + 1, (3 * degree + 2) / 2, true>>(
          discretization);
  return nullptr;
}

template <int dim>
std::unique_ptr<FastKernel<double>>
make_cartesian_convection(const Discretization<double> &discretization) {
  constexpr int highest_degree = dim == 2 ? 6 : 4;
  return discretization.space.element.family == Family::P
             ? make_convection_kernel<dim, Family::P, highest_degree>(discretization)
             : make_convection_kernel<dim, Family::Q, highest_degree>(discretization);
}

} // namespace plume::kernels
