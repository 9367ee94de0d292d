#pragma once

#include <plume/fem/space/space.h>

namespace plume {

/// What the names of a snapshot's files have before their first dot.
inline std::string snapshot_stem(int index) {
  return fmt::format("solution-{:04}", index);
}
/// The file to open, and a rank's own.
inline std::string snapshot_name(int index, int n_ranks) {
  return snapshot_stem(index) + (n_ranks == 1 ? ".vtu" : ".pvtu");
}
inline std::string snapshot_piece(int index, int rank, int n_ranks) {
  return n_ranks == 1 ? snapshot_name(index, 1)
                      : fmt::format("{}.{}.vtu", snapshot_stem(index), rank);
}

/// The species, each with its name.
template <class Number>
using NamedVectors = std::vector<std::pair<std::string, const Vector<Number> *>>;

/// What a picture shows beside the fields.
struct Landmarks {
  double time;
  /// A given one, or none. It is written at the cells' centres.
  Expressions velocity;
  /// By their kind, such as wells.
  std::map<std::string, std::vector<Point>> places;
};

/// Writes snapshot `index`, in double precision and in Lagrange cells that hold the polynomials
/// exactly: one .vtu file, or one for each rank and a .pvtu file. Returns the name to open.
template <class Number>
std::string write_snapshot(const Space<Number> &space, const NamedVectors<Number> &fields,
                           const Landmarks &marks, const std::string &directory, int index);

} // namespace plume
