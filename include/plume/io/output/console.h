#pragma once

#include <plume/plume.h>
#include <plume/solve/implicit/statistics.h>

namespace plume {

/// Results go to standard output, all else to standard error, and only one rank speaks.
class Console : boost::noncopyable {
public:
  explicit Console(bool is_speaker) : speaks(is_speaker) {}
  /// Prints nothing, and tells the caller instead. The options must outlive it.
  explicit Console(const RunOptions &callers) : speaks(false), listener(&callers) {}
  ~Console() { end_line(); }

  void result(const std::string &text);
  void note(const std::string &line);
  /// Unless it is empty, or one has been said that is the same up to the first colon.
  void note_once(const std::string &line);
  /// Only the first warning on each topic is shown.
  void warn(const std::string &topic, const std::string &line);
  template <class Value, class... More>
  void warn(const std::string &topic, fmt::format_string<Value, More...> text, Value &&value,
            More &&...more) {
    warn(topic, fmt::format(text, std::forward<Value>(value), std::forward<More>(more)...));
  }

  /// `done` is the share of the run that lies behind.
  void start_progress(double done);
  void progress(long step, double time, double done, bool last);
  /// It speaks only if no step has ended for some seconds.
  void solve_progress(int iteration, double ratio);
  /// Where the time went.
  void summary(const SolverStatistics &statistics);

private:
  void end_line();
  void tell(RunOptions::Message kind, const std::string &line) const;

  bool speaks;
  const RunOptions *listener = nullptr;
  bool line_is_open = false;
  std::set<std::string> topics;
  Stopwatch watch;
  double done_at_start = 0;
  double last_shown = 0;
  /// Since the last step, or the last line on a solve.
  Stopwatch silence;
};

} // namespace plume
