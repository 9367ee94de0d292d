#pragma once

#include <plume/base/formula/field.h>

namespace plume::kernels {

/// One coefficient on the blocks of a box. A short sum of products T(t) A(x) B(y, z), which most
/// velocities are, needs no function evaluation, and so little memory that it stays in cache.
class CoefficientField {
public:
  CoefficientField(const Expression &formula, int n_blocks, int points_per_block,
                   const Field<Simd>::Locate &locate);

  void set_time(double time);

  /// The block's `size` values, valid until the next call.
  template <int size>
  [[gnu::always_inline]] const Simd *evaluate(int block) {
    if (is_uniform)
      return values.data();
    if (general)
      return general->evaluate(block)[0];
    const std::size_t *position = &positions[std::size_t(block) * n_parts];
    if (terms.empty())
      return parts.at(*position);
    // A few points at a time, so that their sums stay in registers.
    constexpr int n = size <= 16 ? size : size % 8 == 0 ? 8 : size % 5 == 0 ? 5 : 1;
    for (int first = 0; first < size; first += n) {
      std::array<Simd, n> sums{};
      for (const Term &term : terms) {
        const Simd *a = parts.at(position[term.first_part]) + first;
        const Simd *b = parts.at(position[term.last_part]) + first;
        if (term.first_part == term.last_part)
#pragma GCC unroll 16
          for (int q = 0; q < n; ++q)
            sums[q] += term.factor * a[q];
        else
#pragma GCC unroll 16
          for (int q = 0; q < n; ++q)
            sums[q] += term.factor * a[q] * b[q];
      }
      Simd *out = &values[first];
#pragma GCC unroll 16
      for (int q = 0; q < n; ++q)
        out[q] = sums[q];
    }
    return values.data();
  }

private:
  struct Term {
    int first_part;
    int last_part;
    double factor;
  };

  bool is_uniform;
  /// The formula as it is, unless it is such a sum.
  std::optional<Field<Simd>> general;
  /// Empty if the only part is the whole formula.
  std::vector<Term> terms;
  std::optional<Program<double>> factors;
  /// The values of A and B, and where each block's lie.
  ArrayPool<Simd> parts;
  std::size_t n_parts = 0;
  std::vector<std::size_t> positions;
  std::vector<Simd> values;
};

} // namespace plume::kernels
