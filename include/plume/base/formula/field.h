#pragma once

#include <plume/base/array_pool.h>
#include <plume/base/formula/program.h>
#include <plume/base/tensor.h>

namespace plume {

/// What formulas know of the cell that a point is seen from.
struct CellInfo {
  int region = 0;
  Point centre{};
};

/// By this share of the way to the centre, a point lies just inside its cell.
inline constexpr double inward_share = 1e-7;

/// A point of a face, moved slightly into the cell, where a formula that jumps has that cell's
/// value.
template <class Number>
Vec<Number> just_inside(const Vec<Number> &x, const CellInfo &cell_info) {
  return x + Number(inward_share) * (convert<Number>(cell_info.centre) - x);
}

/// The place variables of some points, in the order of Variable.
template <class T>
struct Places {
  explicit Places(int n = 0) { resize(n); }

  void resize(int n) {
    for (std::vector<T> &component : values)
      component.resize(n);
  }
  int size() const { return int_size(values[0]); }

  void set(int point, int lane, const Vec<Scalar<T>> &x, const CellInfo &cell_info = {},
           const Vec<Scalar<T>> &normal = {}) {
    for (int d = 0; d < 3; ++d) {
      set_lane(values[d][point], lane, x[d]);
      set_lane(values[3 + d][point], lane, normal[d]);
      set_lane(values[6 + d][point], lane, cell_info.centre[d]);
    }
    set_lane(values[9][point], lane, static_cast<double>(cell_info.region));
  }
  Vec<T> position(int point) const {
    return {values[0][point], values[1][point], values[2][point]};
  }
  Vec<T> normal(int point) const { return {values[3][point], values[4][point], values[5][point]}; }

  std::array<std::vector<T>, n_place_variables> values;
};

/// Room for the other species' values at some points.
template <class T>
class SpeciesValues {
public:
  /// `fill(j, out)` writes those of species j. The result is indexed by species.
  template <class Fill>
  const T *const *collect(const std::vector<int> &species, int size, const Fill &fill) {
    values.resize(species.size() * size);
    for (std::size_t i = 0; i < species.size(); ++i) {
      arrays.resize(std::max<std::size_t>(arrays.size(), species[i] + 1));
      fill(species[i], &values[i * size]);
      arrays[species[i]] = &values[i * size];
    }
    return arrays.data();
  }

private:
  std::vector<T> values;
  std::vector<const T *> arrays;
};

/// Formulas in place, t and u, evaluated at places that change from call to call.
template <class T>
class Formulas {
public:
  explicit Formulas(const Expressions &outputs);

  void set_time(Scalar<T> time) { program.set_time(time); }

  /// Returns an array for each output, valid until the next call. `others` is indexed by species.
  const T *const *evaluate(const Places<T> &places, const T *u = nullptr,
                           const T *const *others = nullptr);
  const std::vector<int> &species() const { return used; }

private:
  std::vector<int> used;
  std::vector<const T *> inputs;
  Program<T> program;
};

/// The values of a formula in the place alone: for each block of points, a position in the pool.
template <class T>
struct StoredPart {
  std::shared_ptr<const ArrayPool<T>> pool;
  std::vector<std::size_t> positions;
};

/// Through this, Fields on the same points share what they store.
template <class T>
using StoredParts = std::map<Expression, std::weak_ptr<StoredPart<T>>>;

/// Formulas in place, t and u, evaluated again and again on fixed blocks of points. The parts that
/// depend on the place alone are computed once and stored. Those that also read coefficients which
/// a run changes in place are computed once for each change.
template <class T>
class Field {
public:
  using Locate = std::function<void(int block, Places<T> &)>;

  Field(const Expressions &outputs, int n_blocks, int points_per_block, const Locate &locate,
        StoredParts<T> *shared = nullptr);

  /// It also follows the coefficients that have changed.
  void set_time(Scalar<T> time);

  /// Returns an array for each output, valid until the next call. `others` is indexed by species.
  const T *const *evaluate(int block, const T *u = nullptr, const T *const *others = nullptr) {
    point_at(block, 0, u, others);
    return program.run(block_size, inputs.data());
  }
  /// The same at one of the block's points, where u has that value.
  const T *const *evaluate_point(int block, int q, const T &u, const T *const *others) {
    point_at(block, q, &u, others);
    return program.run(1, inputs.data());
  }

private:
  /// A coefficient that a run changes in place.
  struct Changing {
    const long *revision;
    long known;
    std::function<void(double *)> evaluate;
    std::vector<T> values;
  };

  void point_at(int block, int q, const T *u, const T *const *others) {
    for (std::size_t i = 0; i < fixed.size(); ++i)
      inputs[i] = fixed[i]->pool->at(fixed[i]->positions[block]) + q;
    for (std::size_t i = 0; i < changing.size(); ++i)
      inputs[fixed.size() + i] = &changing[i].values[std::size_t(block) * block_size + q];
    inputs[stored.size()] = u;
    for (std::size_t i = 0; i < used.size() && others != nullptr; ++i)
      inputs[stored.size() + 1 + i] = others[used[i]] + q;
    for (std::size_t i = 0; i < kept.size(); ++i)
      inputs[inputs.size() - kept.size() + i] =
          &kept_values[(block * kept.size() + i) * block_size + q];
  }

  int block_size;
  std::vector<int> used;
  Expressions formulas;
  /// Those that change come last.
  Expressions stored;
  std::vector<Changing> changing;
  /// The largest parts that follow from those that are stored. Their values go block by block.
  Expressions kept;
  std::vector<T> kept_values;
  std::optional<Program<T>> of_kept;
  Program<T> program;
  std::vector<std::shared_ptr<StoredPart<T>>> fixed;
  std::vector<const T *> inputs;
};

} // namespace plume
