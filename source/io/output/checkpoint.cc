#include <plume/io/output/checkpoint.h>

#include <plume/base/text.h>
#include <plume/io/output/file.h>

#include <filesystem>
#include <fstream>
#include <sstream>

namespace plume {
namespace {

const std::string magic = "Plume checkpoint ";
const std::string record_prefix = "record ";
static_assert(sizeof(CellId) == 16 && __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__,
              "the format's layout");

template <class Item>
std::string_view bytes_of(const std::vector<Item> &items) {
  return {reinterpret_cast<const char *>(items.data()), items.size() * sizeof(Item)};
}

/// Hands each rank's items to `take` on the root, one rank at a time.
template <class Item>
void stream_to_root(const Communicator &comm, const std::vector<Item> &items,
                    const std::function<void(std::string_view)> &take) {
  for (int rank = 0; rank < comm.size(); ++rank) {
    std::vector<std::vector<Item>> messages(comm.size());
    if (rank == comm.rank() && rank > 0)
      messages[0] = items;
    if (rank > 0)
      messages = comm.exchange(messages);
    comm.on_root([&] { take(bytes_of(rank == 0 ? items : messages[rank])); });
  }
}

/// The names of a block end in this. Format 1 leaves out "@0".
std::string tag_of(std::size_t block) {
  return block == 0 ? "" : '@' + std::to_string(block);
}

/// Returns the block of such a name, and the name without its tag.
template <class Number>
std::pair<BlockState<Number> &, std::string> owner_of(State<Number> &state,
                                                      const std::string &name) {
  const std::size_t at = name.find('@');
  return {state.blocks.at(at == std::string::npos ? 0 : std::stoul(name.substr(at + 1))),
          name.substr(0, at)};
}

} // namespace

std::string exact_text(const std::vector<Quad> &numbers) {
  std::string text;
  for (const Quad &number : numbers)
    text += fmt::format("{} {} ", number.hi, number.lo);
  return text;
}

std::vector<Quad> from_exact_text(const std::string &text) {
  std::vector<Quad> numbers;
  std::istringstream words(text);
  for (std::string hi, lo; words >> hi >> lo;)
    numbers.emplace_back(std::strtod(hi.c_str(), nullptr), std::strtod(lo.c_str(), nullptr));
  return numbers;
}

template <class Number>
void Checkpoint::write(const std::string &path, const Space<Number> &space,
                       const State<Number> &state, Notes notes) {
  const Mesh &mesh = space.mesh;
  std::vector<std::string> names;
  std::vector<const Vector<Number> *> fields;
  for (const auto &[name, numbers] : state.records) {
    PLUME_ASSERT(ranges::contains(run_records::all, name));
    notes[record_prefix + name] = exact_text(numbers);
  }
  for (std::size_t i = 0; i < state.blocks.size(); ++i) {
    const BlockState<Number> &own = state.blocks[i];
    for (const auto &[name, field] : own.vectors) {
      names.push_back(name + tag_of(i));
      fields.push_back(&field);
    }
    for (const auto &[name, numbers] : own.records)
      notes[record_prefix + name + tag_of(i)] = exact_text(numbers);
    notes["clock" + tag_of(i)] = exact_text({state.time, static_cast<double>(state.step),
                                             state.last_step, own.range.low, own.range.high});
  }
  notes["fields"] = joined(names, ",");
  notes["cells"] = std::to_string(mesh.n_global_cells);
  std::string header = fmt::format("{}{}\n", magic, format_version);
  for (const auto &[name, value] : notes)
    header += fmt::format("{}={}\n", name, value);

  std::vector<CellId> ids;
  std::vector<Number> values(mesh.n_owned * names.size() * space.n);
  for (int cell = 0; cell < mesh.n_owned; ++cell) {
    ids.push_back(mesh.cells[cell].id);
    for (std::size_t f = 0; f < names.size(); ++f)
      space.read(*fields[f], cell, &values[(cell * names.size() + f) * space.n]);
  }

  std::optional<OutputFile> file;
  std::uint32_t checksum = 0;
  const auto append = [&](std::string_view bytes) {
    file->write(bytes);
    checksum = checksum_of(bytes, checksum);
  };
  mesh.comm.on_root([&] {
    file.emplace(path);
    append(header + '\n');
  });
  stream_to_root(mesh.comm, ids, append);
  stream_to_root(mesh.comm, values, append);
  mesh.comm.on_root([&] {
    file->write(bytes_of(std::vector{checksum}));
    file->finish(true);
  });
}

Checkpoint::Checkpoint(std::string file_path, const Communicator &comm)
    : path(std::move(file_path)) {
  comm.on_root([&] { verify_checksum(); });
  comm.together([&] { read_index(); });
}

void Checkpoint::verify_checksum() const {
  if (!std::filesystem::is_regular_file(path))
    refuse("there is no such file. Run without --resume to start afresh");
  std::ifstream file(path, std::ios::binary);
  std::string block(magic.size(), ' ');
  int version = 0;
  if (!file.read(block.data(), std::streamsize(block.size())) || block != magic ||
      !(file >> version))
    refuse("it is damaged, or no checkpoint of Plume");
  if (version < 1 || version > format_version)
    refuse(fmt::format("it has format version {}, and this release reads up to {}", version,
                       format_version));

  std::uint32_t stored = 0;
  const std::uintmax_t length = std::filesystem::file_size(path) - sizeof(stored);
  file.seekg(std::streamoff(length)).read(reinterpret_cast<char *>(&stored), sizeof(stored));
  if (!file || stored != checksum_of_file(path, length))
    refuse("it is damaged: its checksum does not match");
}

void Checkpoint::read_index() {
  std::ifstream file(path, std::ios::binary);
  std::string line;
  std::getline(file, line);
  while (std::getline(file, line) && !line.empty())
    notes[line.substr(0, line.find('='))] = line.substr(line.find('=') + 1);
  for (std::size_t i = 0, n = std::strtoull(notes["cells"].c_str(), nullptr, 10); i < n && file;
       ++i)
    file.read(reinterpret_cast<char *>(&cells.emplace_back(CellId(), i).first), sizeof(CellId));
  if (!file || cells.empty())
    refuse("it is damaged: its list of cells is cut short");
  data_start = file.tellg();
  ranges::sort(cells);
}

bool Checkpoint::refines(const CellId &id) const {
  const auto next = ranges::lower_bound(cells, std::pair(id, std::size_t(0)));
  return next != cells.end() && id.contains(next->first) && next->first.level > id.level;
}

template <class Number>
State<Number> Checkpoint::read(const Space<Number> &space) const {
  State<Number> state;
  // Format 1 repeats the clock before the range of each block.
  for (std::size_t i = 0; i == 0 || notes.count("clock" + tag_of(i)) != 0; ++i) {
    const std::vector<Quad> clock = from_exact_text(notes.at("clock" + tag_of(i)));
    state.time = clock.at(0);
    state.step = static_cast<long>(clock.at(1).hi);
    state.last_step = static_cast<Number>(clock.at(2));
    state.blocks.emplace_back().range = {clock.at(3).hi, clock.at(4).hi};
  }
  for (const auto &[note, value] : notes)
    if (note.rfind(record_prefix, 0) == 0) {
      const auto [owner, name] = owner_of(state, note.substr(record_prefix.size()));
      (ranges::contains(run_records::all, name) ? state.records : owner.records)[name] =
          from_exact_text(value);
    }
  const std::vector<std::string> names = split(notes.at("fields"), ',');
  std::vector<Vector<Number> *> fields;
  for (const std::string &tagged : names) {
    const auto [owner, name] = owner_of(state, tagged);
    fields.push_back(&(owner.vectors[name] = space.make_vector()));
  }
  space.mesh.comm.together([&] {
    std::ifstream file(path, std::ios::binary);
    std::vector<Number> values(names.size() * space.n);
    const std::size_t size = values.size() * sizeof(Number);
    for (int cell = 0; cell < space.mesh.n_owned; ++cell) {
      const CellId &id = space.mesh.cells[cell].id;
      const auto found = ranges::lower_bound(cells, std::pair(id, std::size_t(0)));
      if (found == cells.end() || !(found->first == id) ||
          !file.seekg(std::streamoff(data_start + found->second * size))
               .read(reinterpret_cast<char *>(values.data()), std::streamsize(size)))
        refuse("its cells are not those of this mesh");
      for (std::size_t f = 0; f < names.size(); ++f)
        space.write(*fields[f], cell, &values[f * space.n]);
    }
  });
  return state;
}

template void Checkpoint::write(const std::string &, const Space<double> &, const State<double> &,
                                Notes);
template void Checkpoint::write(const std::string &, const Space<Quad> &, const State<Quad> &,
                                Notes);
template State<double> Checkpoint::read(const Space<double> &) const;
template State<Quad> Checkpoint::read(const Space<Quad> &) const;

} // namespace plume
