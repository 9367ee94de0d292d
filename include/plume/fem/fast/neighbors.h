#pragma once

#include <plume/fem/space/layout.h>

namespace plume::kernels {

/// On a box of hypercubes: each batch's neighbours across each face. A face is regular if it lies
/// between two cells of one level.
class Neighbors {
public:
  Neighbors(const Mesh &mesh, const Layout &layout);

  /// The cell across a regular face, or -1.
  static int across(const Mesh &mesh, int cell, int face);

  /// The neighbours' n coefficients, in place or copied to `scratch`. Where the face is not
  /// regular, they are the cell's own.
  template <class P>
  const P *gather(int batch, int face, const P *vector, int n, P *scratch) const {
    const int entry = entries[batch * n_faces + face];
    return entry >= 0 ? vector + std::size_t(entry) * n
                      : exceptions[~entry].slots.gather(vector, n, scratch);
  }

  /// 1 in the lanes whose face is regular, else 0.
  Simd regular(int batch, int face) const {
    const int entry = entries[batch * n_faces + face];
    return entry >= 0 ? splat<Simd>(1) : exceptions[~entry].regular;
  }

private:
  struct Exception {
    Simd regular;
    Slots slots;
  };

  int n_faces;
  /// The neighbouring batch, or the complement of an index into `exceptions`.
  std::vector<int> entries;
  std::vector<Exception> exceptions;
};

/// The areas of each batch's faces in each direction. Runs of equal batches share their entry.
template <class Number>
class FaceAreas {
public:
  FaceAreas(const Mesh &mesh, const Layout &layout);

  const Vec<Pack<Number>> &operator[](int batch) const { return areas[indices[batch]]; }

private:
  std::vector<Vec<Pack<Number>>> areas;
  std::vector<int> indices;
};

} // namespace plume::kernels
