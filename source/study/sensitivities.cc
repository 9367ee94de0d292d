#include <plume/study/trial.h>

#include <fmt/format.h>

namespace plume {

namespace keys {
const Key sensitivities{"Study/Sensitivities", "",
                        "Constants, as in `k, q`. sensitivities.csv gets the derivative of each of "
                        "Output/Results by each."};
} // namespace keys

std::vector<std::string> sensitive_constants(const Settings &settings) {
  const Reader &reader = settings.reader;
  std::vector<std::string> names = split(replaced(reader.text(keys::sensitivities), ";", ","), ',');
  for (const std::string &name : names)
    constant_named(reader, keys::sensitivities, name);
  if (!names.empty() && settings.output.results.empty())
    reader.fail(keys::sensitivities, "they are those of Output/Results, which names none");
  return names;
}

std::vector<std::vector<double>> derivatives_of(const Course &course, const Settings &settings,
                                                const std::string &constant,
                                                const Communicator &comm,
                                                SolverStatistics &statistics) {
  // The difference then errs by about 1e-8, and the solves add as much.
  constexpr double share = 1e-4;
  const double value = settings.reader.number(keys::sensitivities, constant).hi;
  const double change = share * (value != 0 ? std::abs(value) : 1e-2);
  const auto run_at = [&](double other) {
    return Trial(settings,
                 with_tight_solves(with_constant(settings.reader.parameters, constant, other)),
                 comm)
        .run(statistics, course.steps)
        .rows;
  };
  // Many a constant must not be negative.
  const auto above = run_at(value + change);
  const auto below = run_at(value != 0 ? value - change : 0);
  std::vector<std::vector<double>> rows = course.rows;
  // An event may end those runs a step sooner or later.
  const auto row_of = [&](const auto &others, std::size_t r) {
    return r + 1 < std::min(rows.size(), others.size()) ? others[r] : others.back();
  };
  for (std::size_t r = 0; r < rows.size(); ++r)
    for (std::size_t c = 0; c < rows[r].size(); ++c)
      rows[r][c] = (row_of(above, r)[c] - row_of(below, r)[c]) / ((value != 0 ? 2 : 1) * change);
  return rows;
}

std::string find_sensitivities(const Settings &settings, const Communicator &comm, Console &console,
                               SolverStatistics &statistics) {
  const Course course = Trial(settings, settings.reader.parameters, comm).run(statistics);
  std::vector<std::string> lines{"time"};
  for (const double time : course.times)
    lines.push_back(to_text(time));
  for (const std::string &constant : sensitive_constants(settings)) {
    const auto rows = derivatives_of(course, settings, constant, comm, statistics);
    for (std::size_t c = 0; c < settings.output.results.size(); ++c) {
      const std::string name = fmt::format("d_{}_d_{}", settings.output.results[c], constant);
      lines[0] += ',' + name;
      for (std::size_t r = 0; r < rows.size(); ++r)
        lines[r + 1] += ',' + csv_number(rows[r][c]);
      console.result(fmt::format("{} = {:.7g}\n", name, rows.back()[c]));
    }
  }
  return joined(lines, "\n") + '\n';
}

} // namespace plume
