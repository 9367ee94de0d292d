#pragma once

#include <plume/solve/characteristic/darcy_paths.h>
#include <plume/solve/characteristic/volume_correction.h>

#include <unordered_map>

namespace plume {

/// The transfer through a computed flux. Paths go back from the quadrature points of each cell, and
/// of the water that leaves through sides and sinks. They draw from the old cells and the inlets,
/// and the VolumeCorrection makes each of those give exactly what it has.
class TracedTransfer : public Transfer, DarcyPaths::Recorder {
public:
  /// For the step that ends at `time`. Collective.
  TracedTransfer(const DarcyPaths &of_field, double time, double length);

  Vector<double> noise() const override { return multiply(corrections); }
  const std::vector<double> &ages(double time, double span) override;

private:
  using Path = DarcyPaths::Path;

  std::vector<Result> move(const std::vector<const Vector<double> *> &fields,
                           std::optional<double> time) override;
  Vector<double> move_values(const Vector<double> &field) override;
  void draw_from_cell(const Path &path, int cell, const double *shapes) override;
  void draw_from_inlet(const Path &path, int inlet, const double *weights) override;

  void start_in_cell(DarcyPaths::Tracer &tracer, int cell);
  void start_on_face(DarcyPaths::Tracer &tracer, int face, double least_volume);
  void start_in_sink(DarcyPaths::Tracer &tracer, int cell, double least_volume);
  /// Adds (the path's test functions) weight (shapes)' to the block of its row and that column.
  void add_to_block(const Path &path, int column, double weight, const double *shapes);
  void find_zones();

  /// A column has n coefficients. There is one for each cell, and then one for each mode in time of
  /// each inlet.
  std::size_t column_of(std::size_t inlet) const {
    return space.mesh.n_cells() + inlet * Inlet::n_time_modes;
  }
  std::vector<double> columns_of(const Vector<double> &field) const;
  /// Returns the projection of what the cells' paths draw from the columns. Unless `leaving` is
  /// null, it adds this rank's amounts for each patch, and then for the sinks.
  Vector<double> multiply(const std::vector<double> &columns, double *leaving = nullptr) const;

  const DarcyPaths &paths;
  const Problem &problem;
  Inlets inlets;
  VolumeCorrection correction;
  const Tabulation<double> at_heads;

  /// The rows of what leaves come first. Those of this rank's cells follow, and then the others.
  const int n_outflows;
  std::map<std::pair<int, int>, int> foreign_rows;
  /// For each rank: its rows that are drawn here, and the rows here that it draws.
  std::vector<std::vector<int>> sent_rows;
  std::vector<std::vector<int>> received_rows;
  struct Block {
    int row;
    int column;
    std::size_t first;
  };
  std::vector<Block> blocks;
  std::vector<double> entries;
  std::unordered_map<std::uint64_t, std::size_t> known_blocks;
  /// For each owned cell: from its row's sums to its coefficients.
  std::vector<Matrix<double>> projections;
  /// For each inlet: the sum of all paths' weights, and the volume that they leave to its cell.
  std::vector<std::vector<double>> drawn;
  std::vector<double> undrawn;
  /// By column, what the volume correction has last added to a field with inflow data.
  std::vector<double> corrections;
  std::vector<double> known_ages;
  double known_span = 0;
};

} // namespace plume
