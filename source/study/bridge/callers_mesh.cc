#include <plume/study/bridge/callers_mesh.h>

#include <plume/mesh/import.h>

namespace plume {
namespace {

using Roots = std::map<CellId, CallersCell>;

/// Returns whether the ids agree with those that are known.
bool merge(Roots &roots, const CallersCell &root) {
  CallersCell &known = roots.emplace(root.id, root).first->second;
  bool agrees = known.material == root.material;
  for (std::size_t face = 0; face < root.sides.size(); ++face) {
    if (known.sides[face] == CallersCell::unseen)
      known.sides[face] = root.sides[face];
    agrees = agrees &&
             (root.sides[face] == CallersCell::unseen || root.sides[face] == known.sides[face]);
  }
  return agrees;
}

GmshFile as_file(const ReferenceCell &reference, const Roots &roots,
                 const std::vector<Point> &periods) {
  GmshFile file;
  std::map<std::pair<Point, unsigned>, int> numbers;
  std::set<int> periodic_vertices;
  for (const auto &[id, root] : roots) {
    GmshFile::Item cell{{}, {{root.material, {}}}, {}, id.root};
    for (int v = 0; v < reference.n_vertices(); ++v) {
      const auto [entry, is_new] =
          numbers.try_emplace({root.vertices[v], root.vertex_numbers[v]}, file.vertices.size());
      if (is_new)
        file.vertices.push_back(root.vertices[v]);
      cell.vertices.push_back(entry->second);
      cell.nodes.push_back(root.vertices[v]);
    }
    for (int f = 0; f < reference.n_faces(); ++f) {
      GmshFile::Item face{{}, {{root.sides[f], {}}}, {}};
      for (const int v : reference.faces[f].vertices)
        face.vertices.push_back(cell.vertices[v]);
      if (root.sides[f] == CallersCell::periodic)
        periodic_vertices.insert(face.vertices.begin(), face.vertices.end());
      if (root.sides[f] >= 0)
        file.faces.push_back(std::move(face));
    }
    file.cells.push_back(cell);
  }
  for (const Point &translation : periods)
    file.periods.push_back({translation, periodic_vertices});
  return file;
}

/// Whether a manifold has put the cell's vertices elsewhere than its root's map does.
bool is_moved(const CoarseMesh &coarse, const CellId &id, const CallersCell &cell) {
  const CellGeometry<double> geometry(coarse, id);
  const double size = norm(cell.vertices[coarse.reference.n_vertices() - 1] - cell.vertices[0]);
  for (int v = 0; v < coarse.reference.n_vertices(); ++v)
    if (norm(geometry.position(coarse.reference.vertices[v]) - cell.vertices[v]) >
        1e-9 * size + 1e-14 * norm(cell.vertices[v]))
      return true;
  return false;
}

void add_shaped_cell(CoarseMesh &coarse, const CallersCell &cell) {
  const int root = static_cast<int>(cell.id.root);
  const int n = coarse.reference.n_vertices();
  if (coarse.is_affine(root)) {
    coarse.first_node[root] = int_size(coarse.nodes);
    for (int v = 0; v < n; ++v)
      coarse.nodes.push_back(coarse.vertices[coarse.vertex(root, v)]);
  }
  coarse.shaped_cells[cell.id] = int_size(coarse.nodes);
  coarse.nodes.insert(coarse.nodes.end(), cell.vertices.begin(), cell.vertices.begin() + n);
}

} // namespace

std::optional<CallersMesh> CallersMesh::make(int dim, const std::vector<Descent> &owned,
                                             const std::vector<Point> &periods,
                                             bool is_balanced_only_at_faces,
                                             const Communicator &comm) {
  Roots known;
  bool agrees = true;
  for (const Descent &descent : owned)
    agrees = merge(known, descent.root) && agrees;
  std::vector<CallersCell> own_roots;
  for (const auto &entry : known)
    own_roots.push_back(entry.second);
  for (const CallersCell &root : comm.gather(own_roots))
    agrees = merge(known, root) && agrees;
  if (comm.any(!agrees))
    return {};

  const ReferenceCell &reference = ReferenceCell::get(dim, Shape::hypercube);
  GmshFile file = as_file(reference, known, comm.gather(periods));
  PeriodChoice choice;
  choice.trusts_file = !file.periods.empty();
  CoarseMesh coarse = import_mesh(std::move(file), dim, choice);
  coarse.is_balanced_only_at_faces = is_balanced_only_at_faces;
  // The import sorts the cells.
  const int last = reference.n_vertices() - 1;
  std::map<std::pair<Point, Point>, int> by_diagonal;
  for (int cell = 0; cell < coarse.n_cells(); ++cell)
    by_diagonal[{coarse.vertices[coarse.vertex(cell, 0)],
                 coarse.vertices[coarse.vertex(cell, last)]}] = cell;
  CallersMesh mesh;
  for (const auto &[id, root] : known) {
    const auto found = by_diagonal.find({root.vertices[0], root.vertices[last]});
    if (found == by_diagonal.end())
      throw InputError("the cell at " + point_text(root.vertices[0], dim) + " is inverted");
    mesh.roots[id] = found->second;
    for (int face = 0; face < reference.n_faces(); ++face)
      if (root.sides[face] == CallersCell::periodic && !coarse.link(found->second, face).periodic)
        throw InputError("Plume takes periodic faces only if a translation joins them");
  }

  std::vector<CallersCell> moved;
  for (const Descent &descent : owned) {
    const CellId &id = mesh.leaves.emplace_back(mesh.own_id(descent.cell.id));
    if (is_moved(coarse, id, descent.cell))
      moved.emplace_back(descent.cell).id = id;
  }
  for (const CallersCell &cell : comm.gather(moved))
    add_shaped_cell(coarse, cell);
  mesh.leaves = comm.gather(mesh.leaves);
  ranges::sort(mesh.leaves);
  mesh.coarse = std::make_shared<const CoarseMesh>(std::move(coarse));
  return mesh;
}

CellId CallersMesh::own_id(const CellId &callers) const {
  const auto &[root, number] = *std::prev(roots.upper_bound(callers));
  CellId id{number};
  for (unsigned level = root.level + 1; level <= callers.level; ++level)
    id = id.child(callers.child_number(level));
  return id;
}

} // namespace plume
