#include <plume/simulation/mesh_plan.h>

#include <plume/base/text.h>
#include <plume/formula/field.h>
#include <plume/mesh/box.h>
#include <plume/mesh/import.h>
#include <plume/mesh/named_boundaries.h>

#include <fmt/format.h>
#include <unistd.h>

#include <filesystem>

namespace plume {
namespace {

constexpr long most_cells = 1L << 30;

/// Each machine counts once.
double memory_of_all_ranks(const Communicator &comm) {
  MPI_Comm machine = MPI_COMM_NULL;
  MPI_Comm_split_type(comm.handle(), MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &machine);
  const int n_sharing = Communicator(machine).size();
  MPI_Comm_free(&machine);
  return comm.sum(double(sysconf(_SC_PHYS_PAGES)) * double(sysconf(_SC_PAGE_SIZE)) / n_sharing);
}

Vec<bool> periodic_directions(const Reader &reader) {
  Vec<bool> periodic{};
  for (const std::string &name : split(reader.text("Mesh/Periodic"), ',')) {
    const std::size_t d =
        name.size() == 1 ? std::string("xyz").find(folded(name)) : std::string::npos;
    if (d >= std::size_t(reader.dim))
      reader.fail("Mesh/Periodic",
                  fmt::format("\"{}\" is not a direction; in {}D they are {}", name, reader.dim,
                              std::string("x, y, z").substr(0, 3 * reader.dim - 2)));
    periodic[d] = true;
  }
  return periodic;
}

} // namespace

std::string mesh_file_path(const Parameters &parameters) {
  return (std::filesystem::path(parameters.origin("Mesh/File").directory) /
          parameters.get("Mesh/File"))
      .string();
}

MeshPlan::MeshPlan(const Reader &source, std::size_t run,
                   const std::function<double(Shape)> &bytes_a_cell,
                   const Communicator &communicator)
    : reader(source), comm(communicator), cell_size(bytes_a_cell),
      memory(memory_of_all_ranks(comm)),
      global_refinements(static_cast<int>(reader.integer("Mesh/Global refinements", 0, 1000))),
      local_refinements(static_cast<int>(reader.integer("Mesh/Local refinements", 0, 1000))) {
  if (!reader.is_empty("Study/Refinements"))
    study_refinements = static_cast<int>(reader.integer(
        "Study/Refinements", split(reader.text("Study/Refinements"), ',')[run], 0, 1000));
  if (!reader.is_empty("Mesh/Refine where"))
    refine_where = reader.formula("Mesh/Refine where", reader.space);
  else if (local_refinements > 0)
    reader.fail("Mesh/Local refinements", "Mesh/Refine where must say which cells to refine");

  const auto parts = reader.entries("Mesh/Named boundaries");
  std::optional<CoarseMesh> mesh;
  comm.together([&] {
    mesh.emplace(reader.is_empty("Mesh/File") ? read_box(run, !parts.empty()) : read_file());
  });
  for (const auto &[names, condition] : parts) {
    if (names.size() > 1 || folded(names[0]) == "all" || mesh->boundaries.find(names[0]) >= 0)
      reader.fail("Mesh/Named boundaries",
                  fmt::format("\"{}\" is not one new name", joined(names)));
    if (name_boundary_part(*mesh, names[0],
                           reader.formula("Mesh/Named boundaries", condition, reader.space)) == 0)
      reader.fail("Mesh/Named boundaries",
                  fmt::format("no boundary face has its centre where {}", condition));
  }
  coarse = std::make_shared<const CoarseMesh>(std::move(*mesh));
  const char *culprit =
      study_refinements > global_refinements ? "Study/Refinements" : "Mesh/Global refinements";
  check_size(culprit, coarse->n_cells() * std::pow(2., reader.dim * base_level()),
             coarse->reference.shape);
  if (finest_level() > deepest_level(*coarse))
    reader.fail(local_refinements > 0 ? "Mesh/Local refinements" : culprit,
                fmt::format("cells would be halved {} times in all, and the limit is {}",
                            finest_level(), deepest_level(*coarse)));
}

void MeshPlan::check_size(const std::string &key, double n_cells, Shape shape) const {
  const double needed = n_cells * cell_size(shape);
  if (needed > memory)
    reader.fail(key, fmt::format("{:.3g} cells need about {:.3g} GB of memory, over the limit of "
                                 "{:.3g} GB that is installed. Use fewer cells or more machines",
                                 n_cells, needed / 1e9, memory / 1e9));
}

CoarseMesh MeshPlan::read_box(std::size_t run, bool keep_cells) const {
  Box box;
  box.dim = reader.dim;
  box.shape = box.dim == 1 ? Shape::hypercube : reader.choice<Shape>("Mesh/Cell type");
  box.periodic = periodic_directions(reader);
  box.perturbation = reader.number("Mesh/Perturbation").hi;
  box.seed = reader.integer("Mesh/Seed", 0, 1L << 52);
  box.keep_cells = keep_cells;
  if (box.perturbation < 0 || box.perturbation >= 0.5)
    reader.fail("Mesh/Perturbation",
                "it must be at least 0 and below 0.5, or grid lines could cross");

  const bool in_study = !reader.is_empty("Study/Cells");
  const std::string key = in_study ? "Study/Cells" : "Mesh/Cells";
  const auto cells =
      reader.components(key, in_study ? split(reader.text(key), ',')[run] : reader.text(key), true);
  const auto lower = reader.components("Mesh/Lower corner", reader.text("Mesh/Lower corner"), true);
  const auto upper = reader.components("Mesh/Upper corner", reader.text("Mesh/Upper corner"), true);
  double n_cells = 1 / ReferenceCell::get(box.dim, box.shape).volume;
  for (int d = 0; d < box.dim; ++d) {
    n_cells *= reader.number(key, cells[d]).hi;
    check_size(key, n_cells, box.shape);
    box.cells[d] = static_cast<int>(reader.integer(key, cells[d], 1, most_cells));
    box.lower[d] = reader.number("Mesh/Lower corner", lower[d]);
    box.upper[d] = reader.number("Mesh/Upper corner", upper[d]);
    const double width = (box.upper[d] - box.lower[d]).hi;
    if (!(width > 0))
      reader.fail("Mesh/Upper corner",
                  fmt::format("its {} must exceed that of the lower corner, {:g}", "xyz"[d],
                              box.lower[d].hi));
    if (width < 1e-30 || width > 1e30 || width / box.cells[d] < 1e-12 * std::abs(box.lower[d].hi))
      reader.fail(
          "Mesh/Upper corner",
          "the box is too small or too large for double precision; shift or scale the coordinates");
  }
  return make_box(box);
}

CoarseMesh MeshPlan::read_file() const {
  for (const char *key : {"Study/Cells", "Mesh/Perturbation"})
    if (!reader.parameters.is_default(key))
      reader.fail(
          key,
          "it applies to a box, not to Mesh/File. To refine a file's mesh, use Study/Refinements");
  const Vec<bool> periodic = periodic_directions(reader);
  const std::string path = mesh_file_path(reader.parameters);
  try {
    return import_mesh(read_gmsh_file(path, reader.dim), reader.dim, periodic);
  } catch (const InputError &error) {
    reader.fail("Mesh/File", path + ": " + error.what());
  }
}

std::shared_ptr<const Mesh> MeshPlan::build() const {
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
    check_size("Mesh/Local refinements",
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
  const auto is_unfinished = [&] {
    const std::vector<Leaf> leaves = forest->leaves();
    return comm.any(std::any_of(leaves.begin(), leaves.end(),
                                [&](const Leaf &leaf) { return refines(leaf.id); }));
  };
  while (is_unfinished())
    forest->adapt([&](const CellId &id) { return refines(id) ? Change::refine : Change::keep; });
  return std::make_shared<const Mesh>(coarse, forest, comm);
}

} // namespace plume
