#pragma once

#include <plume/fem/space/space.h>

namespace plume {

/// Finds the matrices of linear maps on one space by applying them, with the unknowns in an order
/// that does not depend on the ranks. The cells go by the z of their centres, then by y and by x,
/// and each has its basis functions in turn. Each rank knows the graph of all cells. All members
/// are collective.
class GlobalMatrices {
public:
  struct Entry {
    int row;
    int column;
    double value;
  };
  /// It sets `out`, and may update the ghosts of `in`.
  using Map = std::function<void(Vector<double> &in, Vector<double> &out)>;

  explicit GlobalMatrices(const Space<double> &functions);

  /// The rows of this rank's cells. The map may reach across any number of faces.
  std::vector<Entry> entries_of(const Map &map) const;

private:
  /// The cells that are at most `reach` faces away, the cell itself included.
  std::vector<int> within(int cell, int reach) const;
  /// Cells of one colour are more than twice `reach` faces apart.
  std::vector<int> colours(int reach) const;
  /// These are right only if the map reaches no further.
  std::vector<Entry> probe(const Map &map, int reach) const;
  bool reproduces(const std::vector<Entry> &entries, const Map &map) const;

  const Space<double> &space;
  /// The place of each owned and ghost cell in the order. `neighbors` counts in those places.
  std::vector<int> numbers;
  std::vector<std::vector<int>> neighbors;
};

} // namespace plume
