#include <plume/solve/numbers/result_meter.h>

namespace plume {

/// A crossing is the sum of the terms' numerical fluxes on the faces between the two regions. A
/// source is what the terms add to a region beyond the fluxes through all its faces.
double region_budget(System<double> &system, const Stage<double> &stage, const ResultNode &node) {
  const Space<double> &space = system.fields[node.species].space;
  const Mesh &mesh = space.mesh;
  // Only their ghosts change.
  for (int j = 0; j < system.size(); ++j)
    space.update_ghosts(const_cast<Vector<double> &>(*(*stage.species)[j]));
  const Vector<double> &u = *(*stage.species)[node.species];
  const Quadrature<double> &rule = space.face_rule;
  std::array<PointValues<double>, 3> tables;
  for (int d = 0; d < mesh.dim; ++d)
    tables[d].cells.resize(std::size_t(mesh.n_owned) * space.points.size);
  tables[0].faces.resize(std::size_t(mesh.n_faces()) * rule.size());
  for (Term<double> *term : system.terms(node.species, all_parts & ~source_part))
    term->add_fluxes(stage, u, tables);

  const bool is_source = node.kind == ResultNode::Kind::source;
  const auto lies_in = [&](int cell, const std::vector<int> &regions) {
    return cell >= 0 && ranges::contains(regions, mesh.region(cell));
  };
  const auto leaves = [&](const FaceSide &from, const FaceSide &to) {
    return lies_in(from.cell, node.regions) && mesh.is_owned(from.cell) &&
           (is_source ? !lies_in(to.cell, node.regions) : lies_in(to.cell, node.other_regions));
  };
  double sum = 0;
  for (int f = 0; f < mesh.n_faces(); ++f) {
    const Face &face = mesh.faces[f];
    const int sign = int(leaves(face.inner, face.outer)) - int(leaves(face.outer, face.inner));
    for (int q = 0; q < rule.size() && sign != 0; ++q) {
      const LocalGeometry<double> local =
          mesh.geometry(face.inner.cell).at(point_on_side(mesh, face.inner, rule.points[q]));
      sum -= sign * rule.weights[q] * norm(local.area_vector(mesh.reference, face.inner.face)) *
             mesh.weight(local.position) * tables[0].faces[std::size_t(f) * rule.size() + q];
    }
  }
  if (is_source) {
    Vector<double> gain = space.make_vector();
    system.residual(node.species, all_parts).add_here(stage, u, gain);
    for (int cell = 0; cell < mesh.n_owned; ++cell)
      sum += lies_in(cell, node.regions) ? space.coefficient(gain, cell, 0) : 0;
  }
  return mesh.comm.sum(sum);
}

} // namespace plume
