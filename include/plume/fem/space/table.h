#pragma once

#include <plume/fem/space/matrix.h>

namespace plume {

/// A fixed linear map on arrays of packs: dense, or a tensor product that is applied one direction
/// at a time (sum factorization).
template <class Number>
class Table {
public:
  using P = Pack<Number>;

  Table() = default;
  explicit Table(const Matrix<Number> &matrix) : Table({matrix}, false) {}
  /// The first factor acts on the fastest index. `swap` exchanges the two longer indices of a
  /// result that has only two.
  Table(const std::vector<Matrix<Number>> &factors, bool swap);

  Table transposed() const;

  /// out = A in. The arrays must not overlap.
  void apply(const P *in, P *out) const { run(in, out, false); }
  /// out += A in.
  void add(const P *in, P *out) const { run(in, out, true); }

  /// The strides of the contracted index and of two others, over which the sweep repeats.
  using Strides = std::array<int, 3>;

  /// A few rows of one sweep: as many as stay in registers.
  struct Block {
    void (*kernel)(const Block &, const P *in, P *out, bool add);
    int first_out;
    /// Of the columns and of the two repeats.
    std::array<int, 3> counts;
    Strides in, out;
    /// Column by column.
    std::vector<Number> entries;
  };

private:
  struct Sweep {
    Matrix<Number> matrix;
    std::array<int, 2> repeats;
    Strides in, out;
    std::vector<Block> blocks;
  };

  void make_blocks();
  void run_several(const P *in, P *out, bool add) const;
  void run(const P *in, P *out, bool add) const {
    if (sweeps.size() > 1)
      return run_several(in, out, add);
    for (const Block &block : sweeps[0].blocks)
      block.kernel(block, in, out, add);
  }

  std::vector<Sweep> sweeps;
  int largest_size = 0;
};

} // namespace plume
