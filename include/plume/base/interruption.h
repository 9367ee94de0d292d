#pragma once

#include <plume/base/communicator.h>

#include <csignal>

namespace plume {

/// While one lives, the long loops of its thread ask the caller whether to stop.
class Interruption : boost::noncopyable {
public:
  /// The function may be null, but then on every rank.
  explicit Interruption(const std::function<bool()> &is_wanted);
  ~Interruption();

  /// Throws Interrupted on all ranks if the caller on any wants to stop. Collective.
  static void check(const Communicator &comm);

private:
  const std::function<bool()> *outer;
};

/// A signal handler sets this. A run then stops after its step, with a checkpoint if it writes
/// files.
inline volatile std::sig_atomic_t stop_requested = 0;

/// While this is set, the handler ends the process instead.
inline volatile std::sig_atomic_t stops_at_once = 0;

/// It lives during work that may take long, that writes no files, and of which a checkpoint could
/// keep nothing.
class Unsaveable : boost::noncopyable {
public:
  explicit Unsaveable(bool applies = true) : before(stops_at_once) {
    stops_at_once = applies ? 1 : before;
    if (applies && stop_requested != 0)
      std::raise(SIGTERM);
  }
  ~Unsaveable() { stops_at_once = before; }

private:
  const std::sig_atomic_t before;
};

} // namespace plume
