#include <plume/fem/features/integration_domains.h>
#include <plume/fem/problem/reading.h>

namespace plume {
namespace {

const Key key{"Boundary conditions/Neumann", "",
              "D grad u . n = g, with n the outer normal. Here, in Robin and in Total flux, a "
              "formula may use u."};

/// Whether the flow is sure to leave through all of the patch, at all times.
bool is_outlet(const Problem &problem, const CoarseMesh &coarse, int patch) {
  const ReferenceCell &reference = coarse.reference;
  Enclosure speed({normal_part(problem.flux.speed())});
  VariableBox box = domain_box(coarse, {-HUGE_VAL, HUGE_VAL});
  box[Variable::u] = box[Variable::t];
  for (const auto &[root, face] : coarse.free_faces()) {
    if (coarse.link(root, face).patch != patch)
      continue;
    const CellGeometry<double> cell = root_geometry(coarse, root);
    const Point area = cell.at(reference.faces[face].centre).area_vector(reference, face);
    BoundingBox places;
    for (const int v : reference.faces[face].vertices)
      places.include(cell.position(reference.vertices[v]));
    for (int d = 0; d < 3; ++d) {
      box.sides[d] = {places.lower[d], places.upper[d]};
      box.sides[static_cast<int>(Variable::nx) + d] = {area[d], area[d]};
    }
    if (speed.evaluate(box); !(speed[0].low > 0))
      return false;
  }
  return true;
}

struct Neumann : Boundary {
  /// Without diffusion, it follows the limit of a vanishing D. At an outlet, the flux leaves again
  /// at once.
  void read(const SideInput &entry, BoundaryCondition &side) const override {
    Boundary::read(entry, side);
    const Problem &problem = entry.problem;
    if (problem.has_diffusion() || folded(entry.text) == "exact" || entry.is_on_axis ||
        (side.data + side.coupled_data).is(0))
      return;
    if (!problem.has_convection())
      side = {boundary_kind("Total flux"), -side.data, 0., 0., -side.coupled_data};
    else if (!is_outlet(problem, entry.input.coarse, entry.patch))
      entry.input.reader.fail(key,
                              "the side {} is to have a flux D grad u . n of {}, but Diffusivity "
                              "is 0. Give it as a Total flux, where inflow is negative",
                              entry.label, entry.text);
  }
};

const Neumann kind;
const Registration<BoundaryType> type{{"Neumann", &key, &kind}};

} // namespace
} // namespace plume
