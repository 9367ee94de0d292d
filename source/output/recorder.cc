#include <plume/output/recorder.h>

#include <plume/base/text.h>
#include <plume/output/probes.h>
#include <plume/output/vtu.h>

#include <fstream>

namespace plume {
namespace {

double time_of(const Checkpoint::Notes &notes) {
  return from_exact_text(notes.at("clock")).at(0).hi;
}

/// The length of a table's header and of its whole rows up to a time; zero if it has no header.
std::uintmax_t bytes_until(const std::string &path, double time) {
  std::ifstream file(path, std::ios::binary);
  std::string line;
  if (!std::getline(file, line) || file.eof())
    return 0;
  const bool starts_with_time = line.rfind("time", 0) == 0;
  std::uintmax_t length = line.size() + 1;
  while (std::getline(file, line) && !file.eof() &&
         std::strtod(line.c_str() + (starts_with_time ? 0 : line.find(',') + 1), nullptr) <= time)
    length += line.size() + 1;
  return length;
}

/// Gives a table from an earlier release the columns that have been added since, filled with zeros.
void widen(const std::string &path, const std::string &header) {
  std::ifstream old(path, std::ios::binary);
  std::string line;
  if (!std::getline(old, line) || old.eof() || header.rfind(line + ',', 0) != 0)
    return;
  std::string zeros;
  for (std::size_t n = split(header.substr(line.size() + 1), ',').size(); n > 0; --n)
    zeros += ",0";
  OutputFile file(path);
  file.write(header + '\n');
  while (std::getline(old, line) && !old.eof())
    file.write(line + zeros + '\n');
  file.finish(true);
}

} // namespace

std::vector<std::pair<double, std::string>> snapshots_of(const Checkpoint::Notes &notes) {
  const std::vector<Quad> times = from_exact_text(notes.at("snapshot times"));
  const std::vector<std::string> files = split(notes.at("snapshot files"), ',');
  std::vector<std::pair<double, std::string>> snapshots;
  for (std::size_t i = 0; i < times.size() && times[i].hi <= time_of(notes); ++i)
    snapshots.emplace_back(times[i].hi, files.at(i));
  return snapshots;
}

template <class Number>
Recorder<Number>::Recorder(const OutputSettings &choices, OutputDirectory &place,
                           const Grouping &sides, const Communicator &communicator,
                           const Checkpoint::Notes *resumed)
    : settings(choices), directory(place), boundaries(sides), comm(communicator) {
  std::optional<double> until;
  if (resumed != nullptr) {
    snapshots = snapshots_of(*resumed);
    until = time_of(*resumed);
  }
  comm.on_root([&] {
    std::string header = "step,time,mass,l2_norm,min,max,source";
    for (const std::string &label : boundaries.labels())
      header += ',' + csv_field("flux_" + label);
    open(history, "history.csv", header + ",correction", until);
    header = "time";
    for (std::size_t p = 0; p < settings.probes.size(); ++p)
      header += ",probe_" + std::to_string(p);
    if (!settings.probes.empty())
      open(probe_values, "probes.csv", header, until);
    if (!snapshots.empty())
      write_collection();
  });
}

template <class Number>
void Recorder<Number>::open(std::optional<GrowingFile> &file, const std::string &name,
                            const std::string &header, std::optional<double> until) const {
  const std::string path = directory.path(name);
  directory.announce(name);
  std::uintmax_t kept = 0;
  if (until && !is_stream(path)) {
    widen(path, header);
    kept = bytes_until(path, *until);
  }
  if (kept == 0) {
    write_file(path, header + '\n');
    kept = header.size() + 1;
  }
  file.emplace(path, kept);
}

template <class Number>
void Recorder<Number>::write_collection() const {
  directory.announce("solution.pvd");
  write_file(directory.path("solution.pvd"), pvd_text(snapshots));
}

template <class Number>
void Recorder<Number>::add_step(const State<Number> &state, const Summary<Number> &summary,
                                const StepResult<Number> &rates,
                                const std::vector<Number> &probes) {
  const std::vector<Number> &budget = rates.budget;
  comm.on_root([&] {
    const std::string time = to_text(static_cast<Number>(state.time));
    std::string row = std::to_string(state.step) + ',' + time;
    for (const Number &value :
         {summary.mass, summary.l2_norm, summary.min, summary.max, budget.back()})
      row += ',' + to_text(value);
    for (int group = 0; group < static_cast<int>(boundaries.groups.size()); ++group)
      row += ',' + to_text(boundaries.sum_over(group, budget));
    history->add_line(row + ',' + to_text(rates.correction + 0.));
    row = time;
    for (const Number &value : probes)
      row += ',' + to_text(value);
    if (probe_values)
      probe_values->add_line(row);
    // Often enough to watch a run from outside.
    if (since_flush.seconds() > 0.5) {
      since_flush = {};
      history->flush();
      if (probe_values)
        probe_values->flush();
    }
  });
}

template <class Number>
void Recorder<Number>::add_snapshot(const Space<Number> &space, const Vector<Number> &u,
                                    double time) {
  const int index = static_cast<int>(snapshots.size());
  if (index > OutputSettings::most_snapshots + 1)
    throw RunError("the run has reached the limit of a million snapshots. Raise Output/Interval");
  comm.on_root([&] { directory.announce(snapshot_stem(index)); });
  snapshots.emplace_back(time, write_snapshot(space, u, settings.directory, index));
  comm.on_root([&] { write_collection(); });
}

template <class Number>
void Recorder<Number>::write_line(const Space<Number> &space, const Vector<Number> &u) const {
  if (settings.line.empty())
    return;
  const Probes<Number> samples(space, settings.line);
  const std::vector<Number> values = samples(u);
  std::string text =
      "distance," + std::string("x,y,z,").substr(0, 2 * std::size_t(space.mesh.dim)) + "u\n";
  for (std::size_t p = 0; p < values.size(); ++p) {
    text += to_text(norm(settings.line[p] - settings.line[0]));
    for (int d = 0; d < space.mesh.dim; ++d)
      text += ',' + to_text(settings.line[p][d]);
    text += ',' + (samples.is_inside(p) ? to_text(values[p]) : "nan") + '\n';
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
    history->flush(to_disk);
    if (probe_values)
      probe_values->flush(to_disk);
  });
  return {{"snapshot times", exact_text(times)}, {"snapshot files", joined(files, ",")}};
}

template class Recorder<double>;
template class Recorder<Quad>;

} // namespace plume
