#pragma once

#include <plume/fem/block_matrix.h>
#include <plume/solve/implicit/stage_equations.h>

namespace plume {

/// The pairs of cells that the terms of field i couple, as JacobianBlocks probes them.
BlockPattern::Pairs coupled_pairs(const StageEquations &equations, int i);

/// The same for all fields.
BlockPattern::Pairs coupled_pairs(const StageEquations &equations);

/// The part of a stage's matrix that maps field j to field i, as D - factor A. D has what acts
/// within a cell. Its parts are kept apart, so that a new step needs no new probing.
class JacobianBlocks {
public:
  JacobianBlocks(StageEquations &linearized, int row, int column);

  /// At the last linearization. It takes A from any field or any earlier call that has the same.
  void probe();

  /// A, which is the derivative of the terms that reach beyond a cell.
  const BlockMatrix &across() const { return *of_neighbors; }
  /// D for the present step. Each cell has a block, column by column.
  std::vector<double> diagonal() const;

  /// Adds D - factor A to the blocks of a pattern, which have the unknowns of all fields.
  void add_to(const BlockPattern &pattern, std::vector<double> &blocks) const;

  const int i;
  const int j;
  /// Whether it has the terms' own derivatives.
  bool is_exact = true;

private:
  enum Group { reaching, local, stored };
  LocalMap map_of(Group group);

  StageEquations &equations;
  const Space<double> &space;
  std::vector<Operator<double>> sums;
  BlockPattern::Pairs pairs;
  std::shared_ptr<BlockMatrix> of_neighbors;
  std::array<std::optional<BlockMatrix>, 3> within;
};

/// Those of each field, and if it `takes_couplings` also those between the fields.
std::deque<JacobianBlocks> jacobian_blocks(StageEquations &equations, bool takes_couplings);

} // namespace plume
