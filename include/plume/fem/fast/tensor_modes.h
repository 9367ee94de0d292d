#pragma once

#include <plume/fem/space/basis.h>

namespace plume::kernels {

/// The index at which a line in direction d starts, in a tensor with `size` entries a direction.
template <int size, int d>
constexpr int line_start(int line) {
  return line % power(size, d) + line / power(size, d) * power(size, d + 1);
}

/// Calls `work` with each direction as a compile-time constant.
template <int dim, class Work>
[[gnu::always_inline]] inline void for_each_direction(const Work &work) {
  work(std::integral_constant<int, 0>());
  work(std::integral_constant<int, 1>());
  if constexpr (dim == 3)
    work(std::integral_constant<int, 2>());
}

/// An element on hypercubes within the tensor of n Legendre polynomials a direction.
template <int dim, Family family, int n>
struct TensorModes {
  static constexpr int n_modes = power(n, dim);
  static constexpr int n_functions = Element{dim, Shape::hypercube, family, n - 1}.n_functions();

  /// For each function of Q_k its number in the element, or -1.
  static constexpr std::array<int, n_modes> function_of = [] {
    std::array<int, n_modes> numbers{};
    for (int i = 0, next = 0; i < n_modes; ++i)
      numbers[i] = family == Family::Q || i % n + i / n % n + i / (n * n) < n ? next++ : -1;
    return numbers;
  }();

  /// Function i of a line in direction d, or -1.
  template <int d>
  static constexpr int on_line(int line, int i) {
    return function_of[line_start<n, d>(line) + i * power(n, d)];
  }

  template <class Sweeps>
  [[gnu::always_inline]] static void to_points(const Sweeps &sweeps, const Simd *in, Simd *out) {
    if constexpr (family == Family::Q) {
      sweeps.template to_points<dim>(in, out);
    } else {
      std::array<Simd, n_modes> padded;
#pragma GCC unroll 128
      for (int i = 0; i < n_modes; ++i)
        padded[i] = function_of[i] < 0 ? Simd{} : in[function_of[i]];
      sweeps.template to_points<dim>(padded.data(), out);
    }
  }

  /// out_i += sum_j w_j phi_i(x_j) in_j
  template <class Sweeps>
  [[gnu::always_inline]] static void test(const Sweeps &sweeps, const Simd *in, Simd *out) {
    if constexpr (family == Family::Q) {
      sweeps.template test<dim>(in, out);
    } else {
      std::array<Simd, n_modes> modes{};
      sweeps.template test<dim>(in, modes.data());
#pragma GCC unroll 128
      for (int i = 0; i < n_modes; ++i)
        if (function_of[i] >= 0)
          out[function_of[i]] += modes[i];
    }
  }
};

} // namespace plume::kernels
