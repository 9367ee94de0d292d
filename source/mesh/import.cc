#include <plume/mesh/import.h>

#include <plume/base/memory.h>
#include <plume/mesh/box_tree.h>

namespace plume {
namespace {

using Item = GmshFile::Item;

std::string where(const Item &cell) {
  return fmt::format("element {} at {}", cell.tag, point_text(cell.nodes[0], 3));
}

void find_bounds(CoarseMesh &mesh, GmshFile &file) {
  std::vector<Point> &nodes = file.cells.nodes;
  mesh.lower = mesh.upper = nodes[0];
  for (std::size_t i = 0; i < nodes.size(); ++i)
    for (int d = 0; d < 3; ++d) {
      if (!std::isfinite(nodes[i][d]))
        throw input_error("element {} has a coordinate that is not a number",
                          file.cells.tags[i / (nodes.size() / file.cells.size())]);
      mesh.lower[d] = std::min(mesh.lower[d], nodes[i][d]);
      mesh.upper[d] = std::max(mesh.upper[d], nodes[i][d]);
    }
  for (int d = mesh.reference.dim; d < 3; ++d) {
    if (mesh.upper[d] - mesh.lower[d] > 1e-9 * norm(mesh.upper - mesh.lower))
      throw input_error("a {}D mesh must have a constant {}, but it runs from {:g} to {:g}",
                        mesh.reference.dim, "xyz"[d], mesh.lower[d], mesh.upper[d]);
    mesh.lower[d] = mesh.upper[d] = 0;
    for (Point &vertex : file.vertices)
      vertex[d] = 0;
    for (Point &node : nodes)
      node[d] = 0;
  }
}

/// Hands over the cells along a Morton curve, for compact partitions, and merges the copies that
/// format 2.2 writes of a cell in several groups.
template <class Take>
void along_curve(const CoarseMesh &mesh, const GmshFile::Items &cells, const Take &take) {
  const double size = norm(mesh.upper - mesh.lower);
  using Key = std::pair<std::uint64_t, std::array<int, 8>>;
  auto order = large_vector<std::pair<Key, std::size_t>>(cells.size());
  Item cell;
  for (std::size_t i = 0; i < cells.size(); ++i) {
    cells.read(i, cell);
    auto &[code, vertices] = order[i].first;
    const Point corner = *ranges::min_element(cell.nodes);
    const auto n = convert<std::uint64_t>(0x1p20 / size * (corner - mesh.lower));
#pragma GCC unroll 63
    for (unsigned b = 0; b < 63; ++b)
      code |= (n[b % 3] >> (b / 3) & 1U) << b;
    ranges::sort(cell.vertices);
    ranges::copy(cell.vertices, vertices.begin());
    order[i].second = i;
  }
  ranges::sort(order);
  std::vector<Group> of_copies;
  for (std::size_t i = 0; i < order.size(); ++i) {
    cells.read(order[i].second, cell);
    ranges::push_back(cell.groups, of_copies);
    of_copies.clear();
    if (i + 1 < order.size() && order[i].first == order[i + 1].first)
      of_copies = cell.groups;
    else
      take(cell);
  }
}

/// Mirrors a hypercube of negative orientation. Simplices work with either.
void orient(const ReferenceCell &reference, int order, const std::vector<Point> &samples,
            Item &cell) {
  const LagrangeMap map{&reference, order, cell.nodes.data()};
  int n_positive = 0;
  int n_negative = 0;
  for (const Point &x : samples) {
    Point position;
    Mat<double> jacobian;
    map.evaluate(x, position, jacobian);
    const Mat<double> edges = transposed(jacobian);
    const double sine = determinant(jacobian) / (norm(edges[0]) * norm(edges[1]) * norm(edges[2]));
    n_positive += sine > 1e-12 ? 1 : 0;
    n_negative += sine < -1e-12 ? 1 : 0;
  }
  if (n_positive + n_negative == 0)
    throw InputError(where(cell) + " is flat: it has no volume");
  if (std::max(n_positive, n_negative) < int_size(samples))
    throw InputError(where(cell) + " is folded, or flat at a corner: its Jacobian reaches zero");
  if (n_negative == 0 || reference.shape == Shape::simplex)
    return;
  for (std::size_t v = 0; v < cell.vertices.size(); v += 2)
    std::swap(cell.vertices[v], cell.vertices[v + 1]);
  for (auto row = cell.nodes.begin(); row != cell.nodes.end(); row += order + 1)
    std::reverse(row, row + order + 1);
}

/// Gmsh places nodes to about 12 digits, which the tolerance allows for.
bool is_affine(const AffineMap &map, int dim, const std::vector<Point> &lattice, const Item &cell) {
  double shortest = HUGE_VAL;
  for (int d = 0; d < dim; ++d)
    shortest = std::min(shortest, norm(map.axes[d]));
  for (std::size_t i = 0; i < lattice.size(); ++i)
    if (norm(map(lattice[i]) - cell.nodes[i]) > 1e-10 * shortest)
      return false;
  return true;
}

FaceGroups groups_of_faces(const GmshFile &file, const std::vector<int> &renumbered) {
  FaceGroups groups;
  for (Item face : file.faces) {
    for (int &v : face.vertices)
      v = renumbered[v];
    ranges::push_back(groups[face_key({face.vertices.begin(), face.vertices.end()})], face.groups);
  }
  return groups;
}

void name_boundary(CoarseMesh &mesh, const FaceGroups &groups) {
  std::vector<bool> is_on_group(mesh.vertices.size());
  for (const auto &entry : groups)
    for (const int v : entry.first)
      if (v >= 0)
        is_on_group[v] = true;
  for (int cell = 0; cell < mesh.n_cells(); ++cell)
    for (int face = 0; face < mesh.reference.n_faces(); ++face) {
      CoarseMesh::Link &link = mesh.link(cell, face);
      const bool may_be_named =
          is_on_group[mesh.vertex(cell, mesh.reference.faces[face].vertices[0])];
      const auto found =
          may_be_named ? groups.find(face_key(face_vertices(mesh, cell, face))) : groups.end();
      const bool is_named = found != groups.end() && !found->second.empty();
      if (link.neighbor < 0)
        link.patch = mesh.boundaries.part_of(is_named ? found->second : std::vector<Group>(1));
      else if (is_named && link.periodic)
        mesh.periodic_faces.part_of(found->second);
      else if (is_named)
        link.surface = mesh.interior_faces.part_of(found->second);
    }
  for (const Group &group : mesh.interior_faces.groups)
    if (mesh.boundaries.find(group.label()) >= 0)
      mesh.warnings.push_back(
          fmt::format("some faces of the group {} are interior, and no condition applies to those",
                      group.label()));
}

/// Parts that touch without sharing nodes have a wall between them, which is rarely meant.
void find_unglued_faces(CoarseMesh &mesh, bool refuses) {
  const ReferenceCell &reference = mesh.reference;
  const std::vector<std::pair<int, int>> faces = mesh.free_faces();
  const BoxTree tree(ranges::mapped(faces, [&](const std::pair<int, int> &face) {
    return bounding_box(reference, root_geometry(mesh, face.first));
  }));
  int n_touching = 0;
  BoundingBox where;
  for (const auto &[cell, face] : faces) {
    const Point centre = root_geometry(mesh, cell).position(reference.faces[face].centre);
    for (const int f : tree.meeting({centre, centre})) {
      const int other = faces[f].first;
      const auto x = other == cell ? std::nullopt : root_geometry(mesh, other).pull_back(centre);
      if (x && distance_outside(reference, *x) < 1e-6) {
        ++n_touching;
        where.include(centre);
        break;
      }
    }
  }
  if (n_touching == 0)
    return;
  const std::string corners =
      point_text(where.lower, reference.dim) + " and " + point_text(where.upper, reference.dim);
  if (refuses)
    throw InputError("cells touch or overlap without sharing faces, between " + corners +
                     ". Hanging nodes are joined only where smaller faces make up a larger one");
  mesh.warnings.push_back(fmt::format(
      "{} boundary faces coincide with others, between {}. The parts share no nodes there, so "
      "the faces count as a boundary. To glue them in Gmsh, use BooleanFragments or Coherence",
      n_touching, corners));
}

} // namespace

CoarseMesh import_mesh(GmshFile file, int dim, const PeriodChoice &periodic) {
  CoarseMesh mesh(dim, file.shape);
  mesh.order = file.order;
  mesh.note = file.note;
  mesh.warnings = file.warnings;
  mesh.was_ordered_otherwise = file.was_ordered_otherwise;
  find_bounds(mesh, file);

  const std::vector<Point> lattice = mesh.reference.lattice(file.order);
  // The Jacobian of a straight simplex is constant.
  const std::vector<Point> samples = file.shape == Shape::simplex && file.order == 1
                                         ? std::vector<Point>(1)
                                         : mesh.reference.lattice(2 * file.order);
  std::vector<int> renumbered(file.vertices.size(), -1);
  reserve_large(mesh.cell_vertices, file.cells.size() * mesh.reference.n_vertices());
  along_curve(mesh, file.cells, [&](Item &cell) {
    orient(mesh.reference, file.order, samples, cell);
    for (const int v : cell.vertices) {
      if (renumbered[v] < 0) {
        renumbered[v] = int_size(mesh.vertices);
        mesh.vertices.push_back(file.vertices[v]);
      }
      mesh.cell_vertices.push_back(renumbered[v]);
    }
    const bool affine = is_affine(mesh.edge_map(mesh.n_cells() - 1), dim, lattice, cell);
    mesh.first_node.push_back(affine ? -1 : int_size(mesh.nodes));
    if (!affine)
      ranges::push_back(mesh.nodes, cell.nodes);
    if (cell.groups.empty())
      cell.groups.emplace_back();
    mesh.cell_regions.push_back(mesh.regions.part_of(cell.groups));
  });
  file.cells = {};
  connect_neighbors(mesh);
  for (GmshFile::Period &period : file.periods)
    for (const int v : std::exchange(period.vertices, {}))
      period.vertices.insert(renumbered[v]);
  const FaceGroups groups = groups_of_faces(file, renumbered);
  join_periods(mesh, file.periods, groups, periodic);
  name_boundary(mesh, groups);
  find_unglued_faces(mesh, file.has_no_cracks);
  return mesh;
}

} // namespace plume
