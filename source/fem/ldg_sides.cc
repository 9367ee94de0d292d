#include <plume/fem/ldg_sides.h>

#include <plume/fem/penalty.h>

namespace plume {

LdgSides::LdgSides(const Mesh &cells, const Problem &problem, const Scheme &choices)
    : mesh(cells), scheme(choices) {
  const Diffusivity &diffusivity = problem.diffusivity;
  if (scheme.diffusion != DiffusionMethod::ldg || !diffusivity.may_jump() ||
      (variables_of(diffusivity.entries) & bit(Variable::t)) != 0)
    return;
  Formulas<double> level({diffusivity.trace() / static_cast<double>(diffusivity.dim)});
  Places<double> centre(1);
  for (int cell = 0; cell < mesh.n_cells(); ++cell) {
    const CellInfo cell_info = mesh.cell_info(cell);
    centre.set(0, 0, cell_info.centre, cell_info);
    levels.push_back(level.evaluate(centre)[0][0]);
  }
}

bool LdgSides::is_turned(const Face &face) const {
  if (levels.empty() || face.at_boundary())
    return false;
  const double inner = levels[face.inner.cell];
  const double outer = levels[face.outer.cell];
  return faces_downstream(mesh, face, scheme) ? outer > least_ratio * inner
                                              : inner > least_ratio * outer;
}

bool LdgSides::inner_is_upstream(const Face &face) const {
  return faces_downstream(mesh, face, scheme) != is_turned(face);
}

double LdgSides::penalty(const Face &face) const {
  if (!is_turned(face))
    return 0;
  const FaceSide &side = inner_is_upstream(face) ? face.outer : face.inner;
  return levels[side.cell] * norm(mesh.area_vector(side.cell, side.face)) / mesh.volumes[side.cell];
}

double LdgSides::weight(const Face &face) const {
  if (levels.empty() || face.at_boundary())
    return scheme.diffusion_weight;
  const auto [low, high] = std::minmax(levels[face.inner.cell], levels[face.outer.cell]);
  return high > least_ratio * low ? 1 : scheme.diffusion_weight;
}

std::vector<std::pair<int, int>> LdgSides::distant_pairs() const {
  std::vector<std::vector<int>> lifted(mesh.n_cells());
  std::vector<std::pair<int, int>> pairs;
  const auto lift = [&](int from, int into) {
    for (const int other : lifted[into])
      pairs.emplace_back(from, other);
    lifted[into].push_back(from);
  };
  for (int f = mesh.n_boundary_faces; f < mesh.n_faces(); ++f) {
    std::array cells{mesh.faces[f].inner.cell, mesh.faces[f].outer.cell};
    if (!inner_is_upstream(mesh.faces[f]))
      std::swap(cells[0], cells[1]);
    lift(cells[0], cells[1]);
    if (scheme.diffusion == DiffusionMethod::ldg && weight(mesh.faces[f]) != 1)
      lift(cells[1], cells[0]);
  }
  return pairs;
}

} // namespace plume
