#pragma once

#include <optional>
#include <string>
#include <vector>

namespace plume {

/// What an entry of Problem/Data may say about a file, where its content does not tell.
struct TableOptions {
  enum class Gaps { refuse, linear, hold };
  enum class Between { linear, nearest };

  /// Returns false unless the text is `option = value`. A wrong value is an InputError.
  bool read(const std::string &text);

  /// Refuses each given option that is not among these. `what` is as in "flow.vtu is a field".
  void allow_only(const std::vector<std::string> &allowed, const std::string &what) const;

  /// The column or columns of the time, or "none".
  std::string time;
  /// A format of strptime, or "none".
  std::string dates;
  /// The codes that stand for no value, or "none".
  std::vector<std::string> missing;
  Gaps gaps = Gaps::refuse;
  /// The decimal mark, or 0.
  char decimal = 0;
  /// Of a raster: what holds between the places of its values. Empty: what the file suggests.
  std::optional<Between> between;
  /// The column of which the table is a function.
  std::string argument;
  std::vector<std::string> given;
};

} // namespace plume
