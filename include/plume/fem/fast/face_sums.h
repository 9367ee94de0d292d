#pragma once

#include <plume/fem/space/face_points.h>

namespace plume::kernels {

/// Holds what a pass over faces adds to cells, until the pass over cells collects it.
template <class Number>
class FaceSums {
public:
  explicit FaceSums(const Space<Number> &functions)
      : space(functions), used(space.layout.n_batches_with_ghosts) {}

  /// Announces that a slot will be added to.
  void use(int slot) {
    if (sums.empty())
      sums = space.make_vector();
    used[slot / lanes] = 1;
  }

  /// Moves the sums of `count` batches into `chunk`.
  void collect(int first, int count, Pack<Number> *chunk) {
    const int n = space.n;
    for (int batch = first; batch < first + count && !sums.empty(); ++batch, chunk += n)
      if (used[batch] != 0) {
        Pack<Number> *sum = &sums[space.offset(batch)];
        for (int i = 0; i < n; ++i) {
          chunk[i] += sum[i];
          sum[i] = Pack<Number>{};
        }
      }
  }

  Vector<Number> sums;

private:
  const Space<Number> &space;
  std::vector<char> used;
};

} // namespace plume::kernels
