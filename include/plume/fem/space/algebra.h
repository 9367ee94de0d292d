#pragma once

#include <plume/fem/space/space.h>

/// Vector operations on the owned cells.
namespace plume {

inline double local_dot(const Simd *a, const Simd *b, std::size_t size) {
  std::array<Simd, 4> sums{};
  std::size_t i = 0;
  for (; i + 4 <= size; i += 4)
#pragma GCC unroll 4
    for (std::size_t j = 0; j < 4; ++j)
      sums[j] += a[i + j] * b[i + j];
  for (; i < size; ++i)
    sums[0] += a[i] * b[i];
  return sum_of_lanes<Simd>((sums[0] + sums[1]) + (sums[2] + sums[3]));
}

inline double dot(const Space<double> &space, const Vector<double> &a, const Vector<double> &b) {
  PLUME_ASSERT(space.fits(a) && space.fits(b));
  return space.mesh.comm.sum(local_dot(a.data(), b.data(), space.n_owned_packs()));
}

/// y = a x + b y
template <class Number>
void combine(const Space<Number> &space, Scalar<Number> a, const Vector<Number> &x,
             Scalar<Number> b, Vector<Number> &y) {
  PLUME_ASSERT(space.fits(x) && space.fits(y));
  const auto of_x = splat<Pack<Number>>(a);
  const auto of_y = splat<Pack<Number>>(b);
  const Pack<Number> *in = x.data();
  Pack<Number> *out = y.data();
  for (std::size_t i = 0, end = space.n_owned_packs(); i < end; ++i)
    out[i] = of_x * in[i] + of_y * out[i];
}

/// The square of the norm that `mass` defines.
template <class Number>
Number square_norm(const Space<Number> &space, const Mass<Number> &mass, const Vector<Number> &v) {
  std::vector<Pack<Number>> product(space.n);
  Pack<Number> sum{};
  for (int batch = 0; batch < space.layout.n_batches; ++batch) {
    const Pack<Number> *modes = &v[space.offset(batch)];
    Pack<Number> part{};
    if (mass.is_diagonal(batch)) {
      for (int i = 0; i < space.n; ++i)
        part += modes[i] * modes[i];
      part *= mass.volume(batch);
    } else {
      std::copy_n(modes, space.n, product.begin());
      mass.apply(batch, 1, product.data());
      for (int i = 0; i < space.n; ++i)
        part += modes[i] * product[i];
    }
    sum += part;
  }
  return space.mesh.comm.sum(sum_of_lanes(sum));
}

/// The largest root mean square of v in a cell, as the reference cell weighs it. Collective.
template <class Number>
double largest_deviation(const Space<Number> &space, const Vector<Number> &v) {
  Simd largest{};
  for (std::size_t first = 0; first < space.n_owned_packs(); first += space.n) {
    Simd square{};
    for (int i = 0; i < space.n; ++i)
      square += leading(v[first + i]) * leading(v[first + i]);
    largest = larger(largest, square);
  }
  return std::sqrt(space.mesh.comm.max(largest_lane(largest)));
}

/// The function that is, on each cell, the sum of the magnitudes of v's coefficients. Mass that is
/// added in proportion to it leaves v alone where it is zero.
inline Vector<double> cell_magnitudes(const Space<double> &space, const Vector<double> &v) {
  Vector<double> result = space.make_vector();
  for (std::size_t first = 0; first < space.n_owned_packs(); first += space.n)
    for (int i = 0; i < space.n; ++i)
      result[first] += magnitude(v[first + i]);
  return result;
}

inline Vector<double> constant_function(const Space<double> &space) {
  Vector<double> ones = space.make_vector();
  for (int slot = 0; slot < space.mesh.n_owned; ++slot)
    ones[space.offset(slot / lanes)][slot % lanes] = 1;
  return ones;
}

/// Coefficients in [-1, 1) that depend on the seed and the cell, not on the rank.
template <class Number>
Vector<Number> random_vector(const Space<Number> &space, std::uint64_t seed) {
  Vector<Number> v = space.make_vector();
  std::vector<Number> coefficients(space.n);
  for (int cell = 0; cell < space.mesh.n_owned; ++cell) {
    const std::uint64_t key = scrambled(seed) + space.mesh.cells[cell].id.hash();
    for (int i = 0; i < space.n; ++i)
      coefficients[i] = random_number(key, i);
    space.write(v, cell, coefficients.data());
  }
  return v;
}

} // namespace plume
