#pragma once

#include <plume/base/standard.h>

#include <chrono>

namespace plume {

class Stopwatch {
public:
  double seconds() const { return std::chrono::duration<double>(Clock::now() - start).count(); }

private:
  using Clock = std::chrono::steady_clock;
  Clock::time_point start = Clock::now();
};

/// This rank's wall time by activity. Nothing here communicates, so unwinding cannot deadlock.
class Timings {
public:
  /// Charges the time of its life to an activity, less that of the scopes within it.
  class Scope : boost::noncopyable {
  public:
    Scope(Timings &timings, const char *activity) : owner(timings), outer(timings.current) {
      owner.switch_to(activity);
    }
    ~Scope() { owner.switch_to(outer); }

  private:
    Timings &owner;
    const char *outer;
  };

  std::map<std::string, double> seconds() const {
    std::map<std::string, double> by_name;
    for (const auto &[activity, time] : totals)
      by_name[activity] += time;
    return by_name;
  }

private:
  void switch_to(const char *activity) {
    const double now = watch.seconds();
    totals[current] += now - since;
    current = activity;
    since = now;
  }

  Stopwatch watch;
  const char *current = "other";
  double since = 0;
  std::map<const char *, double> totals;
};

} // namespace plume
