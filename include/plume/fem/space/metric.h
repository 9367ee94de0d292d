#pragma once

#include <plume/base/array_pool.h>
#include <plume/mesh/cell_geometry.h>

namespace plume {

/// Calls `work` with the dimension as a compile-time constant, so that its short loops unroll.
template <class Work>
inline void with_dimension(int dim, Work &&work) {
  if (dim == 1)
    work(std::integral_constant<int, 1>());
  else if (dim == 2)
    work(std::integral_constant<int, 2>());
  else
    work(std::integral_constant<int, 3>());
}

/// A dim x dim inverse Jacobian, stored row by row.
template <int dim, class P>
struct InverseJacobian {
  /// J^-T g: a reference gradient as a physical one.
  Vec<P> to_physical(const Vec<P> &gradient) const { return times(gradient, 1, dim); }
  /// J^-1 v: a physical vector in reference coordinates.
  Vec<P> to_reference(const Vec<P> &vector) const { return times(vector, dim, 1); }

  Vec<P> times(const Vec<P> &v, int row_stride, int column_stride) const {
    Vec<P> product{};
#pragma GCC unroll 3
    for (int r = 0; r < dim; ++r) {
      product[r] = entries[r * row_stride] * v[0];
#pragma GCC unroll 3
      for (int c = 1; c < dim; ++c)
        product[r] += entries[r * row_stride + c * column_stride] * v[c];
    }
    return product;
  }

  const P *entries;
};

/// Vector q of dim arrays that follow each other, each n long.
template <int dim, class P>
inline Vec<P> vector_at(const P *arrays, int n, int q) {
  return {arrays[q], dim > 1 ? arrays[n + q] : P{}, dim > 2 ? arrays[2 * n + q] : P{}};
}

template <int dim, class P>
inline void set_vector_at(P *arrays, int n, int q, const Vec<P> &v) {
#pragma GCC unroll 3
  for (int d = 0; d < dim; ++d)
    arrays[d * n + q] = v[d];
}

/// Records of geometry for batches: one record if the batch is affine, else one for each point.
template <class P>
class Metrics {
public:
  struct View {
    const P *at(int q) const { return first + q * stride; }
    bool is_affine() const { return stride == 0; }

    const P *first;
    int stride;
  };

  explicit Metrics(int packs_per_record) : record_size(packs_per_record) {}

  void expect(std::size_t n_batches, int records_each) {
    pool.expect(n_batches, records_each * record_size);
  }
  /// The records of the next batch.
  void append(const std::vector<P> &records) {
    entries.push_back(2 * pool.add(records.data(), records.size()) +
                      (int_size(records) > record_size ? 1 : 0));
  }
  void shrink() { pool.shrink(); }

  View operator[](int batch) const {
    return {pool.at(entries[batch] / 2), static_cast<int>(entries[batch] % 2) * record_size};
  }

  static void set_inverse_jacobian(P *entries, int lane, int dim,
                                   const LocalGeometry<Scalar<P>> &local) {
    for (int i = 0; i < dim * dim; ++i)
      set_lane(entries[i], lane, local.inverse_jacobian[i / dim][i % dim]);
  }

  const int record_size;

private:
  ArrayPool<P> pool;
  /// Twice the position, plus one if there is a record for each point.
  std::vector<std::size_t> entries;
};

} // namespace plume
