#include <plume/study/study_files.h>

#include <plume/io/input/read_problem.h>
#include <plume/io/input/scheme.h>
#include <plume/io/input/tableau_file.h>

#include <filesystem>

namespace plume {
namespace {

const std::string setting_prefix = "setting ";
const std::string result_prefix = "result ";
/// A checkpoint has this note if its release moves a perturbed grid's lines onto regions' edges.
const std::string fitting_note = "fits perturbed grids";

/// The value of Mesh/Layers that gives the checkpoint's grid, if the one that it has would not.
std::optional<std::string> older_layers(const Checkpoint::Notes &notes) {
  const auto layers = notes.find(setting_prefix + keys::layers.path);
  if (layers == notes.end())
    return "centre";
  const auto is_set = [&](const char *path) {
    const auto note = notes.find(setting_prefix + path);
    return note != notes.end() && note->second != find_key(path).default_value;
  };
  if (folded(layers->second) == "fit" && notes.count(fitting_note) == 0 &&
      is_set("Mesh/Perturbation") && is_set("Mesh/Named regions"))
    return "average";
  return {};
}

/// The coefficients count, and not where or how the file has them.
std::string fingerprint_of(const Tableau &tableau) {
  std::string coefficients;
  for (const bool implicit : {false, true})
    for (const Tableau::Weights &row : tableau.matrix(implicit))
      for (const Quad &weight : row)
        coefficients += to_text(weight.hi) + ' ';
  return fmt::format("a scheme with the checksum {:08x}", checksum_of(coefficients));
}

/// The end time, the step, the solver, the engine and the output may change.
std::map<std::string, std::string> fixed_settings(const Settings &settings) {
  const Reader &reader = settings.reader;
  std::map<std::string, std::string> fixed{{"the application", settings.application.name}};
  for (const Key *key : all_keys()) {
    const std::string section = key->section();
    const bool may_change = section == "Time" || section == "Output" || section == "Solver" ||
                            section == "Adaptivity" || section == "Paths" || key == &keys::engine ||
                            key == &keys::scheme;
    if (!may_change || key == &keys::start || key == &keys::probes || key == &keys::results ||
        key->path == "Time/Unit")
      fixed[key->path] = reader.text(*key);
  }
  for (const auto &[at, value] : reader.parameters.species_values())
    fixed[at.path()] = with_files(*at.key, value.first, [](const std::string &path) {
      return std::filesystem::path(path).filename().string();
    });
  // A series may grow between runs, so its content does not count.
  fixed[keys::data.path] = with_data_paths(reader, [](const std::string &path) {
    return std::filesystem::path(path).filename().string();
  });
  fixed[keys::order.path] = std::to_string(settings.time.order);
  fixed[keys::tableau.path] = settings.time.tableau ? fingerprint_of(*settings.time.tableau) : "";
  fixed[keys::element.path] = settings.element.family == Family::P ? "P" : "Q";
  if (!reader.is_empty(keys::mesh_file))
    fixed[keys::mesh_file.path] =
        fmt::format("a file with the checksum {:08x}",
                    checksum_of_file(mesh_file_path(reader.parameters))) +
        (settings.mesh_plan.coarse->was_ordered_otherwise ? ", its cells in a new order" : "");
  return fixed;
}

} // namespace

Checkpoint::Notes study_notes(const Settings &settings, const std::vector<Results> &finished) {
  Checkpoint::Notes notes{{fitting_note, "yes"}};
  for (const auto &[key, value] : fixed_settings(settings))
    notes[setting_prefix + key] = value;
  for (std::size_t run = 0; run < finished.size(); ++run)
    for (const auto &[name, value] : finished[run])
      notes[fmt::format("{}{} {}", result_prefix, run, name)] = exact_text({value});
  return notes;
}

std::vector<Results> finished_runs(const Checkpoint &checkpoint) {
  std::vector<Results> finished;
  for (const auto &[name, value] : checkpoint.notes)
    if (name.rfind(result_prefix, 0) == 0) {
      const std::size_t run = std::stoul(name.substr(result_prefix.size()));
      finished.resize(std::max(finished.size(), run + 1));
      finished[run][name.substr(name.find(' ', result_prefix.size()) + 1)] =
          from_exact_text(value).at(0).hi;
    }
  return finished;
}

void keep_grid_of_checkpoint(Parameters &parameters, const Communicator &comm) {
  const Key &key = keys::layers;
  const std::string path = checkpoint_path(parameters.get(find_key("Output/Directory")));
  if (std::error_code error; comm.any(!std::filesystem::exists(path, error)))
    return;
  const Checkpoint checkpoint(path, comm);
  // Release 1.2 took order 2 for some problems that now get 3.
  if (const auto order = checkpoint.notes.find(setting_prefix + keys::order.path);
      order != checkpoint.notes.end() && order->second == "2" &&
      parameters.is_default(keys::order) && checkpoint.notes.count("record feedback") != 0)
    parameters.set(keys::order.path, "2", {path, {}});
  if (const auto older = older_layers(checkpoint.notes); older || parameters.is_default(key))
    parameters.set(key.path, older ? *older : checkpoint.notes.at(setting_prefix + key.path),
                   {path, {}});
}

void check_match(const Checkpoint &checkpoint, const Settings &settings) {
  const std::string path = checkpoint_path(settings.output.directory);
  std::map<std::string, std::string> now = fixed_settings(settings);
  // A section with a name may have been left out since.
  std::set<std::string> words{"Species "};
  for (const Key *key : all_keys())
    if (key->is_repeated())
      words.insert(replaced(key->section(), Key::any_name, ""));
  for (const auto &[name, value] : checkpoint.notes)
    for (const std::string &word : words)
      if (name.rfind(setting_prefix + word, 0) == 0)
        now.try_emplace(name.substr(setting_prefix.size()), "not set");
  // A key that the checkpoint lacks was added by a later release, and so had its default.
  Checkpoint::Notes notes = checkpoint.notes;
  if (older_layers(notes))
    notes[setting_prefix + keys::layers.path] = now.at(keys::layers.path);
  for (const Key *key : all_keys())
    notes.emplace(setting_prefix + key->path, key->default_value);
  for (const auto &[key, value] : now) {
    const std::string &then = notes.emplace(setting_prefix + key, "not set").first->second;
    if (replaced(then, " ", "") != replaced(value, " ", ""))
      throw input_error(R"(the checkpoint {} does not match: {} was "{}" there, and is "{}" now)",
                        path, key, then, value);
  }
  if (const Quad time = checkpoint.time(); settings.end < time)
    settings.reader.fail(keys::end, "the checkpoint {} is already at t = {:g}", path, time.hi);
  for (const Results &run : finished_runs(checkpoint))
    if (const double end = run.at("time");
        settings.reader.is_empty(keys::study_constants) &&
        (settings.steady_tolerance || settings.results.stop >= 0 ? end > settings.end.hi
                                                                 : end != settings.end.hi))
      settings.reader.fail(
          keys::end,
          "the study's earlier runs in the checkpoint {} ended at t = {:g}, and one table cannot "
          "mix end times. Keep that end, or start again with --overwrite",
          path, end);
}

} // namespace plume
