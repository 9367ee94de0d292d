#include <plume/mesh/mesh.h>

#include <plume/mesh/element/quadrature.h>

namespace plume {

Mesh::Mesh(std::shared_ptr<const CoarseMesh> coarse_mesh, std::shared_ptr<Forest> trees,
           const Communicator &communicator)
    : coarse(std::move(coarse_mesh)), forest(std::move(trees)), comm(communicator),
      reference(coarse->reference), dim(reference.dim) {
  select_cells_and_faces();
  face_table = large_vector(cells.size() * reference.n_faces(), -1);
  for (int f = 0; f < n_faces(); ++f) {
    const Face &face = faces[f];
    PLUME_ASSERT(is_owned(face.inner.cell) || (!face.at_boundary() && is_owned(face.outer.cell)));
    PLUME_ASSERT(face.at_boundary() == (face.patch >= 0) &&
                 face_at(face.inner.cell, face.inner.face) < 0);
    face_table[face.inner.cell * reference.n_faces() + face.inner.face] = f;
    if (!face.at_boundary() && !face.hanging)
      face_table[face.outer.cell * reference.n_faces() + face.outer.face] = f;
    n_boundary_faces += face.at_boundary() ? 1 : 0;
  }
  find_partners();
  measure();
}

void Mesh::select_cells_and_faces() {
  std::vector<Leaf> leaves = forest->leaves();
  const auto before = [rank = comm.rank()](const Leaf &a, const Leaf &b) {
    return std::pair(a.owner != rank, a.id) < std::pair(b.owner != rank, b.id);
  };
  if (!std::is_sorted(leaves.begin(), leaves.end(), before))
    ranges::sort(leaves, before);
  std::vector<CellId> ids;
  reserve_large(ids, leaves.size());
  for (const Leaf &leaf : leaves) {
    ids.push_back(leaf.id);
    n_owned += leaf.owner == comm.rank() ? 1 : 0;
  }
  FacePairs pairs = pair_faces(*coarse, ids);
  embeddings = std::move(pairs.embeddings);

  faces = std::move(pairs.faces);
  ranges::remove_erase_if(faces, [&](const Face &face) {
    return !is_owned(face.inner.cell) && (face.at_boundary() || !is_owned(face.outer.cell));
  });
  std::vector<bool> needed(leaves.size());
  for (const Face &face : faces) {
    needed[face.inner.cell] = true;
    if (!face.at_boundary())
      needed[face.outer.cell] = true;
  }
  std::vector<int> index(leaves.size());
  reserve_large(cells, leaves.size());
  for (std::size_t i = 0; i < leaves.size(); ++i)
    if (needed[i]) {
      index[i] = n_cells();
      cells.push_back(leaves[i]);
    }
  for (Face &face : faces) {
    face.inner.cell = index[face.inner.cell];
    if (!face.at_boundary())
      face.outer.cell = index[face.outer.cell];
  }
  std::stable_sort(faces.begin(),
                   std::partition_point(faces.begin(), faces.end(),
                                        [](const Face &f) { return f.at_boundary(); }),
                   [](const Face &a, const Face &b) { return a.patch < b.patch; });
}

void Mesh::find_partners() {
  std::map<int, std::pair<std::set<int>, std::set<int>>> by_rank;
  for (const Face &face : faces) {
    const auto [own, ghost] = std::minmax(face.inner.cell, face.outer.cell);
    if (!is_owned(ghost)) {
      PLUME_ASSERT(is_owned(own) && cells[ghost].owner != comm.rank());
      by_rank[cells[ghost].owner].first.insert(own);
      by_rank[cells[ghost].owner].second.insert(ghost);
    }
  }
  for (const auto &[rank, lists] : by_rank)
    partners.push_back({rank,
                        {lists.first.begin(), lists.first.end()},
                        {lists.second.begin(), lists.second.end()}});
}

void Mesh::measure() {
  const auto rule = gauss<double>(dim, reference.shape, (dim * coarse->order + 1) / 2);
  reserve_large(affine_maps, cells.size());
  reserve_large(volumes, cells.size());
  for (int cell = 0; cell < n_cells(); ++cell) {
    affine_maps.push_back(affine_geometry<double>(*coarse, cells[cell].id));
    volumes.push_back(is_affine(cell)
                          ? std::abs(determinant(affine_maps.back().jacobian)) * reference.volume
                          : 0);
    for (int q = 0; q < rule.size() && !is_affine(cell); ++q)
      volumes.back() += rule.weights[q] * geometry(cell).at(rule.points[q]).volume;
  }
  Quad sum = 0.;
  double least = HUGE_VAL;
  for (int cell = 0; cell < n_owned; ++cell) {
    sum += volumes[cell];
    least = std::min(least, volumes[cell]);
  }
  n_global_cells = comm.count(n_owned);
  volume = comm.sum(sum).hi;
  h = std::pow(comm.min(least), 1. / dim);
  h_mean = std::pow(volume / static_cast<double>(n_global_cells), 1. / dim);
  conforming = !comm.any(ranges::any_of(faces, [](const Face &f) { return f.hanging; }));
  affine = coarse->nodes.empty();
  cartesian = coarse->is_box() && reference.shape == Shape::hypercube;
}

int Mesh::find(const CellId &id) const {
  const auto before = [](const Leaf &leaf, const CellId &other) { return leaf.id < other; };
  const auto ghosts = cells.begin() + n_owned;
  for (const auto &[first, last] :
       {std::pair(cells.begin(), ghosts), std::pair(ghosts, cells.end())})
    if (const auto found = std::lower_bound(first, last, id, before);
        found != last && found->id == id)
      return static_cast<int>(found - cells.begin());
  return -1;
}

CellInfo Mesh::cell_info(int cell) const {
  const AffineGeometry<double> &map = affine_maps[cell];
  return {region(cell), is_affine(cell) ? map.origin + map.jacobian * reference.centre
                                        : geometry(cell).position(reference.centre)};
}

double Mesh::diameter(int cell, const std::vector<int> &vertices) const {
  const CellGeometry<double> map = geometry(cell);
  std::array<Point, 8> corners;
  double largest = 0;
  for (std::size_t i = 0; i < vertices.size(); ++i) {
    corners[i] = map.position(reference.vertices[vertices[i]]);
    for (std::size_t j = 0; j < i; ++j)
      largest = std::max(largest, norm(corners[i] - corners[j]));
  }
  return largest;
}

double Mesh::diameter(int cell) const {
  std::vector<int> all(reference.n_vertices());
  ranges::iota(all, 0);
  return diameter(cell, all);
}

} // namespace plume
