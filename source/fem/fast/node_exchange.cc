#include <plume/fem/fast/node_exchange.h>

namespace plume::kernels {

NodeExchange::NodeExchange(const Discretization<double> &discretization, int nodes_a_cell,
                           const std::vector<Point> &on_face,
                           const std::function<int(int face, int i)> &node_of)
    : Bulk(discretization), n_nodes(nodes_a_cell),
      values(large_vector<Simd>(std::size_t(space.layout.n_batches) * n_nodes)),
      sums(large_vector<Simd>(values.size())) {
  const Mesh &mesh = space.mesh;
  const int size = int_size(on_face);
  for (int i = 0; i < mesh.reference.n_faces() * size; ++i)
    nodes.push_back(node_of(i / size, i % size));
  const auto place = [&](int slot, int i) {
    return std::uint32_t((std::size_t(slot / lanes) * n_nodes + nodes[i]) * lanes + slot % lanes);
  };
  reserve_large(partners, space.layout.n_batches * nodes.size() * lanes);
  for (int batch = 0; batch < space.layout.n_batches; ++batch)
    for (int k = 0; k < int_size(nodes) * lanes; ++k)
      partners.push_back(place(batch * lanes + k % lanes, k / lanes));

  // For each embedding, which of the cell's face nodes each node of the reference face meets.
  std::vector<std::vector<int>> orders(mesh.embeddings.size());
  const auto order_of = [&](const FaceSide &side) -> const std::vector<int> & {
    std::vector<int> &order = orders[side.embedding];
    for (auto i = int_size(order); i < size; ++i) {
      const auto met = ranges::find_if(on_face, [&](const Point &x) {
        return norm(mesh.reference.faces[side.face].map(x) -
                    mesh.embeddings[side.embedding](on_face[i])) < 1e-9;
      });
      PLUME_ASSERT(met != on_face.end());
      order.push_back(side.face * size + static_cast<int>(met - on_face.begin()));
    }
    return order;
  };
  const auto join = [&](const FaceSide &side, const FaceSide &other) {
    const std::vector<int> &here = order_of(side);
    const std::vector<int> &there = order_of(other);
    const int slot = space.layout.slot(side.cell);
    for (int i = 0; i < size; ++i)
      partners[(slot / lanes * nodes.size() + here[i]) * lanes + slot % lanes] =
          place(space.layout.slot(other.cell), there[i]);
  };
  for (const Face &face : mesh.faces) {
    if (!has_face(face))
      continue;
    const bool is_upstream = uses_ldg && sides.inner_is_upstream(face);
    if (!is_upstream)
      join(face.inner, face.outer);
    if (is_upstream || !uses_ldg)
      join(face.outer, face.inner);
  }
}

} // namespace plume::kernels
