#include <plume/base/text.h>
#include <plume/io/data/data_set.h>
#include <plume/io/data/vtk_document.h>
#include <plume/io/data/vtk_file.h>

namespace plume {
namespace {

/// Where the piece's points and cells start in the grid.
struct PieceStart {
  std::size_t point;
  std::size_t cell;
};

/// Until file version 2.3, one array has the counts and the points of all faces.
void add_polyhedra(const VtkDocument &file, const ptree &piece, const PieceStart &start,
                   VtkGrid &grid) {
  const auto reader_of = [&](const char *name) {
    return [&file, values = file.numbers(piece, "Cells", name)](std::size_t i) {
      if (i >= values.size() || !(values[i] >= 0 && values[i] < 1e15))
        file.fail("the faces of its polyhedra are missing or damaged");
      return static_cast<std::size_t>(values[i]);
    };
  };
  const bool is_one_array = !file.numbers(piece, "Cells", "faceoffsets").empty();
  const auto stream = reader_of(is_one_array ? "faces" : "face_connectivity");
  const auto face_ends = reader_of("face_offsets");
  const auto cell_faces = reader_of("polyhedron_to_faces");
  const auto cell_ends = reader_of("polyhedron_offsets");
  const auto face_between = [&](std::size_t first, std::size_t end) {
    Polygon face;
    for (std::size_t i = first; i < end && start.point + stream(i) < grid.points.size(); ++i)
      face.push_back(static_cast<int>(start.point + stream(i)));
    if (face.size() < 3 || face.size() != end - first)
      file.fail("a face of a polyhedron is damaged");
    return face;
  };
  std::size_t at = 0;
  for (std::size_t cell = start.cell; cell < grid.types.size(); ++cell) {
    if (grid.types[cell] != vtk_polyhedron)
      continue;
    Polyhedron &faces = grid.polyhedra[static_cast<int>(cell)];
    if (is_one_array)
      for (std::size_t n = stream(at++); n > 0; --n, at += 1 + stream(at))
        faces.push_back(face_between(at + 1, at + 1 + stream(at)));
    else
      for (; at < cell_ends(cell - start.cell); ++at)
        faces.push_back(face_between(cell_faces(at) == 0 ? 0 : face_ends(cell_faces(at) - 1),
                                     face_ends(cell_faces(at))));
    if (faces.size() < 4)
      file.fail("a polyhedron has fewer than four faces");
  }
}

/// The flags of a ghost array, with 0 for each item if there is none.
std::vector<unsigned> ghost_flags(const VtkDocument &file, const ptree &piece, const char *section,
                                  std::size_t n_items) {
  std::vector<unsigned> flags;
  for (const double flag : file.numbers(piece, section, "vtkGhostType"))
    flags.push_back(flag > 0 && flag < 256 ? static_cast<unsigned>(flag) : 0);
  if (flags.empty())
    for (const double level : file.numbers(piece, section, "vtkGhostLevels"))
      flags.push_back(level > 0 ? 1 : 0);
  if (!flags.empty() && flags.size() != n_items)
    file.fail("its ghost array has the wrong length");
  flags.resize(n_items);
  return flags;
}

void mark_ghosts(const VtkDocument &file, const ptree &piece, const PieceStart &start,
                 VtkGrid &grid) {
  // The bits of vtkGhostType.
  constexpr unsigned duplicate = 1;
  constexpr unsigned hidden_point = 2;
  constexpr unsigned refined_cell = 8;
  constexpr unsigned hidden_cell = 32;
  const auto of_points = ghost_flags(file, piece, "PointData", grid.points.size() - start.point);
  const auto of_cells = ghost_flags(file, piece, "CellData", grid.types.size() - start.cell);
  for (const unsigned flags : of_points)
    grid.is_copied_point.push_back((flags & duplicate) != 0);
  for (const unsigned flags : of_cells) {
    const std::vector<int> nodes = grid.nodes_of(int_size(grid.is_left_out));
    grid.is_left_out.push_back((flags & (duplicate | refined_cell | hidden_cell)) != 0 ||
                               ranges::any_of(nodes, [&](int node) {
                                 return (of_points[node - start.point] & hidden_point) != 0;
                               }));
  }
}

void check_degrees(const VtkDocument &file, const ptree &piece) {
  const std::vector<double> degrees = file.numbers(piece, "CellData", "HigherOrderDegrees");
  for (std::size_t i = 0; i < degrees.size(); ++i)
    if (degrees[i] > 0 && degrees[i] != degrees[i - i % 3] && i % 3 == 1)
      file.fail("its Lagrange cells have another degree in each direction. Resample it first");
}

void add_unstructured(const VtkDocument &file, const ptree &piece, double scale, VtkGrid &grid) {
  const PieceStart start{grid.points.size(), grid.types.size()};
  const std::size_t n_points = piece.get("<xmlattr>.NumberOfPoints", std::size_t(0));
  add_listed_points(file, piece, n_points, scale, grid);

  const std::size_t first_node = grid.connectivity.size();
  for (const double node : file.numbers(piece, "Cells", "connectivity", true)) {
    if (!(node >= 0 && node < static_cast<double>(n_points)))
      file.fail("a cell has a point that the file lacks");
    grid.connectivity.push_back(static_cast<int>(start.point + std::size_t(node)));
  }
  for (const double end : file.numbers(piece, "Cells", "offsets", true)) {
    if (!(end >= static_cast<double>(grid.starts.back() - first_node) &&
          end <= static_cast<double>(grid.connectivity.size() - first_node)))
      file.fail("its offsets are damaged");
    grid.starts.push_back(first_node + std::size_t(end));
  }
  for (const double type : file.numbers(piece, "Cells", "types", true))
    grid.types.push_back(type >= 0 && type < 256 ? static_cast<int>(type) : 0);
  if (grid.types.size() + 1 != grid.starts.size() || grid.starts.back() != grid.connectivity.size())
    file.fail("its cells' types and offsets do not match");
  add_polyhedra(file, piece, start, grid);
  check_degrees(file, piece);
}

/// Returns false if the piece is empty.
bool add_cells(const VtkDocument &file, const std::string &type, const ptree &piece, double scale,
               VtkGrid &grid) {
  const PieceStart start{grid.points.size(), grid.types.size()};
  if (type != "UnstructuredGrid")
    add_lattice(file, piece, scale, grid);
  else if (piece.get("<xmlattr>.NumberOfCells", 0L) > 0)
    add_unstructured(file, piece, scale, grid);
  if (grid.points.size() == start.point)
    return false;
  if (start.point > 0)
    grid.axes = {};
  mark_ghosts(file, piece, start, grid);
  return true;
}

void add_values(const VtkDocument &file, const ptree &piece, const DataRequest &request,
                VtkGrid &grid) {
  std::vector<const ptree *> arrays;
  std::vector<std::string> names;
  const auto add_arrays = [&](const char *section) {
    for (const ptree *array : children(piece, section, "DataArray"))
      if (const std::string name = attribute(*array, "Name");
          name.rfind("vtkGhost", 0) != 0 && name != "HigherOrderDegrees") {
        arrays.push_back(array);
        names.push_back(name);
      }
    return arrays.size();
  };
  const std::size_t n_on_points = add_arrays("PointData");
  add_arrays("CellData");
  auto found = ranges::find(names, request.names()[0]);
  const auto is_first = [&](const std::string &name) {
    return name == names[0] || name == vtk_velocity_array;
  };
  if (found == names.end() && request.wanted.empty() && !names.empty() &&
      ranges::all_of(names, is_first))
    found = names.begin();
  if (found == names.end())
    file.fail(fmt::format(
        "it has no array \"{}\". Name one after the file, as in \"wind: flow.vtu, U\". It has: {}",
        request.names()[0], joined(names)));
  const std::size_t index = found - names.begin();
  grid.is_cell_data = index >= n_on_points;
  grid.n_components = arrays[index]->get("<xmlattr>.NumberOfComponents", 1);
  const std::vector<double> values = file.numbers(*arrays[index]);
  if (ranges::any_of(values, [](double value) { return std::isinf(value); }))
    file.fail(fmt::format("the array {} has an infinity", *found));
  ranges::push_back(grid.values, values);
  if (grid.n_components < 1 ||
      grid.values.size() !=
          (grid.is_cell_data ? grid.types.size() : grid.points.size()) * grid.n_components)
    file.fail(fmt::format("the array {} has the wrong length", *found));
}

void add_file(const std::string &path, bool may_have_parts, const DataRequest *request,
              VtkGrid &grid) {
  const VtkDocument file(path);
  grid.files.push_back(path);
  const double scale = request != nullptr ? request->scale : 1;
  const std::string type = attribute(file.root, "type");
  const std::set<std::string> known{"UnstructuredGrid", "ImageData", "RectilinearGrid",
                                    "StructuredGrid"};
  if (known.count(type[0] == 'P' && may_have_parts ? type.substr(1) : type) == 0)
    file.fail(fmt::format("it holds a {}. Save it as an unstructured grid (.vtu)", type));
  grid.has_new_node_order = std::strtod(attribute(file.root, "version").c_str(), nullptr) >= 2.1;
  for (const ptree *piece : children(file.root, type, "Piece"))
    if (type[0] == 'P')
      add_file(file.beside(attribute(*piece, "Source")), false, request, grid);
    else if (add_cells(file, type, *piece, scale, grid) && request != nullptr)
      add_values(file, *piece, *request, grid);
}

} // namespace

void add_listed_points(const VtkDocument &file, const ptree &piece, std::size_t n_points,
                       double scale, VtkGrid &grid) {
  const std::size_t first_point = grid.points.size();
  const std::vector<double> coordinates = file.numbers(piece, "Points", "", true);
  const std::size_t width = coordinates.size() / std::max<std::size_t>(n_points, 1);
  if (width < 1 || width > 3 || width * n_points != coordinates.size() ||
      !ranges::all_of(coordinates, [](double x) { return std::isfinite(x); }))
    file.fail("its points are damaged");
  grid.points.resize(first_point + n_points);
  for (std::size_t i = 0; i < coordinates.size(); ++i)
    grid.points[first_point + i / width][i % width] = scale * coordinates[i];
}

bool is_vtk_file(const std::string &path) {
  const std::string opening = clean_text(opening_of(path));
  return opening.find("<VTKFile") != std::string::npos || opening.rfind("# vtk DataFile", 0) == 0;
}

VtkLevels vtk_times(const std::string &path) {
  if (clean_text(opening_of(path)).find("<Collection") == std::string::npos)
    return {{0, {path}}};
  const VtkDocument file(path);
  std::map<double, std::vector<std::string>> files;
  for (const ptree *entry : children(file.root, "Collection", "DataSet")) {
    const double time = std::strtod(attribute(*entry, "timestep", "0").c_str(), nullptr);
    if (!std::isfinite(time))
      file.fail("a timestep is not a finite number");
    files[time].push_back(file.beside(attribute(*entry, "file")));
  }
  if (files.empty())
    file.fail("it lists no files");
  return {files.begin(), files.end()};
}

VtkGrid read_vtk_grid(const std::vector<std::string> &paths, const DataRequest *request) {
  VtkGrid grid;
  for (const std::string &path : paths)
    add_file(path, true, request, grid);
  if (!ranges::contains(grid.is_left_out, false))
    throw InputError(paths[0] + (grid.types.empty() ? " has no cells" : " has only ghost cells"));
  return grid;
}

} // namespace plume
