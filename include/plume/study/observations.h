#pragma once

#include <plume/io/input/settings.h>

namespace plume {

namespace keys {
extern const Key observations;
} // namespace keys

struct Observation {
  /// Among the results.
  std::size_t column;
  /// Empty: at the end of the run.
  std::optional<double> time;
  double value;
  /// On its misfit.
  double weight = 1;
};

struct Observations {
  /// Refuses a result that does not exist, and a time outside the run.
  explicit Observations(const Settings &settings);

  std::vector<Observation> all;
  std::vector<std::string> files;
  /// Whether the series differ so much in size that each counts relative to its own.
  bool are_scaled = false;
};

} // namespace plume
