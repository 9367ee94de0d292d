#include <plume/mesh/gmsh_file.h>

#include <plume/base/text.h>
#include <plume/errors.h>

#include <fmt/format.h>
#include <gmsh.h>

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <unordered_map>

namespace plume {
namespace {

/// Gmsh would run any other kind of file as a script, and may crash on half a section.
/// Returns whether the file has a $Periodic section.
bool check_sections(const std::string &path) {
  std::ifstream file(path, std::ios::binary);
  if (!file || !std::filesystem::is_regular_file(path))
    throw InputError("cannot open the file");
  std::string line;
  if (!std::getline(file, line) || line.rfind("$MeshFormat", 0) != 0)
    throw InputError("this is not a Gmsh mesh of format 2.2 or 4.1, which starts with $MeshFormat");
  std::string open = "MeshFormat";
  std::set<std::string> closed;
  while (std::getline(file, line))
    if (line.empty() || line[0] != '$')
      continue;
    else if (open.empty())
      open = trimmed(line.substr(1));
    else if (trimmed(line) == "$End" + open)
      closed.insert(std::exchange(open, ""));
  if (!open.empty() || closed.count("Elements") == 0)
    throw InputError(
        fmt::format("the file is truncated: $End{} is missing", open.empty() ? "Elements" : open));
  return closed.count("Periodic") != 0;
}

class GmshLibrary {
public:
  GmshLibrary() {
    // Gmsh stays initialized, since finalizing it would also finalize MPI and PETSc.
    static const bool initialized = (gmsh::initialize(0, nullptr, false), true);
    if (initialized) {
      gmsh::option::setNumber("General.Terminal", 0);
      gmsh::option::setNumber("Mesh.IgnorePeriodicity", 0); // which format 2.2 has by default
    }
  }
  ~GmshLibrary() { gmsh::clear(); }
  GmshLibrary(const GmshLibrary &) = delete;
  GmshLibrary &operator=(const GmshLibrary &) = delete;
};

struct ElementType {
  explicit ElementType(int type) {
    gmsh::model::mesh::getElementProperties(type, name, dim, order, n_nodes, coordinates,
                                            n_vertices);
  }

  std::string name;
  int dim = 0;
  int order = 0;
  int n_nodes = 0;
  int n_vertices = 0;
  std::vector<double> coordinates;
};

/// For example "12 Triangle 3 elements, 4 Quadrilateral 4 elements".
std::string contents(int dim) {
  std::vector<int> types;
  std::vector<std::vector<std::size_t>> elements;
  std::vector<std::vector<std::size_t>> nodes;
  gmsh::model::mesh::getElements(types, elements, nodes, dim);
  std::vector<std::string> parts;
  for (std::size_t i = 0; i < types.size(); ++i)
    parts.push_back(fmt::format("{} of type '{}'", elements[i].size(), ElementType(types[i]).name));
  return joined(parts);
}

class Reader {
public:
  explicit Reader(int dimension) : dim(dimension) {}

  GmshFile read() {
    const int type = cell_type();
    read_nodes();
    gmsh::vectorpair entities;
    gmsh::model::getEntities(entities);
    for (const auto &[entity_dim, tag] : entities)
      if (entity_dim == dim) {
        read_cells(type, tag);
      } else if (entity_dim == dim - 1) {
        read_faces(tag);
        read_period(tag);
      }
    return std::move(file);
  }

private:
  int cell_type() {
    std::vector<int> types;
    int found_dim = 4;
    while (types.empty() && --found_dim > 0)
      gmsh::model::mesh::getElementTypes(types, found_dim);
    if (found_dim != dim)
      throw InputError(found_dim == 0
                           ? "the file has no cells"
                           : fmt::format("Dimension is {}, but the mesh is {}D; its cells are {}{}",
                                         dim, found_dim, contents(found_dim),
                                         found_dim < dim ? ". Gmsh saves only the cells that are "
                                                           "in a physical group, if there is any"
                                                         : ""));
    if (types.size() > 1)
      throw InputError(
          fmt::format("mixed cell shapes are not supported; the cells are {}", contents(dim)));
    const ElementType type(types[0]);
    if (type.n_vertices != dim + 1 && type.n_vertices != 1 << dim)
      throw InputError(
          fmt::format("prisms and pyramids are not supported; the cells are {}", contents(dim)));
    if (type.order > LagrangeMap::max_order)
      throw InputError(fmt::format("cells of order {} are not supported; the limit is {}",
                                   type.order, LagrangeMap::max_order));
    file.shape = type.n_vertices == 1 << dim ? Shape::hypercube : Shape::simplex;
    file.order = type.order;
    return types[0];
  }

  void read_nodes() {
    std::vector<std::size_t> tags;
    std::vector<double> x;
    std::vector<double> parametric;
    gmsh::model::mesh::getNodes(tags, x, parametric, -1, -1, false, false);
    for (std::size_t i = 0; i < tags.size(); ++i) {
      index_of[tags[i]] = static_cast<int>(i);
      file.vertices.push_back({x[3 * i], x[3 * i + 1], x[3 * i + 2]});
    }
  }

  static std::vector<Group> groups_of(int entity_dim, int tag) {
    std::vector<int> numbers;
    gmsh::model::getPhysicalGroupsForEntity(entity_dim, tag, numbers);
    std::vector<Group> groups;
    for (const int number : numbers)
      if (number != 0) {
        groups.push_back({std::abs(number), ""});
        gmsh::model::getPhysicalName(entity_dim, std::abs(number), groups.back().name);
      }
    return groups;
  }

  /// Gmsh's shape functions at our lattice, which also completes serendipity cells.
  std::vector<double> lattice_weights(int type) const {
    std::vector<double> points;
    for (const Point &x : ReferenceCell::get(dim, file.shape).lattice(file.order))
      for (int d = 0; d < 3; ++d)
        points.push_back(file.shape == Shape::hypercube && d < dim ? 2 * x[d] - 1 : x[d]);
    int n_components = 0;
    int n_orientations = 0;
    std::vector<double> weights;
    gmsh::model::mesh::getBasisFunctions(type, points, "Lagrange", n_components, weights,
                                         n_orientations);
    for (double &weight : weights)
      if (std::abs(weight - std::round(weight)) < 1e-10)
        weight = std::round(weight);
    return weights;
  }

  void read_cells(int type, int entity) {
    const ElementType properties(type);
    const std::size_t n = properties.n_nodes;
    const std::vector<double> weights = lattice_weights(type);
    const std::vector<Group> groups = groups_of(dim, entity);
    std::vector<std::size_t> tags;
    std::vector<std::size_t> nodes;
    gmsh::model::mesh::getElementsByType(type, tags, nodes, entity);
    for (std::size_t e = 0; e < tags.size(); ++e) {
      GmshFile::Item cell{{}, groups, std::vector<Point>(weights.size() / n), tags[e]};
      // Gmsh goes round a quadrilateral.
      for (int v = 0; v < properties.n_vertices; ++v)
        cell.vertices.push_back(
            index_of.at(nodes[e * n + (file.shape == Shape::hypercube ? v ^ (v >> 1 & 1) : v)]));
      for (std::size_t i = 0; i < weights.size(); ++i)
        if (weights[i] != 0)
          cell.nodes[i / n] =
              cell.nodes[i / n] + weights[i] * file.vertices[index_of.at(nodes[e * n + i % n])];
      file.cells.push_back(std::move(cell));
    }
  }

  void read_faces(int entity) {
    std::vector<int> types;
    std::vector<std::vector<std::size_t>> tags;
    std::vector<std::vector<std::size_t>> nodes;
    gmsh::model::mesh::getElements(types, tags, nodes, dim - 1, entity);
    const std::vector<Group> groups = groups_of(dim - 1, entity);
    for (std::size_t t = 0; t < types.size(); ++t) {
      const ElementType type(types[t]);
      for (std::size_t e = 0; e < tags[t].size(); ++e) {
        file.faces.push_back({{}, groups, {}, tags[t][e]});
        for (int v = 0; v < std::max(type.n_vertices, 1); ++v)
          file.faces.back().vertices.push_back(index_of.at(nodes[t][e * type.n_nodes + v]));
      }
    }
  }

  void read_period(int entity) {
    int master = entity;
    std::vector<std::size_t> nodes;
    std::vector<std::size_t> partners;
    std::vector<double> matrix;
    gmsh::model::mesh::getPeriodicNodes(dim - 1, entity, master, nodes, partners, matrix);
    if (master == entity)
      return;
    std::vector<Point> shifts;
    GmshFile::Period period{};
    for (std::size_t i = 0; i < nodes.size(); ++i) {
      period.vertices.insert(index_of.at(nodes[i]));
      shifts.push_back(file.vertices[index_of.at(partners[i])] -
                       file.vertices[index_of.at(nodes[i])]);
    }
    bool turns = false;
    if (matrix.size() == 16) {
      shifts.push_back({-matrix[3], -matrix[7], -matrix[11]});
      for (int i = 0; i < 9; ++i)
        turns = turns || std::abs(matrix[i / 3 * 4 + i % 3] - (i % 4 == 0 ? 1 : 0)) > 1e-9;
    }
    if (shifts.empty())
      throw InputError(fmt::format("$Periodic pairs no nodes of entity {}", entity));
    period.translation = shifts[0];
    for (const Point &shift : shifts)
      turns = turns || norm(shift - shifts[0]) > 1e-7 * norm(shifts[0]);
    if (turns)
      throw InputError(fmt::format("periodicity by rotation is not supported, only by translation; "
                                   "$Periodic turns entity {} onto {}",
                                   entity, master));
    file.periods.push_back(period);
  }

  int dim;
  GmshFile file;
  std::unordered_map<std::size_t, int> index_of;
};

} // namespace

GmshFile read_gmsh_file(const std::string &path, int dim) {
  const bool is_periodic = check_sections(path);
  const GmshLibrary library;
  std::string cause = "no reason given";
  try {
    gmsh::merge(path);
    GmshFile file = Reader(dim).read();
    file.has_lost_periods = is_periodic && file.periods.empty();
    return file;
  } catch (const InputError &) {
    throw;
  } catch (const std::string &message) {
    cause = message;
  } catch (...) {
    gmsh::logger::getLastError(cause);
  }
  throw InputError("Gmsh cannot read the file: " + cause);
}

} // namespace plume
