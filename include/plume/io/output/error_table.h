#pragma once

#include <plume/base/standard.h>

namespace plume {

/// The errors of a study's runs. Orders are in the mean cell size, or in the step where the number
/// of cells does not change.
struct ErrorTable {
  using Row = std::map<std::string, double>;

  /// Adds `<norm>_order` to the last row.
  static void add_orders(std::vector<Row> &rows, const std::vector<std::string> &suffixes, int dim);

  std::string csv() const;
  std::string text() const;
  std::string markdown() const;
  std::string latex() const;

  /// Rounded, each norm followed by its order; the first line names the columns.
  std::vector<std::vector<std::string>> rounded() const;

  const std::vector<Row> &rows;
  /// The columns of each species end in its suffix.
  std::vector<std::string> suffixes;
};

} // namespace plume
