#pragma once

#include <plume/fem/space/space.h>

namespace plume {

struct AdaptivitySettings {
  /// How many levels the mesh may gain; 0 turns adaptation off.
  int levels = 0;
  /// How many levels the cells of weak wells may gain. Empty: the policy says.
  std::optional<int> well_levels;
  /// In steps.
  long interval = 0;
  /// 0: no limit.
  std::size_t max_cells = 0;
  /// Shares of the largest indicator.
  double refine_above = 0;
  double coarsen_below = 0;
  /// No cell is coarsened below this level.
  int base_level = 0;
};

/// What is to come before the next adaptation.
struct Forecast {
  /// For each species and owned cell, the jumps that boundary data will cause; or empty.
  std::vector<std::vector<double>> from_data;
  /// How many cells a feature may cross.
  int reach = 1;
  using FaceTest = std::function<bool(const Face &)>;
  /// For each species, the faces across which it jumps by a law; or empty.
  std::vector<FaceTest> contacts{};
};

/// The change that each owned cell asks for. The indicator is the largest root mean square jump of
/// u on the faces of the cells within reach, so that a feature stays in fine cells while it moves
/// on. Each species counts against its own largest jump.
template <class Number>
std::vector<Change> mark_cells(const Space<Number> &space,
                               const std::vector<Vector<Number> *> &species,
                               const AdaptivitySettings &settings, const Forecast &forecast);

/// The L2 projection onto a mesh whose cells differ by at most one level, in any partition.
template <class Number>
Vector<Number> transfer(const Space<Number> &from, const Space<Number> &to, const Vector<Number> &v,
                        int base_level);

} // namespace plume
