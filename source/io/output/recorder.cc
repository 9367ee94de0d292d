#include <plume/io/output/recorder.h>

#include <plume/base/text.h>

#include <filesystem>
#include <fstream>

namespace plume {
namespace {

/// A .pvd file has an entry for each snapshot between these.
constexpr const char *pvd_start =
    "<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"0.1\">\n<Collection>\n";
constexpr const char *pvd_entry = "<DataSet timestep=\"{}\" part=\"0\" file=\"{}\"/>\n";
constexpr const char *pvd_end = "</Collection>\n</VTKFile>\n";

/// The length of a table's header and of its whole rows up to a time; zero if it has no header.
std::uintmax_t bytes_until(const std::string &path, double time, long &n_rows) {
  std::ifstream file(path, std::ios::binary);
  std::string line;
  if (!std::getline(file, line) || file.eof())
    return 0;
  const bool starts_with_time = line.rfind("time", 0) == 0;
  std::uintmax_t length = line.size() + 1;
  while (std::getline(file, line) && !file.eof() &&
         std::strtod(line.c_str() + (starts_with_time ? 0 : line.find(',') + 1), nullptr) <= time) {
    length += line.size() + 1;
    ++n_rows;
  }
  return length;
}

/// Gives a table from an earlier release the columns that have been added since. They hold zeros,
/// but for the shares of the water's source, which are not known.
void widen(const std::string &path, const std::string &header) {
  std::ifstream old(path, std::ios::binary);
  std::string line;
  if (!std::getline(old, line) || old.eof() || header.rfind(line + ',', 0) != 0)
    return;
  std::string zeros;
  for (const std::string &name : split(header.substr(line.size() + 1), ','))
    zeros += name.rfind("water_", 0) == 0 ? ",nan" : ",0";
  OutputFile file(path);
  file.write(header + '\n');
  while (std::getline(old, line) && !old.eof())
    file.write(line + zeros + '\n');
  file.finish(true);
}

} // namespace

std::vector<std::pair<double, std::string>> snapshots_of(const Checkpoint &checkpoint) {
  const std::vector<Quad> times = from_exact_text(checkpoint.notes.at("snapshot times"));
  const std::vector<std::string> files = split(checkpoint.notes.at("snapshot files"), ',');
  std::vector<std::pair<double, std::string>> snapshots;
  for (std::size_t i = 0; i < times.size() && times[i].hi <= checkpoint.time().hi; ++i)
    snapshots.emplace_back(times[i].hi, files.at(i));
  return snapshots;
}

template <class Number>
std::vector<std::pair<std::string, Number>>
history_values(const OutputSettings &settings, const Grouping &sides,
               const std::vector<Summary<Number>> &summaries, const StepResult<Number> &rates) {
  std::vector<std::pair<std::string, Number>> values;
  const std::vector<std::string> suffixes = settings.suffixes();
  // Before the first step, the rates are zero.
  const BlockResult<Number> none{std::vector<Number>(sides.n_parts() + 1)};
  const auto rates_of = [&](std::size_t i) -> const BlockResult<Number> & {
    return rates.blocks.empty() ? none : rates.blocks[i];
  };
  for (std::size_t i = 0; i < suffixes.size(); ++i) {
    const auto add = [&](const std::string &name, const Number &value) {
      values.emplace_back(name + suffixes[i], value);
    };
    const BlockResult<Number> &own = rates_of(i);
    add("mass", summaries[i].mass);
    add("l2_norm", summaries[i].l2_norm);
    add("min", summaries[i].min);
    add("max", summaries[i].max);
    add("source", own.budget.back());
    for (int group = 0; group < int_size(sides.groups); ++group)
      add("flux_" + sides.groups[group].label(), sides.sum_over(group, own.budget));
    for (std::size_t c = 0; c < settings.outflows[i].size(); ++c)
      add(settings.outflows[i][c], rates.blocks.empty() ? 0. : own.budget[sides.n_parts() + c]);
    add("correction", own.correction + 0.);
    for (std::size_t w = 0; w < settings.n_wells; ++w)
      add(fmt::format("well_{}", w), summaries[i].wells.empty() ? 0. : summaries[i].wells[w]);
  }
  if (settings.has_head) {
    const BlockResult<Number> &water = rates_of(settings.head_block());
    values.emplace_back("water", summaries[settings.head_block()].mass);
    for (int group = 0; group < int_size(sides.groups); ++group)
      values.emplace_back("water_" + sides.groups[group].label(),
                          sides.sum_over(group, water.budget));
    const std::vector<std::string> &accounts = settings.outflows[settings.head_block()];
    const auto outflow = [&](std::size_t e) {
      return rates.blocks.empty() ? Number(0.) : water.budget[sides.n_parts() + e];
    };
    values.emplace_back("wells_and_recharge", water.budget.back() - outflow(accounts.size()));
    values.emplace_back("correction_head", water.correction + 0.);
    values.emplace_back("water_recharge", Number(0.) - water.budget.back());
    values.emplace_back("water_wells", outflow(accounts.size()));
    for (std::size_t e = 0; e < accounts.size(); ++e)
      values.emplace_back(accounts[e], outflow(e));
  }
  std::vector<std::string> names;
  for (auto &column : values)
    names.push_back(std::move(column.first));
  names = distinct_columns(std::move(names));
  for (std::size_t c = 0; c < names.size(); ++c)
    values[c].first = std::move(names[c]);
  return values;
}

std::vector<std::string> distinct_columns(std::vector<std::string> names) {
  std::vector<std::string_view> sorted(names.begin(), names.end());
  ranges::sort(sorted);
  if (std::adjacent_find(sorted.begin(), sorted.end()) == sorted.end())
    return names;
  std::set<std::string> taken(names.begin(), names.end());
  std::set<std::string> seen;
  for (std::string &name : names)
    if (!seen.insert(name).second) {
      int n = 2;
      while (!taken.insert(fmt::format("{}_{}", name, n)).second)
        ++n;
      name += fmt::format("_{}", n);
    }
  return names;
}

std::vector<std::string> probe_columns(const OutputSettings &settings) {
  std::vector<std::string> names;
  std::vector<std::string> suffixes = settings.suffixes();
  if (settings.has_head)
    suffixes.emplace_back("_head");
  for (const std::string &suffix : suffixes)
    for (std::size_t p = 0; p < settings.probes.size(); ++p)
      names.push_back(fmt::format("probe_{}{}", p, suffix));
  return names;
}

template <class Number>
Recorder<Number>::Recorder(const OutputSettings &choices, OutputDirectory &place,
                           const Grouping &sides, const Communicator &communicator,
                           const Checkpoint *resumed)
    : settings(choices), directory(place), boundaries(sides), comm(communicator) {
  if (resumed != nullptr)
    snapshots = snapshots_of(*resumed);
  comm.on_root([&] {
    std::string header = "step,time";
    const std::vector<Summary<Number>> none(settings.head_block() + 1);
    for (const auto &column : history_values<Number>(settings, boundaries, none, {}))
      header += ',' + csv_field(column.first);
    open("history.csv", header, resumed);
    if (!settings.probes.empty())
      open("probes.csv", "time," + joined(probe_columns(settings), ","), resumed);
    if (!settings.results.empty())
      open("results.csv", "time," + joined(settings.results, ","), resumed);
    if (!snapshots.empty())
      write_collection();
  });
}

template <class Number>
void Recorder<Number>::open(const std::string &name, const std::string &header,
                            const Checkpoint *resumed) {
  const std::string path = directory.path(name);
  directory.announce(name);
  std::uintmax_t kept = 0;
  if (resumed != nullptr && !is_stream(path)) {
    widen(path, header);
    kept = bytes_until(path, resumed->time().hi, n_kept_rows[name]);
  }
  if (kept == 0) {
    write_file(path, header + '\n');
    kept = header.size() + 1;
  }
  tables.try_emplace(name, path, kept);
}

template <class Number>
void Recorder<Number>::write_collection() const {
  directory.announce("solution.pvd");
  std::string text = pvd_start;
  for (const auto &[time, file] : snapshots)
    if (std::error_code error; std::filesystem::exists(directory.path(file), error))
      text += fmt::format(pvd_entry, time, file);
  write_file(directory.path("solution.pvd"), text + pvd_end);
}

template <class Number>
std::vector<std::string> Recorder<Number>::losses(long step) const {
  constexpr std::size_t most_named = 5;
  std::vector<std::string> found;
  for (const auto &[name, n_rows] : n_kept_rows)
    if (n_rows <= step)
      found.push_back(fmt::format("{} lacks {} of its rows for the steps 0 to {}. The run cannot "
                                  "bring them back; --overwrite starts again",
                                  directory.path(name), step + 1 - n_rows, step));
  std::vector<std::string> missing;
  for (std::size_t i = 0; i < snapshots.size() && comm.is_root(); ++i)
    if (std::error_code error; !std::filesystem::exists(directory.path(snapshots[i].second), error))
      missing.push_back(snapshots[i].second);
  if (missing.size() > most_named) {
    missing[most_named - 1] = fmt::format("and {} more", missing.size() + 1 - most_named);
    missing.resize(most_named);
  }
  if (!missing.empty())
    found.push_back(fmt::format("these snapshots of the earlier run are missing from {}, and "
                                "solution.pvd leaves them out: {}",
                                settings.directory, joined(missing)));
  return found;
}

template <class Number>
void Recorder<Number>::add_step(const State<Number> &state,
                                const std::vector<Summary<Number>> &summaries,
                                const StepResult<Number> &rates, const std::vector<Number> &probes,
                                const std::vector<double> &results) {
  comm.on_root([&] {
    const std::string time = to_text(static_cast<Number>(state.time));
    std::string row = std::to_string(state.step) + ',' + time;
    for (const auto &column : history_values(settings, boundaries, summaries, rates))
      row += ',' + to_text(column.second);
    tables.at("history.csv").add_line(row);
    row = time;
    for (const Number &value : probes)
      row += ',' + to_text(value);
    if (!settings.probes.empty())
      tables.at("probes.csv").add_line(row);
    row = time;
    for (const double value : results)
      row += ',' + csv_number(value);
    if (!settings.results.empty())
      tables.at("results.csv").add_line(row);
    // Often enough to watch a run from outside.
    if (since_flush.seconds() > 0.5) {
      since_flush = {};
      for (auto &table : tables)
        table.second.flush();
    }
  });
}

template <class Number>
NamedVectors<Number> fields_of(const OutputSettings &settings, const State<Number> &state) {
  NamedVectors<Number> fields;
  for (std::size_t i = 0; i < settings.suffixes().size(); ++i)
    fields.emplace_back(settings.species.empty() ? "u" : settings.species[i], &state.blocks[i].u());
  if (settings.has_head) {
    fields.emplace_back("head", &state.blocks[settings.head_block()].u());
    for (const auto &[name, field] : state.blocks[settings.head_block()].vectors)
      if (name.rfind("q_", 0) == 0)
        fields.emplace_back(name, &field);
  }
  return fields;
}

template <class Number>
void Recorder<Number>::add_snapshot(const Space<Number> &space, const State<Number> &state,
                                    const Landmarks &marks) {
  const int index = int_size(snapshots);
  if (index > OutputSettings::most_snapshots + 1)
    throw RunError("the run has reached the limit of a million snapshots. Raise Output/Interval");
  comm.on_root([&] { directory.announce(snapshot_stem(index)); });
  snapshots.emplace_back(marks.time, write_snapshot(space, fields_of(settings, state), marks,
                                                    settings.directory, index));
  const std::string entry = fmt::format(pvd_entry, marks.time, snapshots.back().second);
  comm.on_root([&] {
    if (index == 0 || !insert_before_end(directory.path("solution.pvd"), entry, pvd_end))
      write_collection();
  });
}

template <class Number>
void Recorder<Number>::write_line(const std::vector<Probes<Number>> &samples,
                                  const State<Number> &state, int dim) const {
  std::vector<std::vector<Number>> columns;
  std::vector<std::string> names{"distance", "x", "y", "z"};
  names.resize(1 + dim);
  for (const auto &[name, u] : fields_of(settings, state)) {
    names.push_back(name);
    columns.push_back(samples[std::min(columns.size(), samples.size() - 1)](*u));
  }
  std::string text = joined(distinct_columns(names), ",") + '\n';
  for (std::size_t p = 0; p < settings.line.size(); ++p) {
    text += to_text(norm(settings.line[p] - settings.line[0]));
    for (int d = 0; d < dim; ++d)
      text += ',' + to_text(settings.line[p][d]);
    for (const std::vector<Number> &values : columns)
      text += ',' + (samples[0].is_inside(p) ? to_text(values[p]) : "nan");
    text += '\n';
  }
  comm.on_root([&] { directory.write("line.csv", text); });
}

template <class Number>
Checkpoint::Notes Recorder<Number>::flush(bool to_disk) {
  std::vector<Quad> times;
  std::vector<std::string> files;
  for (const auto &[time, file] : snapshots) {
    times.emplace_back(time);
    files.push_back(file);
  }
  comm.on_root([&] {
    for (auto &table : tables)
      table.second.flush(to_disk);
  });
  return {{"snapshot times", exact_text(times)}, {"snapshot files", joined(files, ",")}};
}

template decltype(history_values<double>) history_values<double>;
template decltype(history_values<Quad>) history_values<Quad>;
template decltype(fields_of<double>) fields_of<double>;
template decltype(fields_of<Quad>) fields_of<Quad>;
template class Recorder<double>;
template class Recorder<Quad>;

} // namespace plume
