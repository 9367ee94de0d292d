#include <plume/io/output/console.h>

#include <plume/base/text.h>

#include <unistd.h>

namespace plume {
namespace {

std::string duration(double seconds) {
  if (seconds < 100)
    return fmt::format("{:.0f} s", seconds);
  return seconds < 6000 ? fmt::format("{:.0f} min", seconds / 60)
                        : fmt::format("{:.1f} h", seconds / 3600);
}

} // namespace

void Console::end_line() {
  if (std::exchange(line_is_open, false))
    std::fputc('\n', stderr);
}

void Console::tell(RunOptions::Message kind, const std::string &line) const {
  if (listener != nullptr && listener->on_message)
    listener->on_message(kind, line);
}

void Console::result(const std::string &text) {
  tell(RunOptions::Message::result, text.substr(0, text.find_last_not_of('\n') + 1));
  end_line();
  if (speaks && (std::fputs(text.c_str(), stdout) < 0 || std::fflush(stdout) != 0))
    throw RunError("cannot write to standard output");
}

void Console::note(const std::string &line) {
  tell(RunOptions::Message::note, line);
  end_line();
  if (speaks)
    std::fputs((line + '\n').c_str(), stderr);
}

void Console::note_once(const std::string &line) {
  if (!line.empty() && topics.insert(line.substr(0, line.find(':'))).second)
    note(line);
}

void Console::warn(const std::string &topic, const std::string &line) {
  if (!topics.insert(topic).second)
    return;
  if (listener != nullptr)
    tell(RunOptions::Message::warning, line);
  else
    note("warning: " + line);
}

void Console::start_progress(double done) {
  watch = {};
  done_at_start = done;
  last_shown = 0;
}

void Console::progress(long step, double time, double done, bool last) {
  static const bool on_terminal = isatty(STDERR_FILENO) != 0;
  silence = {};
  if (listener != nullptr && listener->on_step)
    listener->on_step(time, done);
  if (!speaks && listener == nullptr)
    return;
  // A log gets its first line soon, and later ones ever more rarely. A caller's short run gets
  // none.
  const double now = watch.seconds();
  const bool is_early = listener != nullptr && last_shown == 0;
  if ((!last || is_early) &&
      now - last_shown < (on_terminal && !is_early ? 0.2 : std::clamp(last_shown, 1., 60.)))
    return;
  last_shown = now;
  const double left = last ? 0 : now * (1 - done) / (done - done_at_start);
  const std::string line =
      fmt::format("step {}, t = {:.6g}, {:.0f}%, {} left", step, time, 100 * done, duration(left));
  if (listener != nullptr)
    return tell(RunOptions::Message::progress, line);
  std::fputs((on_terminal ? '\r' + line + "\033[K" : line + '\n').c_str(), stderr);
  line_is_open = on_terminal;
}

void Console::solve_progress(int iteration, double ratio) {
  constexpr double seconds_apart = 5;
  if (silence.seconds() < seconds_apart)
    return;
  silence = {};
  const std::string line =
      fmt::format("solving: iteration {}, the residual is {:.1e} times its goal", iteration, ratio);
  listener != nullptr ? tell(RunOptions::Message::progress, line) : note(line);
}

void Console::summary(const SolverStatistics &statistics) {
  std::multimap<double, std::string, std::greater<>> parts;
  double total = 0;
  for (const auto &[activity, seconds] : statistics.timings.seconds()) {
    parts.emplace(seconds, activity);
    total += seconds;
  }
  note(fmt::format("wall time {:.3f} s", total));
  for (const auto &[seconds, activity] : parts)
    if (seconds >= 0.005 * total)
      note(fmt::format("  {:<22}{:9.3f} s {:3.0f}%", activity, seconds, 100 * seconds / total));
  long n_accepted = 0;
  std::vector<std::string> limits;
  for (const auto &[cause, count] : statistics.step_limits) {
    n_accepted += count;
    limits.push_back(fmt::format("{} by {}", count, cause));
  }
  if (n_accepted > 0)
    note(fmt::format("{} steps accepted and {} rejected; limited: {}", n_accepted,
                     statistics.rejected_steps, joined(limits)));
  if (statistics.solves > 0)
    note(fmt::format("{} linear solves, {:.1f} iterations each; preconditioners built: {}, of them "
                     "multilevel: {}",
                     statistics.solves, double(statistics.iterations) / double(statistics.solves),
                     statistics.preconditioners, statistics.multilevel_preconditioners));
  if (statistics.transfer_operators > 0)
    note(fmt::format("transfer operators built: {}", statistics.transfer_operators));
}

} // namespace plume
