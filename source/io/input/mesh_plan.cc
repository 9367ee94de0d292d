#include <plume/io/input/mesh_plan.h>

#include <plume/fem/features/laminates.h>
#include <plume/io/data/vtk_file.h>
#include <plume/io/input/read_problem.h>
#include <plume/mesh/import.h>

#include <filesystem>

namespace plume {

namespace keys {
const Key mesh_file{"Mesh/File", "",
                    "A Gmsh or a VTU file, relative to the parameter file. Empty: a box."};
const Key mesh_scale{"Mesh/Scale", "1",
                     "Multiplies that file's coordinates: 1e-3 for millimetres."};
const Choice<Symmetry> symmetry{
    "Mesh/Symmetry",
    {{"none", Symmetry::none}, {"axial", Symmetry::axial}, {"spherical", Symmetry::spherical}},
    "x is the radius: around the y axis in 2D, and of a cylinder or a sphere in 1D. The axis needs "
    "no condition. Masses and fluxes are those of the whole body."};
const Key lower_corner{"Mesh/Lower corner", "0", "Of the box. One number serves every direction."};
const Key upper_corner{"Mesh/Upper corner", "1", "Of the box. One number serves every direction."};
const Key cells{
    "Mesh/Cells", "16",
    "How many intervals the box has in each direction. One number serves every direction."};
const Choice<Shape> cell_type{"Mesh/Cell type",
                              {{"hypercube", Shape::hypercube}, {"simplex", Shape::simplex}},
                              "`simplex` splits each box cell into 2 triangles or 6 tetrahedra."};
const Key periodic{"Mesh/Periodic", "",
                   "The directions in which opposite sides are joined, as in `x, y`. A Gmsh file's "
                   "`$Periodic` joins whole sides that no condition names. `none` ignores that "
                   "section, and `file` joins all that it pairs."};
const Key perturbation{
    "Mesh/Perturbation", "0",
    "Each interior grid line of the box moves by up to this share of its spacing. Below 0.5."};
const Key seed{
    "Mesh/Seed", "1",
    "Of the perturbation. It gives the same mesh on any platform and any number of ranks."};
const Choice<Layers> layers{
    "Mesh/Layers",
    {{"fit", Layers::fit}, {"average", Layers::average}, {"centre", Layers::centre}},
    "For a diffusivity or a capacity that jumps within a cell. `average` gives the cell the "
    "laminate's properties. `fit` first moves a box's grid lines onto the jumps, also those of the "
    "velocity, and adds a cell for a thin layer. `centre` takes the material at the cell's "
    "centre."};
const Key global_refinements{"Mesh/Global refinements", "0", "How often every cell is halved."};
const Key refine_where{"Mesh/Refine where", "", "A condition on a cell's centre, as in `x < 0`."};
const Key local_refinements{
    "Mesh/Local refinements", "0",
    "How often the cells that meet that condition are halved, after the global refinements."};
const Key named_boundaries{"Mesh/Named boundaries", "",
                           "Gives new names to the boundary faces whose centre meets a condition, "
                           "before refinement, as in `inlet: y == 0 && x < 0`."};
const Key study_cells{"Study/Cells", "",
                      "A run for each entry, with so many cells a direction, as in `10, 20, 40`. "
                      "The study's lists must be equally long."};
const Key study_refinements{
    "Study/Refinements", "",
    "A run for each entry, with so many further halvings of the finished mesh."};
} // namespace keys

namespace {

constexpr long most_cells = 1L << 30;

Vec<bool> periodic_directions(const Reader &reader) {
  Vec<bool> periodic{};
  for (const std::string &name : split(reader.text(keys::periodic), ',')) {
    if (reader.says(keys::periodic, "none") ||
        (folded(name) == "file" && !reader.is_empty(keys::mesh_file)))
      continue;
    const std::size_t d =
        name.size() == 1 ? std::string("xyz").find(folded(name)) : std::string::npos;
    if (d >= std::size_t(reader.dim))
      reader.fail(keys::periodic, "\"{}\" is not a direction; in {}D they are {}", name, reader.dim,
                  std::string("x, y, z").substr(0, 3 * reader.dim - 2));
    periodic[d] = true;
  }
  return periodic;
}

CoarseMesh read_mesh_file(const Reader &reader) {
  for (const Key *key :
       {&keys::study_cells, &keys::perturbation, &nodes_key(0), &nodes_key(1), &nodes_key(2)})
    if (!reader.parameters.is_default(*key))
      reader.fail(
          *key,
          "it applies to a box, not to Mesh/File. To refine a file's mesh, use Study/Refinements");
  PeriodChoice periodic{periodic_directions(reader), reader.says(keys::periodic, "none"),
                        mentions_name(folded(reader.text(keys::periodic)), "file"),
                        names_with_condition(reader)};
  periodic.has_condition_for_all = periodic.names_with_condition.erase("all") > 0;
  const std::string path = mesh_file_path(reader.parameters);
  const double scale = reader.positive(keys::mesh_scale);
  try {
    refuse_if_for_converter(path);
    return import_mesh(is_vtk_file(path)
                           ? take_cells(read_vtk_mesh(path, reader.dim), reader.dim, scale)
                           : read_gmsh_file(path, reader.dim, scale),
                       reader.dim, periodic);
  } catch (const InputError &error) {
    reader.fail(keys::mesh_file, path + ": " + replaced(error.what(), path + ": ", ""));
  }
}

void read_symmetry(const Reader &reader, CoarseMesh &mesh) {
  mesh.symmetry = reader.choice(keys::symmetry);
  if (mesh.symmetry == Symmetry::none)
    return;
  if (reader.dim > (mesh.symmetry == Symmetry::axial ? 2 : 1))
    reader.fail(keys::symmetry, "axial needs Dimension 1 or 2, and spherical needs 1");
  if (mesh.lower[0] < -1e-7 * mesh.upper[0])
    reader.fail(keys::symmetry, "x is the radius, but the mesh reaches to x = {:g}", mesh.lower[0]);
  if (ranges::any_of(mesh.periods,
                     [](const Point &shift) { return std::abs(shift[0]) > 1e-9 * norm(shift); }))
    reader.fail(keys::symmetry, "x is the radius, so the mesh cannot be periodic in x");
}

/// The message for each edge that lies on no grid line, beyond this share of the outer cells.
std::vector<std::string> edges_off_grid(const Reader &reader, const CoarseMesh &coarse,
                                        const Key &key, double margin, const char *message) {
  std::vector<std::string> warnings;
  for (const auto &[names, text] : reader.entries(key))
    for (int d = 0; d < reader.dim && coarse.is_box(); ++d) {
      // A condition such as x < 1e-6 only picks the side itself.
      const std::vector<Quad> &lines = coarse.grid_lines[d];
      const Interval inner{(lines[0] + margin * (lines[1] - lines[0])).hi,
                           (lines.back() - margin * (lines.back() - lines.end()[-2])).hi};
      for (const double end : jump_positions({reader.formula(key, text, reader.space)}, d, inner))
        if (!lies_on_grid(lines, end, 0))
          warnings.push_back(fmt::format(fmt::runtime(message), names[0], "xyz"[d], end));
    }
  return warnings;
}

} // namespace

std::string mesh_file_path(const Parameters &parameters) {
  return (std::filesystem::path(parameters.origin(keys::mesh_file).directory) /
          parameters.get(keys::mesh_file))
      .string();
}

MeshPlan::MeshPlan(const Reader &source, std::size_t run,
                   const std::function<double(Shape)> &bytes_a_cell,
                   const Communicator &communicator)
    : reader(source), comm(communicator), cell_size(bytes_a_cell), memory(comm.usable_memory()),
      global_refinements(static_cast<int>(reader.integer(keys::global_refinements, 0, 1000))),
      local_refinements(static_cast<int>(reader.integer(keys::local_refinements, 0, 1000))) {
  if (!reader.is_empty(keys::study_refinements))
    study_refinements = static_cast<int>(reader.integer(
        keys::study_refinements, split(reader.text(keys::study_refinements), ',')[run], 0, 1000));
  refine_where = reader.formula_or_zero(keys::refine_where, reader.space);
  if (reader.is_empty(keys::refine_where) && local_refinements > 0)
    reader.fail(keys::local_refinements, "Mesh/Refine where must say which cells to refine");

  if (reader.supplied.mesh)
    for (const Key *key :
         {&keys::mesh_file, &keys::mesh_scale, &keys::periodic, &keys::global_refinements,
          &keys::refine_where, &keys::study_cells, &keys::study_refinements})
      if (!reader.parameters.is_default(*key))
        reader.fail(
            *key, "it does not apply to a triangulation from set_mesh(). Make that as you need it");
  std::optional<CoarseMesh> mesh;
  if (reader.supplied.mesh)
    mesh.emplace(*reader.supplied.mesh);
  else if (reader.is_empty(keys::mesh_file))
    comm.together([&] { mesh.emplace(make_box(given_box.emplace(read_box(run)))); });
  else
    mesh.emplace(read_on_root([&] { return read_mesh_file(reader); }, comm));
  if (const std::vector<CellId> &leaves = reader.supplied.leaves; !leaves.empty())
    global_refinements =
        static_cast<int>(ranges::min_element(leaves, [](const CellId &a, const CellId &b) {
                           return a.level < b.level;
                         })->level);
  given_lines = mesh->grid_lines;
  // The problem is read on a mesh that has all its regions, however thin.
  if (!fit_to({}, {}))
    finish(std::move(*mesh));
}

bool MeshPlan::fit_to(Expressions materials, Expressions others) {
  if (!given_box || reader.choice(keys::layers) != Layers::fit)
    return false;
  // A perturbed grid is meant to cut the materials, but a region takes whole cells.
  if (given_box->perturbation > 0)
    materials.clear();
  ranges::push_back(materials, entry_conditions(reader, keys::named_regions));
  others.push_back(refine_where);
  ranges::push_back(others, entry_conditions(reader, keys::named_boundaries));
  Box box = *given_box;
  std::vector<std::string> changes;
  for (int d = 0; d < box.dim - (read_surfaces(reader).empty() ? 0 : 1); ++d) {
    const std::vector<Quad> &lines = given_lines[d];
    const Interval extent{lines.front().hi, lines.back().hi};
    const std::vector<double> jumps = jump_positions(materials, d, extent);
    if (ranges::all_of(jumps, [&](double jump) {
          // Regions are made of the cells before refinement.
          return lies_on_grid(lines, jump,
                              reader.is_empty(keys::named_regions) ? global_refinements : 0);
        }))
      continue;
    box.lines[d] = fitted_lines(lines, jumps, jump_positions(others, d, extent));
    box.cells[d] = int_size(box.lines[d]) - 1;
    changes.push_back(fmt::format("{} intervals in {}", box.cells[d], "xyz"[d]));
  }
  if (changes.empty())
    return false;
  CoarseMesh mesh = make_box(box);
  mesh.note = "the grid lines follow the materials' edges, with " + joined(changes);
  finish(std::move(mesh));
  return true;
}

std::vector<std::string> MeshPlan::moved_edges_of_regions() const {
  if (reader.choice(keys::layers) != Layers::fit)
    return {};
  return edges_off_grid(reader, *coarse, keys::named_regions, 1e-3,
                        "the region {} is to end at {} = {:g}, but takes whole cells, so its size "
                        "is not as written. Put a grid line there, with Mesh/X nodes or its like");
}

std::vector<std::string> MeshPlan::moved_ends_of_sides() const {
  return edges_off_grid(
      reader, *coarse, keys::named_boundaries, 0.2,
      "the side {} is to end at {} = {:g}, but takes whole faces of Mesh/Cells. The estimates "
      "leave out that error. Choose the cells so that a grid line lies there");
}

void MeshPlan::finish(CoarseMesh given) {
  CoarseMesh mesh = given_box && !read_surfaces(reader).empty()
                        ? with_layers(reader, given, given_box->periodic)
                        : std::move(given);
  name_sides(reader, mesh);
  name_regions(reader, mesh);
  read_symmetry(reader, mesh);
  coarse = std::make_shared<const CoarseMesh>(std::move(mesh));
  const Key &culprit =
      study_refinements > global_refinements ? keys::study_refinements : keys::global_refinements;
  check_size(culprit, coarse->n_cells() * std::pow(2., reader.dim * base_level()),
             coarse->reference.shape);
  if (finest_level() > deepest_level(*coarse))
    reader.fail(local_refinements > 0 ? keys::local_refinements : culprit,
                "cells would be halved {} times in all, and the limit is {}", finest_level(),
                deepest_level(*coarse));
}

void MeshPlan::check_size(const Key &key, double n_cells, Shape shape) const {
  const double needed = n_cells * cell_size(shape);
  if (needed > memory)
    reader.fail(key,
                "{:.3g} cells need about {:.3g} GB of memory, over the limit of {:.3g} GB that the "
                "machine and the caps on this job leave. Use fewer cells or more machines",
                n_cells, needed / 1e9, memory / 1e9);
}

Box MeshPlan::read_box(std::size_t run) const {
  if (!reader.parameters.is_default(keys::mesh_scale))
    reader.fail(keys::mesh_scale, "it applies to Mesh/File. Give a box its corners as they are");
  Box box;
  box.dim = reader.dim;
  box.shape = box.dim == 1 ? Shape::hypercube : reader.choice(keys::cell_type);
  box.periodic = periodic_directions(reader);
  box.perturbation = reader.number(keys::perturbation).hi;
  box.seed = reader.integer(keys::seed, 0, 1L << 52);
  box.keep_cells = !reader.entries(keys::named_boundaries).empty() ||
                   !reader.is_empty(keys::named_regions) || !read_surfaces(reader).empty();
  if (box.perturbation < 0 || box.perturbation >= 0.5)
    reader.fail(keys::perturbation,
                "it must be at least 0 and below 0.5, or grid lines could cross");

  const bool in_study = !reader.is_empty(keys::study_cells);
  const Key &key = in_study ? keys::study_cells : keys::cells;
  const auto cells =
      reader.components(key, in_study ? split(reader.text(key), ',')[run] : reader.text(key), true);
  const auto lower = reader.components(keys::lower_corner, reader.text(keys::lower_corner), true);
  const auto upper = reader.components(keys::upper_corner, reader.text(keys::upper_corner), true);
  double n_cells = 1 / ReferenceCell::get(box.dim, box.shape).volume;
  for (int d = 0; d < 3; ++d)
    if (!reader.is_empty(nodes_key(d)) && (d >= box.dim || in_study || box.perturbation > 0))
      reader.fail(nodes_key(d), d >= box.dim ? "the Dimension has no such direction"
                                             : "it goes with neither Study/Cells nor Perturbation. "
                                               "Use Study/Refinements");
  for (int d = 0; d < box.dim; ++d) {
    if (box.lines[d] = read_nodes(reader, d); !box.lines[d].empty()) {
      box.cells[d] = int_size(box.lines[d]) - 1;
      box.lower[d] = box.lines[d].front();
      box.upper[d] = box.lines[d].back();
      check_size(nodes_key(d), n_cells *= box.cells[d], box.shape);
      continue;
    }
    n_cells *= reader.number(key, cells[d]).hi;
    check_size(key, n_cells, box.shape);
    box.cells[d] = static_cast<int>(reader.integer(key, cells[d], 1, most_cells));
    box.lower[d] = reader.number(keys::lower_corner, lower[d]);
    box.upper[d] = reader.number(keys::upper_corner, upper[d]);
    const double width = (box.upper[d] - box.lower[d]).hi;
    if (!(width > 0))
      reader.fail(keys::upper_corner, "its {} must exceed that of the lower corner, {:g}", "xyz"[d],
                  box.lower[d].hi);
    if (width < 1e-30 || width > 1e30 || width / box.cells[d] < 1e-12 * std::abs(box.lower[d].hi))
      reader.fail(
          keys::upper_corner,
          "the box is too small or too large for double precision; shift or scale the coordinates");
  }
  return box;
}

std::shared_ptr<const Mesh> MeshPlan::build() const {
  if (reader.supplied.mesh)
    return build([&](const CellId &id) { return is_refined(id, reader.supplied.leaves); });
  if (!chosen_leaves.empty())
    return build([&](const CellId &id) { return is_refined(id, chosen_leaves); });
  const std::shared_ptr<Forest> forest = make_forest(coarse, comm);
  forest->refine_all(global_refinements);
  Formulas<double> condition({refine_where});
  Places<double> centre(1);
  const auto meets = [&](const CellId &id) {
    centre.set(0, 0, CellGeometry<double>(*coarse, id).position(coarse->reference.centre));
    return condition.evaluate(centre)[0][0] != 0;
  };
  for (int i = 0; i < local_refinements; ++i) {
    double n_cells = 0;
    for (const Leaf &leaf : forest->leaves())
      n_cells += leaf.owner != comm.rank() ? 0
                 : meets(leaf.id)          ? coarse->reference.n_children()
                                           : 1;
    check_size(keys::local_refinements,
               comm.sum(n_cells) * std::pow(2., reader.dim * study_refinements),
               coarse->reference.shape);
    forest->adapt([&](const CellId &id) { return meets(id) ? Change::refine : Change::keep; });
  }
  forest->refine_all(study_refinements);
  return std::make_shared<const Mesh>(coarse, forest, comm);
}

std::shared_ptr<const Mesh>
MeshPlan::build(const std::function<bool(const CellId &)> &refines) const {
  const std::shared_ptr<Forest> forest = make_forest(coarse, comm);
  const auto is_unfinished = [&](const Leaf &leaf) { return refines(leaf.id); };
  while (comm.any(ranges::any_of(forest->leaves(), is_unfinished)))
    forest->adapt([&](const CellId &id) { return refines(id) ? Change::refine : Change::keep; });
  return std::make_shared<const Mesh>(coarse, forest, comm);
}

} // namespace plume
