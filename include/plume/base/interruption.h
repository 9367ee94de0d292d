#pragma once

#include <plume/base/communicator.h>

namespace plume {

/// While one lives, the long loops of its thread ask the caller whether to stop.
class Interruption {
public:
  /// The function may be null, but then on every rank.
  explicit Interruption(const std::function<bool()> &is_wanted);
  ~Interruption();
  Interruption(const Interruption &) = delete;
  Interruption &operator=(const Interruption &) = delete;

  /// Throws Interrupted on all ranks if the caller on any wants to stop. Collective.
  static void check(const Communicator &comm);

private:
  const std::function<bool()> *outer;
};

} // namespace plume
