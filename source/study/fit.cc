#include <plume/study/fit.h>

#include <plume/base/interruption.h>
#include <plume/solve/implicit/least_squares.h>

#include <fmt/format.h>

namespace plume {

namespace keys {
const Key fitted_constants{"Fit/Constants", "",
                           "The constants to fit, each perhaps with its bounds, as in `k: 0.1 to "
                           "100; alpha`. They start from their values in Problem/Constants."};
} // namespace keys

Fit::Fit(const Settings &plain_run, const Communicator &communicator)
    : observations(plain_run), settings(plain_run), comm(communicator) {
  const Reader &reader = settings.reader;
  const Key &key = keys::fitted_constants;
  for (const std::string &entry : split(reader.text(key), ';')) {
    const std::size_t colon = std::min(entry.find(':'), entry.size());
    const std::vector<std::string> ends =
        split(replaced(entry.substr(std::min(colon + 1, entry.size())), " to ", ";"), ';');
    if (colon < entry.size() && ends.size() != 2)
      reader.fail(key, fmt::format(R"("{}" is not of the form "name: low to high")", entry));
    for (const std::string &name : split(entry.substr(0, colon), ',')) {
      if (std::count(names.begin(), names.end(), name) > 0)
        reader.fail(key, fmt::format("{} is named twice", name));
      names.push_back(name);
      starts.push_back(constant_named(reader, key, name));
      bounds.push_back(
          ends.empty() ? Interval{-HUGE_VAL, HUGE_VAL}
                       : Interval{reader.number(key, ends[0]).hi, reader.number(key, ends[1]).hi});
      if (!(bounds.back().low <= starts.back() && starts.back() <= bounds.back().high &&
            bounds.back().width() > 0))
        reader.fail(key, fmt::format("{} starts at {:g}, which is not between its bounds", name,
                                     starts.back()));
    }
  }
  if (names.empty() && !observations.all.empty())
    reader.fail(key, "name the constants that are to fit Fit/Observations");
  if (observations.all.size() < names.size())
    reader.fail(keys::observations, fmt::format("{} values cannot tell {} constants",
                                                observations.all.size(), names.size()));
}

Parameters Fit::with_values(Parameters parameters, const std::vector<double> &values) const {
  for (std::size_t j = 0; j < names.size(); ++j)
    parameters = with_constant(std::move(parameters), names[j], values[j]);
  return parameters;
}

std::vector<double> Fit::observed_in(const Course &course,
                                     const std::vector<std::vector<double>> &rows) const {
  std::vector<double> values;
  for (const Observation &one : observations.all) {
    const double time = one.time.value_or(HUGE_VAL) - 1e-9 * settings.time.duration;
    const auto row = std::lower_bound(course.times.begin(), course.times.end() - 1, time);
    values.push_back(rows[row - course.times.begin()][one.column]);
  }
  return values;
}

Parameters Fit::run(Console &console, SolverStatistics &statistics) {
  const std::vector<Observation> &data = observations.all;
  Parameters plain = settings.reader.parameters;
  std::set<double> times(settings.times.begin(), settings.times.end());
  for (const Observation &one : data)
    if (one.time)
      times.insert(*one.time);
  std::string text;
  for (const double time : times)
    text += (text.empty() ? "" : ", ") + to_text(time);
  plain.set("Output/Times", text, plain.origin(keys::observations));

  std::unique_ptr<Trial> trial;
  Course course;
  std::vector<double> model;
  Matrix<double> jacobian(static_cast<int>(data.size()), static_cast<int>(names.size()));
  LeastSquares problem{{}, {}, bounds};
  problem.misfits = [&](const std::vector<double> &x) {
    std::vector<double> misfits;
    // Only at the start is a failure the user's to see.
    try {
      trial = std::make_unique<Trial>(settings, with_values(plain, x), comm);
      course = trial->run(statistics);
      misfits = observed_in(course, course.rows);
      for (std::size_t k = 0; k < data.size(); ++k)
        if (!std::isfinite(misfits[k] = data[k].weight * (misfits[k] - data[k].value)))
          throw RunError(fmt::format("Fit: the result {} has no value at the start",
                                     settings.output.results[data[k].column]));
    } catch (const std::runtime_error &) {
      if (model.empty() || comm.any(stop_requested != 0))
        throw;
      misfits.clear();
    }
    return misfits;
  };
  problem.jacobian = [&] {
    model = observed_in(course, course.rows);
    std::vector<std::string> said;
    for (int j = 0; j < jacobian.columns; ++j) {
      const std::vector<double> slopes =
          observed_in(course, derivatives_of(course, trial->settings, names[j], comm, statistics));
      for (int k = 0; k < jacobian.rows; ++k)
        jacobian(k, j) = std::isfinite(slopes[k]) ? data[k].weight * slopes[k] : 0;
      said.push_back(fmt::format("{} = {:.6g}", names[j],
                                 trial->reader.number(keys::fitted_constants, names[j]).hi));
    }
    console.note("Fit: " + joined(said));
    return jacobian;
  };
  std::vector<double> values = starts;
  if (!problem.minimize(values, jacobian.rows))
    throw RunError("Fit: the constants have not settled. Start nearer, give bounds, or fit fewer");
  report(values, model, jacobian, console);
  return with_values(plain, values);
}

/// The covariance is s^2 (J^T J)^-1, with s^2 the sum of squares over the degrees of freedom.
void Fit::report(const std::vector<double> &values, const std::vector<double> &model,
                 Matrix<double> jacobian, Console &console) {
  // Of the largest singular value. The derivatives are good to far less.
  constexpr double least_share = 1e-5;
  constexpr double high_correlation = 0.995;
  const int m = jacobian.rows;
  const int n = jacobian.columns;
  double square = 0;
  files["misfits.csv"] = "result,time,observed,model\n";
  for (int k = 0; k < m; ++k) {
    const Observation &one = observations.all[k];
    square += std::pow(one.weight * (model[k] - one.value), 2);
    files["misfits.csv"] += fmt::format("{},{},{},{}\n", settings.output.results[one.column],
                                        to_text(one.time.value_or(settings.end.hi)),
                                        to_text(one.value), to_text(model[k]));
  }
  std::vector<double> lengths(n);
  for (int k = 0; k < m * n; ++k)
    lengths[k % n] = std::hypot(lengths[k % n], jacobian.entries[k]);
  for (int k = 0; k < m * n; ++k)
    jacobian.entries[k] = lengths[k % n] * std::abs(values[k % n]) < 1e-9 && values[k % n] != 0
                              ? 0
                              : jacobian.entries[k] / std::max(lengths[k % n], 1e-140);
  const Matrix<double> inverse = pseudo_inverse(jacobian, least_share);
  const Matrix<double> resolved = inverse * jacobian;
  const Matrix<double> covariance = inverse * transposed(inverse);
  files["fit.csv"] = "constant,value,standard_error\n";
  files["correlations.csv"] = "constant," + joined(names, ",") + '\n';
  std::vector<std::string> unknown;
  for (int j = 0; j < n; ++j) {
    const bool is_told = resolved(j, j) > 0.999;
    const double error = !is_told ? HUGE_VAL
                         : m > n  ? std::sqrt(square / (m - n) * covariance(j, j)) / lengths[j]
                                  : NAN;
    files["fit.csv"] += fmt::format("{},{},{}\n", names[j], to_text(values[j]), csv_number(error));
    console.result(fmt::format("fitted {} = {:.7g}{}\n", names[j], values[j],
                               std::isnan(error) ? "" : fmt::format(" +- {:.3g}", error)));
    if (!is_told)
      unknown.push_back(names[j]);
    if (const double gap = std::min(values[j] - bounds[j].low, bounds[j].high - values[j]);
        gap < 1e-3 * std::min(std::abs(values[j]) + 1e-3 * bounds[j].width(), bounds[j].width()) &&
        bounds[j].is_finite())
      console.warn("bound of " + names[j], fmt::format("Fit: {} has ended at its bound", names[j]));
    files["correlations.csv"] += names[j];
    for (int i = 0; i < n; ++i) {
      const double correlation = covariance(i, j) / std::sqrt(covariance(i, i) * covariance(j, j));
      files["correlations.csv"] += ',' + csv_number(correlation);
      if (i >= j || !is_told || resolved(i, i) <= 0.999)
        continue;
      console.result(
          fmt::format("correlation of {} and {}: {:.3f}\n", names[i], names[j], correlation));
      if (std::abs(correlation) > high_correlation)
        console.warn(
            names[i] + names[j],
            fmt::format("Fit: the data can hardly tell {} and {} apart", names[i], names[j]));
    }
    files["correlations.csv"] += '\n';
  }
  if (!unknown.empty())
    console.warn(
        "singular",
        fmt::format("Fit: the problem is singular. The data cannot tell {}{}, so other values "
                    "fit as well. Fit fewer constants, or observe something else",
                    joined(unknown, " and "), unknown.size() > 1 ? " apart" : ""));
  if (observations.are_scaled)
    console.note(
        "Fit: the series differ much in size, so each counts relative to its largest value");
}

} // namespace plume
