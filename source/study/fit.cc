#include <plume/study/fit.h>

#include <plume/base/interruption.h>
#include <plume/solve/implicit/least_squares.h>
#include <plume/study/study.h>

#include <filesystem>

namespace plume {

namespace keys {
const Key fitted_constants{"Fit/Constants", "",
                           "The constants to fit, each perhaps with its bounds, as in `k: 0.1 to "
                           "100; alpha`. They start from their values in Problem/Constants."};
} // namespace keys

Fit::Fit(const TrialContext &context) : TrialContext(context), observations(settings) {
  const Reader &reader = settings.reader;
  const Key &key = keys::fitted_constants;
  for (const std::string &entry : split(reader.text(key), ';')) {
    const std::size_t colon = std::min(entry.find(':'), entry.size());
    const std::vector<std::string> ends =
        split(replaced(entry.substr(std::min(colon + 1, entry.size())), " to ", ";"), ';');
    if (colon < entry.size() && ends.size() != 2)
      reader.fail(key, R"("{}" is not of the form "name: low to high")", entry);
    for (const std::string &name : split(entry.substr(0, colon), ',')) {
      if (ranges::contains(names, name))
        reader.fail(key, "{} is named twice", name);
      names.push_back(name);
      values.push_back(constant_named(reader, key, name));
      bounds.push_back(
          ends.empty() ? Interval{-HUGE_VAL, HUGE_VAL}
                       : Interval{reader.number(key, ends[0]).hi, reader.number(key, ends[1]).hi});
      if (!(bounds.back().contains(values.back()) && bounds.back().width() > 0))
        reader.fail(key, "{} starts at {:g}, which is not between its bounds", name, values.back());
    }
  }
  if (names.empty() && !observations.all.empty())
    reader.fail(key, "name the constants that are to fit Fit/Observations");
  if (observations.all.size() < names.size())
    reader.fail(keys::observations, "{} values cannot tell {} constants", observations.all.size(),
                names.size());
}

Parameters Fit::with_values(Parameters parameters) const {
  for (std::size_t j = 0; j < names.size(); ++j)
    parameters = with_constant(std::move(parameters), names[j], values[j]);
  return parameters;
}

std::vector<double> Fit::observed_in(const ResultSeries &series,
                                     const ResultSeries::Rows &rows) const {
  std::vector<double> found;
  for (const Observation &one : observations.all) {
    const double time = one.time.value_or(HUGE_VAL);
    const auto row = std::lower_bound(series.times.begin(), series.times.end() - 1,
                                      one.time ? time - 64 * switch_margin(time) : time);
    found.push_back(rows[row - series.times.begin()][one.column]);
  }
  return found;
}

bool Fit::resume() {
  const std::string &directory = settings.output.directory;
  std::error_code error;
  is_done = !comm.any(!std::filesystem::exists(checkpoint_path(directory), error));
  comm.together([&] {
    for (const std::string &name : file_names())
      if (const std::string path = directory + '/' += name; std::filesystem::exists(path, error))
        files[name] = read_bytes(path, 1000);
  });
  if (is_done) {
    Parameters then = settings.reader.parameters;
    then.set("Problem/Constants",
             Checkpoint(checkpoint_path(directory), comm).notes["setting Problem/Constants"], {});
    const Reader reader(then, settings.reader.supplied);
    for (std::size_t j = 0; j < names.size(); ++j)
      values[j] = constant_named(reader, keys::fitted_constants, names[j]);
    return false;
  }
  const std::vector<std::string> lines = split(trimmed(files["fit_steps.csv"]), '\n');
  const bool has_steps = lines.size() > 1 && lines[0] == "iteration,misfit," + joined(names, ",");
  for (std::size_t j = 0; j < names.size() && has_steps; ++j)
    values[j] = std::stod(split(lines.back(), ',').at(j + 2));
  return has_steps;
}

Parameters Fit::run(OutputDirectory &directory) {
  // A try is given up once it takes this many times the steps of the last iteration.
  constexpr std::size_t most_slowdown = 50;
  for (const std::string &warning : observations.warnings)
    console.warn(warning, "Fit/Observations: " + warning);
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
  if (is_done && files.count("fit.csv") != 0)
    return with_values(plain);

  const TrialContext &context = *this;
  std::unique_ptr<Trial> trial;
  std::vector<double> weights;
  std::vector<double> misfits;
  std::vector<double> model;
  std::vector<double> differences(names.size());
  std::size_t most_steps = SIZE_MAX;
  Matrix<double> jacobian(int_size(data), int_size(names));
  std::string &log = files["fit_steps.csv"] = "iteration,misfit," + joined(names, ",") + '\n';
  LeastSquares problem{{}, {}, bounds, 0, 10 * settings.time.step_tolerance};
  problem.misfits = [&](const std::vector<double> &x) {
    values = x;
    // Only at the start is a failure the user's to see.
    try {
      trial = std::make_unique<Trial>(context, with_values(plain), names);
      trial->most_steps = most_steps;
      const ResultSeries &series = trial->run(statistics);
      if (weights.empty())
        for (const double spread : observations.spreads(settings, series)) {
          const double deviation = data[weights.size()].deviation;
          weights.push_back(1 / (observations.have_deviations() ? deviation : spread));
          problem.spread = std::hypot(problem.spread, spread * weights.back());
        }
      misfits = observed_in(series, series.rows);
      for (std::size_t k = 0; k < data.size(); ++k)
        if (!std::isfinite(misfits[k] = weights[k] * (misfits[k] - data[k].value)))
          throw run_error("Fit: the result {} has no value at the start",
                          settings.output.results[data[k].column]);
    } catch (const std::runtime_error &) {
      if (model.empty() || comm.any(stop_requested != 0))
        throw;
      misfits.clear();
    }
    return misfits;
  };
  problem.jacobian = [&](const std::vector<double> &x) {
    // Below this share of the observations' range, the response to a constant is noise.
    constexpr double least_response = 1e-9;
    ResultSeries &series = trial->series;
    add_differences({trial->settings, comm, console, statistics}, series, differences);
    model = observed_in(series, series.rows);
    most_steps = most_slowdown * (series.rows.size() + 20);
    // A first run that is far off must not set the scale for the end.
    double spread = 0;
    const std::vector<double> spreads = observations.spreads(settings, series);
    for (std::size_t k = 0; k < data.size(); ++k)
      spread = std::hypot(spread, weights[k] * std::max(spreads[k], std::abs(data[k].value)));
    problem.spread = std::min(problem.spread, spread);
    const double misfit = std::sqrt(
        std::inner_product(misfits.begin(), misfits.end(), misfits.begin(), 0.) / jacobian.rows);
    const auto iteration = ranges::count(log, '\n') - 1;
    log += fmt::format("{},{}", iteration, to_text(misfit));
    std::string said = fmt::format("Fit: iteration {}, misfit {:.6g}", iteration, misfit);
    for (int j = 0; j < jacobian.columns; ++j) {
      const std::vector<double> slopes = observed_in(series, series.slopes[j]);
      double response = 0;
      for (int k = 0; k < jacobian.rows; ++k)
        response = std::hypot(
            response,
            x[j] * (jacobian(k, j) = std::isfinite(slopes[k]) ? weights[k] * slopes[k] : 0));
      for (int k = 0; k < jacobian.rows && x[j] != 0 &&
                      response < least_response * problem.spread && iteration > 0;
           ++k)
        jacobian(k, j) = 0;
      log += ',' + to_text(x[j]);
      said += fmt::format(", {} = {:.9g}", names[j], x[j]);
    }
    log += '\n';
    console.note(said);
    comm.on_root([&] {
      directory.claim();
      // A checkpoint would pass for that of this fit.
      if (!is_done)
        std::filesystem::remove(checkpoint_path(settings.output.directory));
      directory.write("fit_steps.csv", log);
    });
    return jacobian;
  };
  const std::vector<double> start = values;
  std::vector<double> found = start;
  if (is_done) {
    problem.misfits(found);
    problem.jacobian(found);
  } else if (!problem.minimize(found, jacobian.rows)) {
    throw RunError("Fit: the constants have not settled at a minimum; fit_steps.csv shows their "
                   "way. Start nearer, give bounds, or fit fewer");
  }
  for (std::size_t j = 0; j < found.size(); ++j)
    if (found[j] * start[j] < 0 && bounds[j].low == -HUGE_VAL && bounds[j].high == HUGE_VAL)
      console.note(
          fmt::format("Fit: {} has changed its sign. Give bounds if it must not", names[j]));
  values = found;
  report(model, weights, jacobian);
  return with_values(plain);
}

/// The covariance is s^2 (J^T J)^-1. With deviations s is 1, and else s^2 is the sum of squares
/// over the degrees of freedom.
void Fit::report(const std::vector<double> &model, const std::vector<double> &weights,
                 Matrix<double> jacobian) {
  // Of the largest singular value. The derivatives are good to far less.
  constexpr double least_share = 1e-5;
  constexpr double high_correlation = 0.995;
  const int m = jacobian.rows;
  const int n = jacobian.columns;
  double square = 0;
  files["misfits.csv"] = "result,time,observed,model\n";
  for (int k = 0; k < m; ++k) {
    const Observation &one = observations.all[k];
    square += std::pow(weights[k] * (model[k] - one.value), 2);
    files["misfits.csv"] += fmt::format("{},{},{},{}\n", settings.output.results[one.column],
                                        to_text(one.time.value_or(settings.end.hi)),
                                        to_text(one.value), to_text(model[k]));
  }
  const double variance = observations.have_deviations() ? 1 : m > n ? square / (m - n) : NAN;
  // Noise of the given size gets beyond this in less than one fit of ten thousand.
  if (observations.have_deviations() && square > (m - n) + 15 + 6 * std::sqrt(m - n))
    console.warn("deviations",
                 "Fit: the misfits are {:.2g} times their deviations. The model may not suit the "
                 "data, or this is not the best minimum, so the standard errors are too small",
                 std::sqrt(square / std::max(m - n, 1)));
  const std::vector<double> lengths = normalize_columns(jacobian);
  const auto silence = [](const std::string &name) {
    return fmt::format("Fit: the model does not respond to {} at the observations. Start "
                       "elsewhere, or observe something else",
                       name);
  };
  if (ranges::count(lengths, 0.) == n)
    throw RunError(silence(joined(names, " or ")));
  const Matrix<double> inverse = pseudo_inverse(jacobian, least_share);
  const Matrix<double> resolved = inverse * jacobian;
  const Matrix<double> covariance = inverse * transposed(inverse);
  files["fit.csv"] = "constant,value,standard_error\n";
  files["correlations.csv"] = "constant," + joined(names, ",") + '\n';
  std::vector<std::string> unknown;
  for (int j = 0; j < n; ++j) {
    const bool is_told = resolved(j, j) > 0.999;
    const double error = is_told ? std::sqrt(variance * covariance(j, j)) / lengths[j] : HUGE_VAL;
    files["fit.csv"] += fmt::format("{},{},{}\n", names[j], to_text(values[j]), csv_number(error));
    console.result(fmt::format("fitted {} = {:.7g}{}\n", names[j], values[j],
                               std::isnan(error) ? "" : fmt::format(" +- {:.3g}", error)));
    if (!is_told)
      unknown.push_back(names[j]);
    if (lengths[j] == 0)
      console.warn(names[j], silence(names[j]));
    if (values[j] == bounds[j].low || values[j] == bounds[j].high)
      console.warn("bound of " + names[j], "Fit: {} has ended at its bound", names[j]);
    files["correlations.csv"] += names[j];
    for (int i = 0; i < n; ++i) {
      const double correlation = covariance(i, j) / std::sqrt(covariance(i, i) * covariance(j, j));
      files["correlations.csv"] += ',' + csv_number(correlation);
      if (i >= j || !is_told || resolved(i, i) <= 0.999)
        continue;
      console.result(
          fmt::format("correlation of {} and {}: {:.3f}\n", names[i], names[j], correlation));
      if (std::abs(correlation) > high_correlation)
        console.warn(names[i] + names[j], "Fit: the data can hardly tell {} and {} apart", names[i],
                     names[j]);
    }
    files["correlations.csv"] += '\n';
  }
  if (!unknown.empty())
    console.warn("singular",
                 "Fit: the problem is singular. The data cannot tell {}{}, so other values fit as "
                 "well. Fit fewer constants, or observe something else",
                 joined(unknown, " and "), unknown.size() > 1 ? " apart" : "");
}

} // namespace plume
