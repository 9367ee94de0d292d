#pragma once

#include <plume/solve/time/method.h>

namespace plume {

/// Numbers as text that reads back to the last bit.
std::string exact_text(const std::vector<Quad> &numbers);
std::vector<Quad> from_exact_text(const std::string &text);

/// A State on disk, independent of the number of ranks. docs/output.md gives the format.
class Checkpoint {
public:
  static constexpr int format_version = 1;

  /// Whatever else the run wants back, by name.
  using Notes = std::map<std::string, std::string>;

  /// Replaces the file at `path` only once the new one is whole and on disk.
  template <class Number>
  static void write(const std::string &path, const Space<Number> &space, const State<Number> &state,
                    Notes notes);

  /// Throws an InputError if the file is missing, damaged or from a later release.
  Checkpoint(std::string file_path, const Communicator &comm);

  Quad time() const { return from_exact_text(notes.at("clock")).at(0); }
  /// Whether the stored mesh refines this cell.
  bool refines(const CellId &id) const;

  /// The space must have the stored cells.
  template <class Number>
  State<Number> read(const Space<Number> &space) const;

  Notes notes;

private:
  void read_index();
  void verify_checksum() const;
  [[noreturn]] void refuse(const std::string &cause) const {
    throw input_error("cannot resume from the checkpoint {}: {}", path, cause);
  }

  std::string path;
  /// In the order of ids, each with its place in the file.
  std::vector<std::pair<CellId, std::size_t>> cells;
  std::size_t data_start = 0;
};

} // namespace plume
