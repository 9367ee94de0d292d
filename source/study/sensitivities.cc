#include <plume/base/interruption.h>
#include <plume/study/trial.h>

namespace plume {

namespace keys {
const Key sensitivities{"Study/Sensitivities", "",
                        "Constants, as in `k, q`. sensitivities.csv gets the derivative of each of "
                        "Output/Results by each."};
} // namespace keys

namespace {

/// Central differences of runs that take a series' own steps, so that the step control adds no
/// noise.
class Differences : private TrialContext {
public:
  Differences(const TrialContext &plain, const ResultSeries &of_run, std::string constant)
      : TrialContext(plain), series(of_run), name(std::move(constant)) {
    if (base.empty())
      throw RunError("the run fails with the tight solves that a difference by " + name + " needs");
  }

  /// The step is one that changes some result by about a thousandth of its range. Returns whether
  /// halving it has confirmed the slopes.
  bool find(double &step, ResultSeries::Rows &slopes) const {
    constexpr int most_tries = 10;
    constexpr double aim = 1e-3;
    constexpr double agreement = 3e-3;
    constexpr double least_response = 1e-11;
    step = step > 0 ? step : 1e-4 * (value != 0 ? std::abs(value) : 1);
    int n_checks = 0;
    // The least step that has had too large a response, and that response.
    std::pair<double, double> too_large{HUGE_VAL, HUGE_VAL};
    for (int n_tries = 1; n_tries <= most_tries; ++n_tries) {
      const auto [whole, response] = at(step);
      slopes = whole;
      if (response < least_response && n_tries > 3)
        return too_large.first == HUGE_VAL;
      // A result that jumps with the constant responds as much to any step.
      if (n_checks == 0 && step < too_large.first && !whole.empty() &&
          response > too_large.second / 2) {
        step = too_large.first;
        n_checks = 1;
        continue;
      }
      if (n_checks == 0 && n_tries < most_tries / 2 + 2 &&
          (response > 10 * aim || response < aim / 100)) {
        too_large = response > aim && !whole.empty() ? std::pair(step, response) : too_large;
        step *= std::clamp(aim / response, 1e-3, 1e3);
        continue;
      }
      const ResultSeries::Rows half = at(step / 2).first;
      ResultSeries::Rows gaps = half;
      for (std::size_t r = 0; r < half.size() && !whole.empty(); ++r)
        for (std::size_t c = 0; c < half[r].size(); ++c) {
          gaps[r][c] = step * (half[r][c] - whole[r][c]);
          slopes[r][c] = (4 * half[r][c] - whole[r][c]) / 3;
        }
      if (!whole.empty() && !half.empty() && share_of(gaps) <= agreement * response)
        return true;
      if (++n_checks == 3)
        break;
      step /= 8;
    }
    return false;
  }

private:
  /// Empty if the run fails, as many do for a negative constant.
  ResultSeries::Rows run_at(double change) const {
    Parameters parameters = with_constant(settings.reader.parameters, name, value + change);
    parameters.set("Time/Tolerance", "1e-9", parameters.main_file);
    if (parameters.is_default(find_key("Solver/Tolerance")))
      parameters.set("Solver/Tolerance", "1e-12", parameters.main_file);
    try {
      Trial trial(*this, parameters);
      ResultSeries::Rows rows = trial.run(statistics, series.steps).rows;
      // An event may end that run a step sooner or later.
      const std::vector<double> last = rows.back();
      rows.resize(series.rows.size(), last);
      rows.back() = last;
      return rows;
    } catch (const std::runtime_error &) {
      if (comm.any(stop_requested != 0))
        throw;
      return {};
    }
  }

  /// The largest change of a result, over its range.
  double share_of(const ResultSeries::Rows &changes) const {
    double largest = 0;
    for (std::size_t c = 0; c < base[0].size(); ++c) {
      Interval range{HUGE_VAL, -HUGE_VAL};
      double change = 0;
      for (std::size_t r = 0; r < base.size(); ++r) {
        range = hull(range, {base[r][c], base[r][c]});
        change = std::max(change, std::abs(changes[r][c]));
      }
      // A result that stays at 0 has only its change to be measured by.
      const double size =
          range.width() > 1e-9 * range.magnitude() ? range.width() : range.magnitude();
      largest = std::max(largest, size > 0 ? change / size : change > 0 ? 1e-3 : 0);
    }
    return largest;
  }

  /// Returns the slopes, and the response to that step.
  std::pair<ResultSeries::Rows, double> at(double step) const {
    std::array sides{run_at(step), run_at(-step)};
    const double span = (sides[0].empty() ? 0 : (value + step) - value) +
                        (sides[1].empty() ? 0 : value - (value - step));
    if (span == 0)
      return {{}, HUGE_VAL};
    ResultSeries::Rows slopes = base;
    for (ResultSeries::Rows &side : sides)
      side = side.empty() ? base : side;
    for (std::size_t r = 0; r < base.size(); ++r)
      for (std::size_t c = 0; c < base[r].size(); ++c)
        slopes[r][c] = ((sides[0][r][c] -= base[r][c]) - (sides[1][r][c] -= base[r][c])) / span;
    return {slopes, std::max(share_of(sides[0]), share_of(sides[1]))};
  }

  const ResultSeries &series;
  const std::string name;
  const double value = settings.reader.formula(keys::sensitivities, name, 0).value().hi;
  const ResultSeries::Rows base = run_at(0);
};

} // namespace

std::vector<std::string> sensitive_constants(const Settings &settings) {
  const Reader &reader = settings.reader;
  std::vector<std::string> names = split(replaced(reader.text(keys::sensitivities), ";", ","), ',');
  for (const std::string &name : names)
    constant_named(reader, keys::sensitivities, name);
  if (!names.empty() && settings.output.results.empty())
    reader.fail(keys::sensitivities, "they are those of Output/Results, which names none");
  return names;
}

void add_differences(const TrialContext &plain, ResultSeries &series, std::vector<double> &steps) {
  const auto &[settings, comm, console, statistics] = plain;
  const std::vector<std::string> &names = settings.reader.supplied.varied;
  for (std::size_t j = 0; j < names.size(); ++j) {
    if (!comm.any(settings.reader.untraced->count(static_cast<int>(j)) != 0))
      continue;
    console.note_once(
        fmt::format("the derivatives by {} are differences of further runs", names[j]));
    const bool is_confirmed = Differences(plain, series, names[j]).find(steps[j], series.slopes[j]);
    if (series.slopes[j].empty())
      throw run_error("the run fails for any other value of {}, so there is no derivative by it",
                      names[j]);
    if (!is_confirmed)
      console.warn("difference by " + names[j],
                   "the derivatives by {} change when their difference is halved, so they may be "
                   "far off. The results may not be smooth in it on this mesh",
                   names[j]);
  }
}

std::string find_sensitivities(const TrialContext &plain, ResultSeries series) {
  const auto &[settings, comm, console, statistics] = plain;
  const std::vector<std::string> &names = settings.reader.supplied.varied;
  if (series.rows.empty()) {
    Trial trial(plain, settings.reader.parameters, names);
    series = trial.run(statistics);
    *settings.reader.untraced = *trial.reader.untraced;
  }
  std::vector<double> steps(names.size());
  add_differences(plain, series, steps);
  std::vector<std::string> lines{"time"};
  for (const double time : series.times)
    lines.push_back(to_text(time));
  for (std::size_t j = 0; j < names.size(); ++j) {
    const ResultSeries::Rows &rows = series.slopes[j];
    for (std::size_t c = 0; c < settings.output.results.size(); ++c) {
      const std::string name = fmt::format("d_{}_d_{}", settings.output.results[c], names[j]);
      lines[0] += ',' + name;
      for (std::size_t r = 0; r < rows.size(); ++r)
        lines[r + 1] += ',' + csv_number(rows[r][c]);
      console.result(fmt::format("{} = {:.7g}\n", name, rows.back()[c]));
    }
  }
  return joined(lines, "\n") + '\n';
}

} // namespace plume
