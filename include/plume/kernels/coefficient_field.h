#pragma once

#include <plume/formula/field.h>

#include <optional>

namespace plume::kernels {

/// One coefficient on the blocks of a box. A short sum of products T(t) A(x) B(y, z), which most
/// velocities are, costs one pass, and so little memory that it stays in cache.
class CoefficientField {
public:
  CoefficientField(const Expression &formula, int n_blocks, int points_per_block,
                   const Field<Simd>::Locate &locate);

  void set_time(double time);

  /// The block's `size` values, valid until the next call.
  template <int size>
  const Simd *evaluate(int block) {
    if (is_uniform)
      return values.data();
    const Simd *const *parts = field->evaluate(block);
    if (terms.empty())
      return parts[0];
    Simd *__restrict out = values.data();
    for (const Term &term : terms) {
      const Simd *a = parts[term.first_part];
      const Simd *b = parts[term.last_part];
      const Simd factor = splat<Simd>(term.factor);
      const auto pass = [&](const auto &product) {
        if (&term == terms.data())
#pragma GCC unroll 16
          for (int q = 0; q < size; ++q)
            out[q] = product(q);
        else
#pragma GCC unroll 16
          for (int q = 0; q < size; ++q)
            out[q] += product(q);
      };
      if (term.first_part == term.last_part)
        pass([&](int q) { return factor * a[q]; });
      else
        pass([&](int q) { return factor * a[q] * b[q]; });
    }
    return out;
  }

private:
  struct Term {
    Program<double> of_time;
    int first_part;
    int last_part;
    double factor;
  };

  bool is_uniform;
  /// Empty if the field holds the formula as it is.
  std::vector<Term> terms;
  std::optional<Field<Simd>> field;
  std::vector<Simd> values;
};

} // namespace plume::kernels
