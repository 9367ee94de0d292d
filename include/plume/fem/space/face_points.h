#pragma once

#include <plume/fem/space/space.h>

namespace plume {

/// The space's face rule on a selection of faces, in batches that share their tables.
template <class Number>
class FacePoints {
public:
  using P = Pack<Number>;

  struct Side {
    Slots slots;
    int embedding = 0;
  };

  struct Batch {
    int n_sides() const { return patch < 0 ? 2 : 1; }

    std::array<Side, 2> sides;
    /// The mesh's faces. Lanes beyond `n_filled` repeat the first.
    std::array<int, lanes> faces{};
    int n_filled = 0;
    int patch = -1;
    /// Whether side 0 is the faces' outer side.
    bool flipped = false;
  };

  struct Options {
    /// Which faces to take; all if empty.
    std::function<bool(const Face &)> selected;
    /// Which interior faces to turn around; none if empty.
    std::function<bool(const Face &)> flipped;
    bool with_jacobians = false;
  };

  FacePoints(const Space<Number> &functions, const Options &options);

  int n_batches() const { return int_size(batches); }
  const Shapes<Number> &shapes(const Side &side) const { return *tables[side.embedding]; }

  /// Records of the area, the unit normal out of side 0 and, if asked for, both sides' inverse
  /// Jacobians.
  typename Metrics<P>::View metric(int batch) const { return metrics[batch]; }
  int jacobian_offset(int side) const { return 1 + dim + side * dim * dim; }

  /// Formulas as one side sees them: from just inside, if they may jump. The normal points out of
  /// side 0.
  Field<P> field_on_side(const Expressions &formulas, int side) const;
  void locate(int batch, int side, bool inside, Places<P> &places) const;

  /// One side's coefficients, valid until the next call for that side.
  const P *gather(const Batch &batch, int side, const Vector<Number> &v) const {
    return batch.sides[side].slots.gather(v.data(), space.n, scratch.data() + side * space.n);
  }
  void values(const Batch &batch, int side, const Vector<Number> &v, P *result) const {
    shapes(batch.sides[side]).values.apply(gather(batch, side, v), result);
  }
  /// On a batch of interior faces.
  P mean_square_jump(const Batch &batch, const Vector<Number> &v) const;
  /// Lets `contribute` add to one side's coefficients in v.
  template <class Contribute>
  void add(const Batch &batch, int side, Vector<Number> &v, const Contribute &contribute) const {
    const Slots &slots = batch.sides[side].slots;
    if (slots.aligned)
      return contribute(&v[space.offset(slots.of[0] / lanes)]);
    P *sum = scratch.data() + 2 * space.n;
    std::fill_n(sum, space.n, P{});
    contribute(sum);
    slots.scatter_add(sum, space.n, batch.n_filled, v.data());
  }
  /// v_i += sum_q w_q f_q phi_i on one side.
  void test(const Batch &batch, int side, const P *f, Vector<Number> &v) const {
    add(batch, side, v, [&](P *sum) { shapes(batch.sides[side]).test.add(f, sum); });
  }

  /// Collects from an array that holds `per_face` numbers for each of the mesh's faces; zeros if
  /// it is null.
  void pick(const Batch &batch, const std::vector<Number> *array, int per_face, P *result) const;
  /// The sum of w_q f_q over the points and the filled lanes. With a side, only over the lanes in
  /// which this rank owns that.
  Number total(const Batch &batch, const P *f, int side = -1) const;

  /// The range of the batches of a patch, or for -1 of the inner faces.
  std::pair<int, int> batches_of(int patch) const;

  const int size;
  /// The boundary's come first.
  std::vector<Batch> batches;
  int n_boundary_batches = 0;

private:
  void form_batches(const Options &options);
  void measure(const Batch &batch, bool with_jacobians);

  const Space<Number> &space;
  int dim;
  std::vector<std::optional<Shapes<Number>>> tables;
  Metrics<P> metrics;
  mutable std::vector<P> scratch;
  mutable std::vector<P> traces;
};

/// Those who ask for the same faces share them.
template <class Number>
std::shared_ptr<const FacePoints<Number>>
shared_face_points(const Space<Number> &space, const typename FacePoints<Number>::Options &options);

} // namespace plume
