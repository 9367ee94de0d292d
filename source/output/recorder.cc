#include <plume/output/recorder.h>

#include <plume/base/text.h>
#include <plume/output/probes.h>
#include <plume/output/vtu.h>

#include <filesystem>

namespace plume {

template <class Number>
Recorder<Number>::Recorder(const OutputSettings &choices, const Grouping &sides,
                           const Communicator &communicator, const Checkpoint::Notes *resumed)
    : settings(choices), boundaries(sides), comm(communicator) {
  if (resumed != nullptr) {
    const std::vector<Quad> times = from_exact_text(resumed->at("snapshot times"));
    const std::vector<std::string> files = split(resumed->at("snapshot files"), ',');
    for (std::size_t i = 0; i < times.size(); ++i)
      snapshots.emplace_back(times[i].hi, files.at(i));
  }
  comm.on_root([&] {
    std::string header = "step,time,mass,l2_norm,min,max,source";
    for (const std::string &label : boundaries.labels())
      header += ',' + csv_field("flux_" + label);
    open(history, "history.csv", header, resumed);
    header = "time";
    for (std::size_t p = 0; p < settings.probes.size(); ++p)
      header += ",probe_" + std::to_string(p);
    if (!settings.probes.empty())
      open(probe_values, "probes.csv", header, resumed);
    if (!snapshots.empty())
      write_file(path("solution.pvd"), pvd_text(snapshots));
  });
}

template <class Number>
void Recorder<Number>::open(std::optional<OutputFile> &file, const std::string &name,
                            const std::string &header, const Checkpoint::Notes *resumed) const {
  std::error_code missing;
  const std::uintmax_t size = std::filesystem::file_size(path(name), missing);
  const std::uintmax_t kept =
      resumed == nullptr || missing
          ? 0
          : std::min<std::uintmax_t>(size, std::stoull(resumed->at("bytes of " + name)));
  file.emplace(path(name), kept);
  if (kept == 0)
    file->write(header + '\n');
  file->flush();
}

template <class Number>
void Recorder<Number>::add_step(const State<Number> &state, const Summary<Number> &summary,
                                const std::vector<Number> &budget,
                                const std::vector<Number> &probes) {
  comm.on_root([&] {
    const std::string time = to_text(static_cast<Number>(state.time));
    std::string row = std::to_string(state.step) + ',' + time;
    for (const Number &value :
         {summary.mass, summary.l2_norm, summary.min, summary.max, budget.back()})
      row += ',' + to_text(value);
    for (int group = 0; group < static_cast<int>(boundaries.groups.size()); ++group) {
      Number flux = 0.;
      for (int patch = 0; patch < boundaries.n_parts(); ++patch)
        flux += boundaries.part_lies_in(patch, group) ? budget[patch] : Number(0.);
      row += ',' + to_text(flux);
    }
    history->write(row + '\n');
    row = time;
    for (const Number &value : probes)
      row += ',' + to_text(value);
    if (probe_values)
      probe_values->write(row + '\n');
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
  snapshots.emplace_back(
      time, write_snapshot(space, u, settings.directory, static_cast<int>(snapshots.size())));
  comm.on_root([&] { write_file(path("solution.pvd"), pvd_text(snapshots)); });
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
  comm.on_root([&] { write_file(path("line.csv"), text); });
}

template <class Number>
Checkpoint::Notes Recorder<Number>::flush(bool to_disk) {
  std::vector<Quad> times;
  std::vector<std::string> files;
  for (const auto &[time, file] : snapshots) {
    times.emplace_back(time);
    files.push_back(file);
  }
  Checkpoint::Notes notes{{"snapshot times", exact_text(times)},
                          {"snapshot files", joined(files, ",")}};
  comm.on_root([&] {
    for (const auto &[name, file] :
         {std::pair("history.csv", &history), std::pair("probes.csv", &probe_values)})
      if (*file) {
        (*file)->flush(to_disk);
        notes[std::string("bytes of ") + name] = std::to_string((*file)->size());
      }
  });
  return notes;
}

template class Recorder<double>;
template class Recorder<Quad>;

} // namespace plume
