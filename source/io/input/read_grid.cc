#include <plume/io/input/mesh_plan.h>

namespace plume {

namespace keys {
const Key x_nodes{"Mesh/X nodes", "",
                  "A box's grid lines, in place of its corners and Cells. `0, 2:8, 50:20:1.2` goes "
                  "up to 2 in 8 cells, and then up to 50 in 20, each 1.2 times the last."};
const Key y_nodes{"Mesh/Y nodes", "", "Like X nodes. In 2D they may be surfaces, as Z nodes may."};
const Key z_nodes{
    "Mesh/Z nodes", "",
    "Like X nodes. They may be formulas or data in x and y, as in `bedrock, clay:4, ground:4`. The "
    "regions between those surfaces are layer_1, layer_2 and so on, from below."};
const Key named_regions{"Mesh/Named regions", "",
                        "Names the cells whose centre meets a condition, before refinement, as in "
                        "`chip: x < 0.002; sink: x >= 0.002`. A later entry overrides."};
} // namespace keys

const Key &nodes_key(int direction) {
  return *std::array{&keys::x_nodes, &keys::y_nodes, &keys::z_nodes}[direction];
}

std::vector<Quad> read_nodes(const Reader &reader, int direction) {
  constexpr long most_cells = 10'000'000;
  const Key &key = nodes_key(direction);
  const bool counts_surfaces = direction == reader.dim - 1 && !read_surfaces(reader).empty();
  std::vector<Quad> lines;
  for (const std::string &piece : split(reader.text(key), ',')) {
    const std::vector<std::string> parts = split(piece, ':');
    if (parts.empty() || parts.size() > (lines.empty() ? 1 : 3))
      reader.fail(key, R"("{}" does not fit the form "start, end:cells:ratio, ...")", piece);
    const Quad end = !counts_surfaces ? reader.number(key, parts[0])
                     : lines.empty()  ? Quad(0.)
                                      : lines.back() + 1.;
    const long n = parts.size() > 1 ? reader.integer(key, parts[1], 1, most_cells) : 1;
    const double ratio = parts.size() > 2 ? reader.number(key, parts[2]).hi : 1;
    if (ratio <= 0 || (!lines.empty() && end <= lines.back()))
      reader.fail(key, "at \"{}\", the positions must rise, and a ratio must be positive", piece);
    const Quad start = lines.empty() ? end : lines.back();
    for (long i = 1; i < n; ++i)
      lines.push_back(start + (end - start) * (ratio == 1 ? Quad(double(i)) / double(n)
                                                          : Quad((std::pow(ratio, i) - 1) /
                                                                 (std::pow(ratio, n) - 1))));
    lines.push_back(end);
  }
  if (lines.size() == 1)
    reader.fail(key, "it needs a start and an end, as in \"0, 1:16\"");
  for (std::size_t i = 1; i < lines.size(); ++i)
    if (!((lines[i] - lines[i - 1]).hi > 1e-12 * std::abs(lines[i].hi) + 1e-30))
      reader.fail(key, "the cell at {:g} is too thin for double precision", lines[i].hi);
  return lines;
}

Expressions entry_conditions(const Reader &reader, const Key &key) {
  Expressions conditions;
  for (const Reader::Entry &entry : reader.entries(key))
    conditions.push_back(reader.formula(key, entry.value, reader.space));
  return conditions;
}

void name_sides(const Reader &reader, CoarseMesh &mesh) {
  const Key &key = keys::named_boundaries;
  if (reader.entries(key).empty())
    return;
  Grouping sides = std::exchange(mesh.boundaries, {});
  int next_number = 2 * mesh.reference.dim;
  for (const Group &group : sides.groups)
    next_number = std::max(next_number, group.number + 1);
  std::vector<std::pair<CoarseMesh::Link *, Point>> faces;
  std::vector<double> n_faces(sides.n_parts());
  for (const auto &[cell, face] : mesh.free_faces()) {
    faces.emplace_back(&mesh.link(cell, face),
                       root_geometry(mesh, cell).position(mesh.reference.faces[face].centre));
    ++n_faces[mesh.link(cell, face).patch];
  }
  Places<double> place(1);
  for (const auto &[names, condition] : reader.entries(key)) {
    if (const int known = sides.find(names[0]); names.size() > 1 || folded(names[0]) == "all" ||
                                                (known >= 0 && sides.sum_over(known, n_faces) > 0))
      reader.fail(key, "\"{}\" is not one new name", joined(names));
    const int patch = sides.part_of({{next_number++, names[0]}});
    n_faces.push_back(0);
    Formulas<double> holds({reader.formula(key, condition, reader.space)});
    for (const auto &[link, centre] : faces) {
      place.set(0, 0, centre);
      if (holds.evaluate(place)[0][0] != 0) {
        --n_faces[std::exchange(link->patch, patch)];
        ++n_faces[patch];
      }
    }
    if (n_faces[patch] == 0)
      reader.fail(key, "no boundary face has its centre where {}{}", condition,
                  mesh.periods.empty() ? "" : ". Joined sides are no boundary; see Mesh/Periodic");
  }
  // The sides that have lost all their faces are dropped.
  std::vector<int> renumbered;
  for (int patch = 0; patch < sides.n_parts(); ++patch)
    renumbered.push_back(n_faces[patch] > 0 ? mesh.boundaries.part_of(sides.groups_of(patch)) : -1);
  for (const auto &[link, centre] : faces)
    link->patch = renumbered[link->patch];
}

void name_regions(const Reader &reader, CoarseMesh &mesh) {
  const std::vector<Reader::Entry> entries = reader.entries(keys::named_regions);
  if (entries.empty())
    return;
  const Grouping old = std::exchange(mesh.regions, {});
  int last_number = 0;
  for (const Group &group : old.groups)
    last_number = std::max(last_number, group.number);
  std::map<std::string, Group> groups;
  for (const auto &[names, condition] : entries) {
    if (names.size() > 1 || folded(names[0]) == "all" || old.find(names[0]) >= 0 ||
        names[0].find('/') != std::string::npos)
      reader.fail(keys::named_regions, "\"{}\" is not one new name", joined(names));
    groups.emplace(names[0], Group{++last_number, names[0]});
  }
  Formulas<double> conditions(entry_conditions(reader, keys::named_regions));
  Places<double> centre(1);
  std::vector<int> parts;
  for (int cell = 0; cell < mesh.n_cells(); ++cell) {
    centre.set(0, 0, root_geometry(mesh, cell).position(mesh.reference.centre));
    const double *const *holds = conditions.evaluate(centre);
    std::size_t end = entries.size();
    while (end > 0 && holds[end - 1][0] == 0)
      --end;
    parts.push_back(mesh.regions.part_of(end > 0 ? std::vector{groups.at(entries[end - 1].names[0])}
                                                 : old.groups_of(mesh.region_of(cell))));
  }
  mesh.cell_regions = std::move(parts);
  for (const auto &[names, condition] : entries)
    if (mesh.regions.find(names[0]) < 0)
      reader.fail(
          keys::named_regions,
          "no cell is left for \"{}\", with its centre where {}. Give the mesh smaller cells there",
          names[0], condition);
}

} // namespace plume
