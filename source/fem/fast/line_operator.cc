#include <plume/fem/fast/line_stencil.h>

#include <plume/fem/fast/neighbors.h>
#include <plume/fem/penalty.h>

namespace plume::kernels {
namespace {

template <class Number>
LineCell<Number> describe(const Discretization<Number> &discretization, int cell, int d) {
  const Mesh &mesh = discretization.space.mesh;
  const auto width = [&](int of) -> Number {
    if constexpr (std::is_same_v<Number, double>)
      return mesh.affine_maps[of].jacobian[d][d];
    else
      return affine_geometry<Number>(*mesh.coarse, mesh.cells[of].id).jacobian[d][d];
  };
  LineCell<Number> result{d, width(cell), {}};
  for (int end = 0; end < 2; ++end) {
    const Face &face = mesh.faces[mesh.face_at(cell, 2 * d + end)];
    auto &side = result.ends[end];
    side.patch = face.patch;
    side.face = &face;
    if (face.at_boundary() || discretization.scheme.diffusion != DiffusionMethod::ldg)
      side.penalty = penalty_scale(mesh, face, discretization.space.element, discretization.problem,
                                   discretization.scheme);
    if (face.at_boundary())
      continue;
    const int neighbor = Neighbors::across(mesh, cell, 2 * d + end);
    side.width = width(neighbor);
    // The neighbour may be a ghost, whose other faces the mesh does not list.
    const CellId &id = mesh.cells[neighbor].id;
    const int patch = mesh.coarse->link(static_cast<int>(id.root), 2 * d + end).patch;
    if (patch >= 0 && discretization.problem.boundaries[patch].holds_value())
      side.dirichlet_beyond =
          id.to_root(mesh.reference)(mesh.reference.faces[2 * d + end].centre)[d] == end;
  }
  return result;
}

} // namespace

template <class Number>
LineOperator<Number>::LineOperator(const Discretization<Number> &discretization, const Form &form)
    : dim(discretization.space.mesh.dim) {
  const Space<Number> &space = discretization.space;
  Vec<Number> diffusivities{};
  for (int d = 0; d < dim; ++d) {
    diffusivities[d] = static_cast<Number>(diffusivity_along(form, d));
    std::map<Vec<int>, std::vector<int>> by_other_degrees;
    for (int i = 0; i < space.n; ++i) {
      Vec<int> degrees = space.basis.degrees(i);
      degrees[d] = 0;
      by_other_degrees[degrees].push_back(i);
    }
    for (const auto &[degrees, line] : by_other_degrees)
      lines[d][line.size()].insert(lines[d][line.size()].end(), line.begin(), line.end());
  }

  std::map<LineCell<Number>, int> known;
  for (int cell = 0; cell < space.mesh.n_owned; ++cell)
    for (int d = 0; d < dim; ++d) {
      const auto [kind, is_new] = known.emplace(describe(discretization, cell, d), stencils.size());
      kinds.push_back(kind->second);
      if (!is_new)
        continue;
      std::array<SideLaw, 2> laws;
      for (int end = 0; end < 2; ++end)
        if (const Face *face = kind->first.ends[end].face; face->at_boundary())
          laws[end] = side_law(form, *face);
      stencils.emplace_back();
      for (int m = 1; m <= space.element.degree + 1; ++m)
        if (!lines[d][m].empty())
          stencils.back()[m] =
              line_stencil(kind->first, laws, m, diffusivities[d], discretization.scheme);
    }
}

template struct LineOperator<double>;
template struct LineOperator<Quad>;

} // namespace plume::kernels
