#include <plume/mesh/face_pairs.h>

#include <plume/base/memory.h>

namespace plume {
namespace {

/// The coarse cell, the level and the sum of the vertices, as seen from one side for both.
using Key = std::pair<std::uint64_t, std::uint64_t>;

struct Entry {
  Key key;
  int cell;
  int face;

  bool operator<(const Entry &other) const { return key < other.key; }
};

class Matcher {
public:
  Matcher(const CoarseMesh &mesh, const std::vector<CellId> &ids)
      : coarse(mesh), reference(mesh.reference), leaves(ids) {
    for (int f = 0; f < reference.n_faces(); ++f)
      embedding_of(reference.faces[f].map); // a whole face's embedding is its number
  }

  FacePairs run() {
    if (ranges::all_of(leaves, [](const CellId &id) { return id.level == 0; }))
      return follow_links();
    reserve_large(entries, leaves.size() * reference.n_faces());
    for (int cell = 0; cell < int_size(leaves); ++cell) {
      const AffineMap to_root = leaves[cell].to_root(reference);
      for (int f = 0; f < reference.n_faces(); ++f) {
        const int root_face = face_of_outer_cell(to_root, f);
        if (root_face >= 0 && link(leaves[cell], root_face).neighbor < 0)
          result.faces.push_back({{cell, f, f}, {}, link(leaves[cell], root_face).patch});
        else
          entries.push_back({key_of(leaves[cell], to_root, f, root_face), cell, f});
      }
    }
    ranges::stable_sort(entries);
    for (std::size_t i = 0; i < entries.size(); ++i)
      if (i + 1 < entries.size() && entries[i].key == entries[i + 1].key) {
        const bool first_is_inner = precedence(entries[i]) < precedence(entries[i + 1]);
        add(entries[first_is_inner ? i : i + 1], entries[first_is_inner ? i + 1 : i]);
        ++i;
      } else if (const std::optional<Entry> outer = coarser_neighbor(entries[i])) {
        add(entries[i], *outer);
      }
    return std::move(result);
  }

private:
  /// Cells that are not refined need no search.
  FacePairs follow_links() {
    const int n_leaves = int_size(leaves);
    const int n_faces = reference.n_faces();
    std::vector<int> leaf_of(coarse.n_cells(), -1);
    for (int cell = 0; cell < n_leaves; ++cell) {
      leaf_of[leaves[cell].root] = cell;
      for (int f = 0; f < n_faces; ++f)
        if (link(leaves[cell], f).neighbor < 0)
          result.faces.push_back({{cell, f, f}, {}, link(leaves[cell], f).patch});
    }
    reserve_large(result.faces, (leaves.size() * n_faces + result.faces.size()) / 2);
    std::vector<int> known(coarse.transforms.size() * n_faces, -1);
    for (int cell = 0; cell < n_leaves; ++cell)
      for (int f = 0; f < n_faces; ++f) {
        const CoarseMesh::Link &across = link(leaves[cell], f);
        const Entry inner{{}, cell, f};
        const Entry outer{
            {}, across.neighbor < 0 ? -1 : leaf_of[across.neighbor], across.neighbor_face};
        if (outer.cell < 0 || !(precedence(inner) < precedence(outer)))
          continue;
        int &embedding = known[across.transform * n_faces + f];
        if (embedding < 0)
          add(inner, outer);
        else
          result.faces.push_back({{cell, f, f}, {outer.cell, outer.face, embedding}});
        embedding = result.faces.back().outer.embedding;
      }
    return std::move(result);
  }

  const CoarseMesh::Link &link(const CellId &id, int root_face) const {
    return coarse.link(static_cast<int>(id.root), root_face);
  }

  /// On a box the inner cell is the lower one. The choice never depends on the rank.
  std::tuple<bool, CellId, int> precedence(const Entry &entry) const {
    return {entry.face % 2 == 0, leaves[entry.cell], entry.face};
  }

  /// A point with dyadic coordinates inside the face.
  Point inside(int face) const {
    Point x{};
    for (int d = 0; d + 1 < reference.dim; ++d)
      x[d] = 0.25;
    return reference.faces[face].map(x);
  }

  /// The face of the enclosing reference cell in which `map` puts this face, or -1.
  int face_of_outer_cell(const AffineMap &map, int face) const {
    const Point x = map(inside(face));
    for (int f = 0; f < reference.n_faces(); ++f)
      if (reference.beyond(f, x) == 0)
        return f;
    return -1;
  }

  Key key_of(const CellId &id, AffineMap to_root, int face, int root_face) const {
    std::uint64_t root = id.root;
    if (root_face >= 0) {
      const CoarseMesh::Link &across = link(id, root_face);
      if (std::pair<int, int>(across.neighbor, across.neighbor_face) <
          std::pair(int(id.root), root_face)) {
        root = across.neighbor;
        to_root = coarse.transforms[across.transform].after(to_root);
      }
    }
    Point sum{};
    for (const int v : reference.faces[face].vertices)
      sum = sum + to_root(reference.vertices[v]);
    const auto n = convert<std::uint64_t>(double(1 << CellId::max_level) * sum);
    return {root << 32U | id.level << 24U | n[2], n[1] << 32U | n[0]};
  }

  std::optional<Entry> coarser_neighbor(const Entry &entry) const {
    int face = entry.face;
    for (CellId id = leaves[entry.cell]; id.level > 0;) {
      face = face_of_outer_cell(reference.children[id.child_number(id.level)], face);
      if (face < 0)
        break;
      id = id.parent();
      const AffineMap to_root = id.to_root(reference);
      const Entry wanted{key_of(id, to_root, face, face_of_outer_cell(to_root, face)), 0, 0};
      const auto found = ranges::lower_bound(entries, wanted);
      if (found != entries.end() && found->key == wanted.key)
        return *found;
    }
    return {};
  }

  void add(const Entry &inner, const Entry &outer) {
    const CellId &from = leaves[inner.cell];
    const CellId &to = leaves[outer.cell];
    int embedding = outer.face;
    if (from.level != to.level || !coarse.is_box() || reference.shape == Shape::simplex) {
      AffineMap map = from.to_root(reference);
      if (const int root_face = face_of_outer_cell(map, inner.face); root_face >= 0)
        map = coarse.transforms[link(from, root_face).transform].after(map);
      embedding = embedding_of(
          to.to_root(reference).inverted().after(map).after(reference.faces[inner.face].map));
    }
    result.faces.push_back({{inner.cell, inner.face, inner.face},
                            {outer.cell, outer.face, embedding},
                            -1,
                            from.level != to.level});
  }

  int embedding_of(AffineMap map) {
    for (int d = reference.dim - 1; d < 3; ++d)
      map.axes[d] = {};
    const auto [known, is_new] = embeddings.emplace(map, result.embeddings.size());
    if (is_new)
      result.embeddings.push_back(map);
    return known->second;
  }

  const CoarseMesh &coarse;
  const ReferenceCell &reference;
  const std::vector<CellId> &leaves;
  std::vector<Entry> entries;
  std::map<AffineMap, int> embeddings;
  FacePairs result;
};

} // namespace

FacePairs pair_faces(const CoarseMesh &coarse, const std::vector<CellId> &leaves) {
  return Matcher(coarse, leaves).run();
}

} // namespace plume
