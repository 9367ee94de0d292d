#include <plume/solve/flow/conservative_flux.h>

namespace plume {

void PointFluxes::add(const PointFluxes &other) {
  for (const auto part : {&PointFluxes::cells, &PointFluxes::faces})
    for (std::size_t k = 0; k < (other.*part).size(); ++k)
      (this->*part)[k] += (other.*part)[k];
}

PointFluxes point_fluxes(System<double> &system, unsigned parts, const FacePoints<double> &faces,
                         const Stage<double> &stage, const Vector<double> &h) {
  const Space<double> &space = system.fields.back().space;
  const std::size_t n = space.points.size;
  std::array<PointValues<double>, 3> tables;
  for (int d = 0; d < space.mesh.dim; ++d)
    tables[d].cells.resize(space.mesh.n_owned * n);
  tables[0].faces.resize(std::size_t(space.mesh.n_faces()) * faces.size);
  for (Term<double> *term : system.terms(system.n_species(), parts))
    term->add_fluxes(stage, h, tables);

  PointFluxes flux{{}, std::vector<Simd>(std::size_t(faces.n_batches()) * faces.size)};
  for (int batch = 0; batch < space.layout.n_batches; ++batch)
    for (std::size_t k = 0; k < space.mesh.dim * n; ++k)
      flux.cells.push_back(from_lanes([&](int lane) {
        return lane < space.layout.n_filled(batch)
                   ? tables[k / n].cells[space.layout.cell(batch, lane) * n + k % n]
                   : 0;
      }));
  for (int b = 0; b < faces.n_batches(); ++b) {
    Simd *outflow = &flux.faces[std::size_t(b) * faces.size];
    faces.pick(faces.batches[b], &tables[0].faces, faces.size, outflow);
    for (int q = 0; q < faces.size; ++q)
      outflow[q] *= -*faces.metric(b).at(q);
  }
  return flux;
}

} // namespace plume
