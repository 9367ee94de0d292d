#include <plume/study/study_files.h>

#include <plume/io/input/scheme.h>
#include <plume/io/input/tableau_file.h>
#include <plume/io/output/error_table.h>
#include <plume/mesh/geojson.h>
#include <plume/study/run/time_loop.h>

#include <filesystem>
#include <fstream>

namespace plume {
namespace {

namespace fs = std::filesystem;

const char *const tableau_copy = "tableau.json";

/// A run whose tableau is that very file has nothing to copy.
bool copies_tableau(const Settings &settings) {
  std::error_code missing;
  return !settings.reader.is_empty(keys::tableau) &&
         !fs::equivalent(tableau_path(settings.reader.parameters),
                         fs::path(settings.output.directory) / tableau_copy, missing);
}

std::set<std::string> names_written(const Settings &settings, bool has_snapshots,
                                    std::set<std::string> names = {}) {
  names.insert({"history.csv", "checkpoint.plume"});
  if (copies_tableau(settings))
    names.insert(tableau_copy);
  if (settings.is_in_study)
    names.insert("study.csv");
  if (settings.has_exact_solution())
    names.insert({"errors.csv", "errors.md", "errors.tex"});
  if (!settings.output.probes.empty())
    names.insert("probes.csv");
  if (!settings.output.results.empty())
    names.insert("results.csv");
  if (!settings.output.line.empty())
    names.insert("line.csv");
  for (const ObserverType &type : registry<ObserverType>())
    if (type.files != nullptr)
      ranges::insert(names, type.files(settings));
  if (has_snapshots)
    names.insert({"solution.pvd", OutputDirectory::snapshots});
  return names;
}

std::string study_table(const Settings &settings, const std::vector<Results> &rows) {
  std::vector<std::string> names;
  for (const auto &constant : settings.reader.swept_constants())
    names.push_back(constant.first);
  const std::size_t n_constants = names.size();
  names.insert(names.end(), {"cells", "dofs", "h", "step", "steps", "time"});
  for (const auto &column :
       history_values<double>(settings.output, settings.mesh_plan.coarse->boundaries,
                              std::vector<Summary<double>>(settings.n_species()), {}))
    names.push_back(column.first);
  ranges::push_back(names, probe_columns(settings.output));
  const std::size_t n_others = names.size();
  ranges::push_back(names, settings.output.results);
  std::vector<std::string> fields = names;
  for (std::size_t c = 0; c < n_constants; ++c)
    if (ranges::count(names, names[c]) > 1)
      fields[c] = "constant_" + names[c];
  fields = distinct_columns(fields);
  ranges::transform(fields, fields.begin(), csv_field);
  std::string text = joined(fields, ",") + '\n';
  for (const Results &row : rows) {
    // A checkpoint of release 1.0 lacks some results of its earlier runs.
    for (std::size_t c = 0; c < names.size(); ++c) {
      const auto found = row.find((c < n_constants ? "constant_"
                                   : c < n_others  ? ""
                                                   : "result_") +
                                  names[c]);
      fields[c] = found == row.end() ? "" : csv_number(found->second);
    }
    text += joined(fields, ",") + '\n';
  }
  return text;
}

std::vector<std::string> input_files(const Reader &reader, std::vector<std::string> files) {
  const Parameters &parameters = reader.parameters;
  ranges::push_back(files, parameters.files);
  for (const auto &entry : reader.supplied.files)
    ranges::push_back(files, entry.second.files);
  if (!parameters.get(keys::mesh_file).empty())
    files.push_back(mesh_file_path(parameters));
  if (!reader.is_empty(keys::tableau))
    files.push_back(tableau_path(parameters));
  return files;
}

} // namespace

StudyFiles::StudyFiles(const Settings &last, Mode how, const std::set<std::string> &further,
                       const std::vector<std::string> &inputs, const Communicator &communicator)
    : directory(last.output.directory,
                names_written(last, last.output.snapshots || how == Mode::resume, further),
                input_files(last.reader, inputs)),
      settings(last), mode(how), comm(communicator) {
  comm.on_root([&] {
    if (directory.exists())
      claim();
  });
}

void StudyFiles::claim() {
  directory.claim();
  const std::string path = checkpoint_path(settings.output.directory);
  if (std::error_code error; mode == Mode::fresh && fs::exists(path, error))
    throw input_error("a fresh run would destroy the checkpoint {}. Go on from it with --resume, "
                      "start again with --overwrite, or set another Output/Directory",
                      path);
}

std::string StudyFiles::write_parameters(Console &console) {
  Parameters used = settings.reader.parameters;
  if (!used.get(keys::mesh_file).empty())
    used.set(keys::mesh_file.path, fs::absolute(mesh_file_path(used)).string(), {});
  if (!used.get(keys::tableau).empty())
    used.set(keys::tableau.path, tableau_copy, {});
  used.set(keys::data.path,
           with_data_paths(settings.reader,
                           [](const std::string &path) { return fs::absolute(path).string(); }),
           {});
  for (const auto &[at, value] : settings.reader.parameters.species_values())
    if (const fs::path folder = value.second.directory; at.key->role == Key::Role::files)
      used.set(
          at.path(),
          with_files(*at.key, value.first,
                     [&](const std::string &file) { return fs::absolute(folder / file).string(); }),
          {});
  // The constants are the fitted ones by now.
  for (const Key *key : all_keys())
    if (key->section() == "Fit")
      used.set(key->path, "", {});
  std::string text =
      used.as_file() + "\n# " + settings.application.name + ", " + describe_scheme(settings) + '\n';
  if (const std::string choices = describe_choices(settings); !choices.empty())
    text += "# " + replaced(choices, "; ", "\n#       ") + '\n';
  for (const char *name : {"parameters.prm", "parameters.used.prm"}) {
    // What the earlier run has added to the end stays under --resume.
    std::string there(text.size(), '\0');
    const bool is_same = !is_stream(directory.path(name)) &&
                         std::ifstream(directory.path(name), std::ios::binary)
                             .read(there.data(), std::streamsize(there.size())) &&
                         there == text;
    if (directory.is_free(name)) {
      listing = {name, text};
      if (!is_same || mode != Mode::resume)
        directory.write(name, text);
    }
    if (listing || is_same)
      return name;
    console.note(fmt::format("{} is left as it is, since it is an input or not Plume's",
                             directory.path(name)));
  }
  return "";
}

void StudyFiles::prepare(const Checkpoint *checkpoint, Console &console) {
  comm.on_root([&] {
    claim();
    // Under --resume, a file that will be written again stays until its replacement is whole.
    std::set<std::string> kept;
    if (checkpoint != nullptr) {
      const auto snapshots = snapshots_of(*checkpoint);
      kept = names_written(settings, !snapshots.empty());
      for (const auto &[time, file] : snapshots)
        kept.insert(file.substr(0, file.find('.')));
      const double time = checkpoint->time().hi;
      const bool has_all =
          time >= settings.end.hi && !snapshots.empty() && snapshots.back().first >= time;
      for (int rank = 0; rank < comm.size() && settings.output.snapshots && !has_all; ++rank)
        kept.insert({"solution.pvd", snapshot_piece(int_size(snapshots), rank, comm.size()),
                     snapshot_name(int_size(snapshots), comm.size())});
    }
    if (copies_tableau(settings)) {
      std::ifstream file(tableau_path(settings.reader.parameters), std::ios::binary);
      directory.write(tableau_copy, {std::istreambuf_iterator<char>(file), {}});
      kept.insert(tableau_copy);
    }
    kept.insert(write_parameters(console));
    directory.remove_results(kept);
  });
}

void StudyFiles::write_tables(const std::vector<Results> &rows) {
  n_written = rows.size();
  comm.on_root([&] { write_on_root(rows); });
}

void StudyFiles::save_rows(const std::vector<Results> &rows) noexcept {
  try {
    if (comm.is_root() && n_written > 0 && rows.size() > n_written)
      write_on_root(rows);
  } catch (const std::exception &) {
    return; // The first failure is the one to report.
  }
}

void StudyFiles::write_on_root(const std::vector<Results> &rows) {
  if (settings.is_in_study)
    directory.write("study.csv", study_table(settings, rows));
  if (!settings.has_exact_solution())
    return;
  const ErrorTable table{rows, settings.output.suffixes()};
  directory.write("errors.csv", table.csv());
  directory.write("errors.md", table.markdown());
  directory.write("errors.tex", table.latex());
}

std::string with_files(const Key &key, const std::string &text,
                       const std::function<std::string(const std::string &)> &change) {
  if (key.role != Key::Role::files)
    return text;
  std::vector<std::string> entries = split(text, ';');
  for (std::string &entry : entries)
    if (const std::string file = replaced(entry, "\"", ""); is_geojson(file))
      entry = change(file);
  return joined(entries, "; ");
}

} // namespace plume
