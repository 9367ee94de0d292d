#include <plume/fem/fast/neighbors.h>

namespace plume::kernels {

int Neighbors::across(const Mesh &mesh, int cell, int face) {
  const int index = mesh.face_at(cell, face);
  if (index < 0 || mesh.faces[index].hanging || mesh.faces[index].at_boundary())
    return -1;
  return face % 2 == 0 ? mesh.faces[index].inner.cell : mesh.faces[index].outer.cell;
}

Neighbors::Neighbors(const Mesh &mesh, const Layout &layout) : n_faces(2 * mesh.dim) {
  for (int batch = 0; batch < layout.n_batches; ++batch)
    for (int face = 0; face < n_faces; ++face) {
      Exception exception{};
      for (int lane = 0; lane < lanes; ++lane) {
        const int cell = layout.cell(batch, lane);
        const int neighbor = across(mesh, cell, face);
        exception.regular[lane] = neighbor < 0 ? 0 : 1;
        exception.slots.of[lane] = layout.slot(neighbor < 0 ? cell : neighbor);
      }
      exception.slots.check_alignment();
      if (exception.slots.aligned && !any_lane(exception.regular == 0)) {
        entries.push_back(exception.slots.of[0] / lanes);
      } else {
        entries.push_back(~int_size(exceptions));
        exceptions.push_back(exception);
      }
    }
}

template <class Number>
FaceAreas<Number>::FaceAreas(const Mesh &mesh, const Layout &layout) {
  for (int batch = 0; batch < layout.n_batches; ++batch) {
    Vec<Pack<Number>> own{};
    for (int lane = 0; lane < lanes; ++lane) {
      const Mat<double> &jacobian = mesh.affine_maps[layout.cell(batch, lane)].jacobian;
      for (int d = 0; d < 3; ++d)
        set_lane(own[d], lane,
                 jacobian[(d + 1) % 3][(d + 1) % 3] * jacobian[(d + 2) % 3][(d + 2) % 3]);
    }
    bool is_new = areas.empty();
    for (int d = 0; d < mesh.dim && !is_new; ++d)
      is_new = any_lane(own[d] != areas.back()[d]);
    if (is_new)
      areas.push_back(own);
    indices.push_back(int_size(areas) - 1);
  }
}

template class FaceAreas<double>;
template class FaceAreas<Quad>;

} // namespace plume::kernels
