#include <plume/mesh/connectivity.h>

#include <plume/base/memory.h>

namespace plume {
namespace {

struct KeyedFace {
  FaceKey key;
  int cell;
  int face;

  bool operator<(const KeyedFace &other) const { return key < other.key; }
  /// The order among faces with one least vertex, in few comparisons.
  auto rest() const {
    return std::tuple(std::int64_t(key[1]) * (std::int64_t(1) << 32U) + key[2], key[3], cell, face);
  }
};

std::vector<KeyedFace> free_faces(const CoarseMesh &mesh) {
  const auto for_each_face = [&](const auto &work) {
    for (int cell = 0; cell < mesh.n_cells(); ++cell)
      for (int face = 0; face < mesh.reference.n_faces(); ++face)
        if (mesh.link(cell, face).neighbor < 0)
          work(KeyedFace{face_key(face_vertices(mesh, cell, face)), cell, face});
  };
  // By the least vertex first, which leaves short runs to sort.
  std::vector<std::size_t> ends(mesh.vertices.size() + 1);
  for_each_face([&](const KeyedFace &face) { ++ends[face.key[0] + 1]; });
  std::partial_sum(ends.begin(), ends.end(), ends.begin());
  std::vector<KeyedFace> sorted = large_vector<KeyedFace>(ends.back());
  for_each_face([&](const KeyedFace &face) { sorted[ends[face.key[0]]++] = face; });
  for (std::size_t v = 0; v < mesh.vertices.size(); ++v)
    std::sort(sorted.data() + (v > 0 ? ends[v - 1] : 0), sorted.data() + ends[v],
              [](const KeyedFace &a, const KeyedFace &b) { return a.rest() < b.rest(); });
  return sorted;
}

/// How two faces meet, as a number of five octal digits, is below this.
constexpr std::size_t n_patterns = 1U << 15U;

/// Links two faces both ways; `images` are the vertices of b that match those of a. `transforms`
/// has the index for each pattern that is known, and -1 for the others.
void link_faces(CoarseMesh &mesh, std::vector<int> &transforms, const KeyedFace &a,
                const KeyedFace &b, const FaceVertices &images, bool periodic) {
  const ReferenceCell &reference = mesh.reference;
  std::array<int, 5> pattern{a.face, b.face};
  for (int d = 0; d < reference.dim; ++d)
    for (const int v : reference.faces[b.face].vertices)
      if (mesh.vertex(b.cell, v) == images[d])
        pattern[2 + d] = v;
  int &known = transforms[ranges::accumulate(pattern, 0,
                                             [](int sum, int digit) { return 8 * sum + digit; })];
  if (known < 0) {
    known = int_size(mesh.transforms);
    AffineMap onto_b = reference.faces[b.face].map;
    onto_b.origin = reference.vertices[pattern[2]];
    for (int d = 1; d < reference.dim; ++d)
      onto_b.axes[d - 1] = reference.vertices[pattern[2 + d]] - onto_b.origin;
    const AffineMap forward = onto_b.after(reference.faces[a.face].map.inverted());
    mesh.transforms.push_back(forward);
    mesh.transforms.push_back(forward.inverted());
  }
  mesh.link(a.cell, a.face) = {b.cell, -1, static_cast<std::uint16_t>(known),
                               static_cast<std::uint8_t>(b.face), periodic};
  mesh.link(b.cell, b.face) = {a.cell, -1, static_cast<std::uint16_t>(known + 1),
                               static_cast<std::uint8_t>(a.face), periodic};
}

} // namespace

FaceKey face_key(const FaceVertices &vertices) {
  FaceKey key{-1, -1, -1, -1};
  for (std::size_t i = 0; i < vertices.size(); ++i) {
    key[i] = vertices[i];
    for (std::size_t j = 0; j < i; ++j)
      std::tie(key[j], key[i]) = std::pair(std::min(key[j], key[i]), std::max(key[j], key[i]));
  }
  return key;
}

FaceVertices face_vertices(const CoarseMesh &mesh, int cell, int face) {
  FaceVertices vertices;
  for (const int v : mesh.reference.faces[face].vertices)
    vertices.push_back(mesh.vertex(cell, v));
  return vertices;
}

void connect_neighbors(CoarseMesh &mesh) {
  mesh.links =
      large_vector<CoarseMesh::Link>(std::size_t(mesh.n_cells()) * mesh.reference.n_faces());
  const std::vector<KeyedFace> faces = free_faces(mesh);
  std::vector<int> transforms(n_patterns, -1);
  for (std::size_t i = 0; i + 1 < faces.size(); ++i) {
    if (faces[i].key != faces[i + 1].key)
      continue;
    if (i + 2 < faces.size() && faces[i].key == faces[i + 2].key)
      throw InputError("more than two cells share a face at " +
                       point_text(mesh.vertices[faces[i].key[0]], 3));
    link_faces(mesh, transforms, faces[i], faces[i + 1],
               face_vertices(mesh, faces[i].cell, faces[i].face), false);
  }
}

int connect_periodic(CoarseMesh &mesh, const Point &translation, const std::set<int> &only_at) {
  const std::vector<KeyedFace> faces = free_faces(mesh);
  const double tolerance = 1e-9 * norm(translation);

  // Sorted along a skew direction, a vertex has few rivals within the tolerance.
  const Point skew{0.7071, 0.5773, 0.4082};
  std::set<std::pair<double, int>> sorted;
  for (const KeyedFace &face : faces)
    for (const int v : face.key)
      if (v >= 0)
        sorted.emplace(dot(skew, mesh.vertices[v]), v);
  const auto image_of = [&](int v) {
    const Point target = mesh.vertices[v] + translation;
    for (auto it = sorted.lower_bound({dot(skew, target) - tolerance, 0});
         it != sorted.end() && it->first <= dot(skew, target) + tolerance; ++it)
      if (norm(mesh.vertices[it->second] - target) <= tolerance)
        return it->second;
    return -2;
  };

  std::vector<int> transforms(n_patterns, -1);
  int n_pairs = 0;
  for (const KeyedFace &face : faces) {
    FaceVertices images = face_vertices(mesh, face.cell, face.face);
    if (!only_at.empty() && ranges::none_of(images, [&](int v) { return only_at.count(v) != 0; }))
      continue;
    ranges::transform(images, images.begin(), image_of);
    const KeyedFace wanted{face_key(images), 0, 0};
    const auto partner = ranges::lower_bound(faces, wanted);
    if (partner != faces.end() && partner->key == wanted.key &&
        mesh.link(face.cell, face.face).neighbor < 0 &&
        mesh.link(partner->cell, partner->face).neighbor < 0) {
      link_faces(mesh, transforms, face, *partner, images, true);
      ++n_pairs;
    }
  }
  return n_pairs;
}

} // namespace plume
