#include <plume/fem/features/data_range.h>
#include <plume/fem/features/laminates.h>

namespace plume {
namespace {

/// The automatic penalty has room for this ratio.
constexpr double harmless_ratio = 2;
/// The floor is this far below the faces' D. A larger penalty would slow the solvers.
constexpr double largest_ratio = 1000;

/// Raises the factors where the trace of D varies within a cell. Returns each cell's floor for D.
std::vector<double> fit_factors(const Mesh &mesh, int n_points, const Expression &trace,
                                const Interval &run, std::vector<double> &factors) {
  std::vector<Point> points = gauss<double>(mesh.dim, mesh.reference.shape, n_points).points;
  const auto n_inside = int_size(points);
  for (const Point &vertex : mesh.reference.lattice(2))
    points.push_back(vertex + 1e-7 * (mesh.reference.centre - vertex));
  const int n_times = trace.depends_on(Variable::t) && run.width() > 0 ? 9 : 1;
  Formulas<double> formula({trace});
  Places<double> places(int_size(points));
  std::vector<double> floors(mesh.n_cells());
  for (int cell = 0; cell < mesh.n_cells(); ++cell) {
    const CellGeometry<double> geometry = mesh.geometry(cell);
    const CellInfo cell_info = mesh.cell_info(cell);
    for (int q = 0; q < places.size(); ++q)
      places.set(q, 0, geometry.position(points[q]), cell_info);
    double ratio = harmless_ratio;
    for (int i = 0; i < n_times; ++i) {
      formula.set_time(run.low + run.width() * i / std::max(1, n_times - 1));
      const double *values = formula.evaluate(places)[0];
      const double least = *std::min_element(values, values + n_inside);
      const double greatest = *std::max_element(values + n_inside, values + places.size());
      if (greatest > largest_ratio * least)
        floors[cell] = std::max(floors[cell], greatest / largest_ratio);
      if (greatest > harmless_ratio * least)
        ratio = std::max(ratio, std::min(largest_ratio, greatest / least));
    }
    factors[cell] *= ratio / harmless_ratio;
  }
  return floors;
}

} // namespace

void keep_coercive(const Mesh &mesh, int n_points, const Interval &run, Problem &problem,
                   Scheme &scheme, const std::optional<CellFunction> &changing_floor) {
  const auto factors = std::make_shared<PenaltyFactors>();
  const double plain =
      problem.diffusivity_factor.is(1) ? 1 : most_contrast_in_cell / harmless_ratio;
  factors->of_cells.assign(mesh.n_cells(), plain);
  if (plain != 1)
    scheme.penalty_factors = factors;
  const Expression trace = problem.diffusivity.trace() / double(problem.diffusivity.dim);
  if (scheme.diffusion == DiffusionMethod::ldg || scheme.symmetry() < 0 || scheme.penalty ||
      (trace.variables() & (bit(Variable::nx) - 1)) == 0)
    return;
  if (const Interval size = range_of(trace, *mesh.coarse, run);
      size.high <= harmless_ratio * size.low)
    return;
  scheme.penalty_factors = factors;
  Expression floor;
  if (changing_floor) {
    floor = changing_floor->components[0];
    factors->vary = floor.depends_on(Variable::t);
    factors->refit = [=, &mesh, &all = factors->of_cells, vary = factors->vary](double time) {
      all.assign(all.size(), plain);
      changing_floor->set(
          {}, fit_factors(mesh, n_points, trace, vary ? Interval{time, time} : run, all));
    };
  } else {
    std::map<Point, double> floors;
    const std::vector<double> found = fit_factors(mesh, n_points, trace, run, factors->of_cells);
    for (int cell = 0; cell < mesh.n_cells(); ++cell)
      if (found[cell] > 0)
        floors[mesh.centre(cell)] = found[cell];
    floor = mesh.comm.any(!floors.empty()) ? cell_values(floors) : 0.;
  }
  for (std::size_t i = 0; i < problem.diffusivity.entries.size(); i += mesh.dim + 1)
    problem.diffusivity.entries[i] = problem.diffusivity.entries[i] + floor;
}

} // namespace plume
