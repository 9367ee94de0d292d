
#include <plume/base/formula/field.h>
#include <plume/fem/features/laminates.h>
#include <plume/mesh/element/quadrature.h>
#include <plume/mesh/point_search.h>

#include <algorithm>

namespace plume {
namespace {

/// The automatic penalty has room for this ratio.
constexpr double harmless_ratio = 2;
/// The floor is this far below the faces' D. A larger penalty would slow the solvers.
constexpr double largest_ratio = 1000;

} // namespace

void keep_coercive(const Mesh &mesh, int n_points, const Interval &run, Problem &problem,
                   Scheme &scheme) {
  std::vector<double> factors(mesh.n_cells(), problem.diffusivity_factor.is(1)
                                                  ? 1
                                                  : most_contrast_in_cell / harmless_ratio);
  if (!problem.diffusivity_factor.is(1))
    scheme.penalty_factors = std::make_shared<const std::vector<double>>(factors);
  Expression trace;
  for (int d = 0; d < mesh.dim; ++d)
    trace = trace + problem.diffusivity.entry(d, d) / double(mesh.dim);
  if (scheme.diffusion == DiffusionMethod::ldg || scheme.symmetry() < 0 || scheme.penalty ||
      (trace.variables() & (bit(Variable::nx) - 1)) == 0)
    return;
  Enclosure size({trace});
  size.evaluate(domain_box(*mesh.coarse, run));
  if (size[0].high <= harmless_ratio * size[0].low)
    return;

  std::vector<Point> points = gauss<double>(mesh.dim, mesh.reference.shape, n_points).points;
  const auto n_inside = static_cast<int>(points.size());
  for (const Point &vertex : mesh.reference.lattice(2))
    points.push_back(vertex + 1e-7 * (mesh.reference.centre - vertex));
  const int n_times = trace.depends_on(Variable::t) ? 9 : 1;
  Formulas<double> formula({trace});
  Places<double> places(static_cast<int>(points.size()));
  const double plain = factors.empty() ? 1 : factors[0];
  std::map<Point, double> floors;
  for (int cell = 0; cell < mesh.n_cells(); ++cell) {
    const CellGeometry<double> geometry = mesh.geometry(cell);
    const CellInfo cell_info = mesh.cell_info(cell);
    for (int q = 0; q < places.size(); ++q)
      places.set(q, 0, geometry.position(points[q]), cell_info);
    for (int i = 0; i < n_times; ++i) {
      formula.set_time(run.low + run.width() * i / std::max(1, n_times - 1));
      const double *values = formula.evaluate(places)[0];
      const double least = *std::min_element(values, values + n_inside);
      const double greatest = *std::max_element(values + n_inside, values + places.size());
      if (greatest > largest_ratio * least)
        floors[cell_info.centre] = std::max(floors[cell_info.centre], greatest / largest_ratio);
      if (greatest > harmless_ratio * least)
        factors[cell] = std::max(factors[cell], plain * std::min(largest_ratio, greatest / least) /
                                                    harmless_ratio);
    }
  }
  scheme.penalty_factors = std::make_shared<const std::vector<double>>(std::move(factors));
  if (!mesh.comm.any(!floors.empty()))
    return;
  const Expression floor = cell_values(floors);
  for (std::size_t i = 0; i < problem.diffusivity.entries.size(); i += mesh.dim + 1)
    problem.diffusivity.entries[i] = problem.diffusivity.entries[i] + floor;
}

} // namespace plume
