#pragma once

#include <plume/fem/fast/bulk.h>

#include <cstdint>

namespace plume::kernels {

/// The bulk of a box of hypercubes, with a diagonal D. In each direction a cell takes one of its
/// two faces, and adds that face's terms to the neighbour too. This class holds the data, and
/// box_bulk_kernel.h the arithmetic.
class BoxBulk : public Bulk {
public:
  explicit BoxBulk(const Discretization<double> &discretization);

  void collect(int first, int count, const Vector<double> & /*u*/, Simd *chunk) override {
    result.collect(first, count, chunk);
  }

protected:
  /// Of a batch in one direction. `face_area` is zero where the face is not in the bulk.
  struct Geometry {
    Simd area, face_area, inverse_width, inverse_width_across, penalty;
  };
  struct Link {
    Slots across;
    std::uint32_t geometry;
  };

  /// D in each direction, with the stage's weights: at the cell's points, and for a penalty method
  /// then on both sides of each direction's face. A uniform D has one point in each place.
  Vec<const Simd *> evaluate(const Stage<double> &stage, int batch) {
    const Simd *const *entries = diffusivities.evaluate(batch);
    has_means = stage.weights != nullptr;
    if (has_means)
      entries = with_weights(*stage.weights, batch, entries);
    return {entries[0], entries[n_entries / 2], entries[n_entries - 1]};
  }

  /// Weights may be negative, so with them the first side of a face already has the two sides'
  /// mean.
  bool has_means = false;
  /// In each direction, the end whose face a cell takes.
  Vec<int> ends{};
  std::vector<Link> links;
  ArrayPool<Geometry> geometries;
  Field<Simd> diffusivities;
  FaceSums<double> result;

private:
  Field<Simd> make_diffusivities() const;
  void link(int batch, int direction);
  const Simd *const *with_weights(const PointValues<double> &weights, int batch,
                                  const Simd *const *entries);

  int n_entries;
  Vec<std::vector<Simd>> weighted;
  Vec<const Simd *> weighted_entries{};
};

} // namespace plume::kernels
