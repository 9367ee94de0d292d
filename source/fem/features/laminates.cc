#include <plume/base/extreme.h>
#include <plume/base/formula/calculus.h>
#include <plume/fem/features/cut_cells.h>
#include <plume/fem/features/laminates.h>

namespace plume {
namespace {

const double *const *values_in(const CutCell &cut, const Mesh &mesh, Formulas<double> &formulas) {
  static thread_local Places<double> places;
  places.resize(cut.rule.size());
  for (int q = 0; q < places.size(); ++q)
    places.set(q, 0, cut.rule.points[q], mesh.cell_info(cut.cell));
  return formulas.evaluate(places);
}

Expression is_among(const std::vector<CutCell> &cuts, const Mesh &mesh) {
  std::map<Point, double> marks;
  for (const CutCell &cut : cuts)
    marks[mesh.centre(cut.cell)] = 1;
  return cell_values(marks);
}

/// With <> for the mean, d = D n and s = n . D n, it is
///   <D - d d^T / s> + <d / s> <d / s>^T / <1 / s>.
Mat<double> laminate_of(const CutCell &cut, const Diffusivity &shape, const double *const *values) {
  Mat<double> along{};
  Point turn{};
  double resistance = 0;
  for (int q = 0; q < cut.rule.size(); ++q) {
    const Point d = shape.times(values, q, cut.normal);
    const double s = std::max(dot(d, cut.normal), 1e-290);
    for (int i = 0; i < shape.dim; ++i) {
      Point unit{};
      unit[i] = 1;
      along[i] = along[i] + cut.rule.weights[q] * (shape.times(values, q, unit) - d[i] / s * d);
    }
    turn = turn + cut.rule.weights[q] / s * d;
    resistance += cut.rule.weights[q] / s;
  }
  for (int i = 0; i < shape.dim; ++i)
    along[i] = (shape.dim > 1 ? along[i] : Point{}) + turn[i] / resistance * turn;
  return along;
}

bool is_along_axis(const Point &normal) {
  return std::max({std::abs(normal[0]), std::abs(normal[1]), std::abs(normal[2])}) > 1 - 1e-12;
}

/// Whether the simplices of each cell of a box are to share its laminate. With one of their own,
/// a layer would weigh more in some than in others, and the flux would pass through the latter.
bool share_laminates(const Mesh &mesh, const Expressions &written) {
  return mesh.coarse->is_box() && mesh.reference.shape == Shape::simplex && mesh.conforming &&
         ranges::all_of(conditions_on_place(written), [](const Expression &condition) {
           return ranges::any_of(
               std::array{Variable::x, Variable::y, Variable::z},
               [&](Variable axis) { return condition.depends_only_on(bit(axis)); });
         });
}

/// A layer that has one edge on a face of the cell counts too.
bool holds_both_edges(const CutCell &cut, const Mesh &mesh, const Expressions &written) {
  if (cut.holds_layer || !is_along_axis(cut.normal))
    return cut.holds_layer;
  const int axis = std::abs(cut.normal[0]) > 0.5 ? 0 : std::abs(cut.normal[1]) > 0.5 ? 1 : 2;
  Interval extent{HUGE_VAL, -HUGE_VAL};
  for (const Point &corner : mesh.reference.lattice(1)) {
    const double x = mesh.geometry(cut.cell).at(corner).position[axis];
    extent = hull(extent, {x, x});
  }
  const double margin = 1e-3 * extent.width();
  return jump_positions(written, axis, {extent.low - margin, extent.high + margin}).size() > 1;
}

} // namespace

Expression laminate_capacity(const std::shared_ptr<const Mesh> &cells, const Problem &problem) {
  const Mesh &mesh = *cells;
  const std::vector<CutCell> cuts = find_cut_cells(mesh, {problem.written_capacity}, {});
  if (!mesh.comm.any(!cuts.empty()))
    return problem.capacity;
  Formulas<double> capacity({problem.written_capacity});
  std::map<Point, double> means;
  for (const CutCell &cut : cuts)
    means[mesh.centre(cut.cell)] = std::inner_product(
        cut.rule.weights.begin(), cut.rule.weights.end(), values_in(cut, mesh, capacity)[0], 0.);
  Expression scanned = choose(is_among(cuts, mesh), cell_values(means), problem.capacity);
  if (!mesh.comm.any(ranges::any_of(cuts, [&](const CutCell &cut) {
        return mesh.dim > 1 && cut.holds_layer && !(mesh.cartesian && is_along_axis(cut.normal));
      })))
    return scanned;
  // A few lines do not tell how much of a thin layer runs askew through a cell.
  auto integral = std::make_unique<AdaptiveIntegral>(
      problem.written_capacity, std::make_shared<IntegrationDomains>(cells, -1),
      Element{mesh.dim, mesh.reference.shape, Family::P, 1}, 3);
  integral->integrate(0);
  const Expression mean = substitute(
      with_projection(problem.written_capacity, std::move(integral), true),
      {{Variable::x, Variable::cx}, {Variable::y, Variable::cy}, {Variable::z, Variable::cz}});
  return choose(is_among(cuts, mesh), mean, problem.capacity);
}

void laminate_diffusivity(const Mesh &mesh, const Interval &run, Diffusivity &diffusivity,
                          Warnings &warnings) {
  const Expressions written = diffusivity.as_written;
  const bool takes_boxes = share_laminates(mesh, written);
  const std::vector<CutCell> cuts = find_cut_cells(mesh, written, run, takes_boxes);
  if (!mesh.comm.any(!cuts.empty()))
    return;
  const bool varies = (variables_of(written) & bit(Variable::t)) != 0;
  Extreme doubt;
  for (const CutCell &cut : cuts)
    if (varies ||
        (mesh.dim > 1 && !((mesh.cartesian || takes_boxes) && is_along_axis(cut.normal)) &&
         holds_both_edges(cut, mesh, written)))
      doubt.include(1, mesh.centre(cut.cell));
  if (doubt = doubt.over(mesh.comm); doubt.value > 0)
    warnings.emplace(
        "Problem/Diffusivity",
        fmt::format("Problem/Diffusivity has a layer near {} that {}, so fluxes may be far off. "
                    "Put faces on its edges, or refine there with Mesh/Refine where",
                    point_text(doubt.place, mesh.dim),
                    varies ? "changes with t, and whose edge is moved to the nearest faces"
                           : "is thinner than the cells and runs askew through them"));
  if (varies)
    return;
  const int dim = mesh.dim;
  Formulas<double> formulas(written);
  std::vector<std::map<Point, double>> entries(std::size_t(dim) * dim);
  bool is_full = false;
  for (const CutCell &cut : cuts) {
    const Mat<double> mean = laminate_of(cut, diffusivity, values_in(cut, mesh, formulas));
    for (int i = 0; i < dim * dim; ++i)
      entries[i][mesh.centre(cut.cell)] = mean[i / dim][i % dim];
    is_full = is_full || !is_along_axis(cut.normal);
  }
  is_full = mesh.comm.any(is_full) || !diffusivity.is_diagonal();
  const Expression is_cut = is_among(cuts, mesh);
  Expressions mixed(entries.size());
  for (int row = 0; row < dim; ++row)
    for (int column = 0; column <= row; ++column)
      if (is_full || row == column)
        mixed[row * dim + column] = mixed[column * dim + row] = choose(
            is_cut, cell_values(entries[row * dim + column]), diffusivity.entry(row, column));
  diffusivity.entries = mixed;
  diffusivity.as_written.clear();
}

void warn_of_moved_edges(const Mesh &mesh, const Interval &run, const Problem &problem,
                         Warnings &warnings) {
  Expressions materials = problem.diffusivity.as_written;
  materials.push_back(problem.written_capacity);
  Extreme doubt;
  for (const CutCell &cut : find_cut_cells(mesh, materials, run))
    doubt.include(1, mesh.centre(cut.cell));
  if (doubt = doubt.over(mesh.comm); doubt.value > 0)
    warnings.emplace("Mesh/Layers",
                     fmt::format("a material's edge near {} is moved to the nearest faces, since "
                                 "Mesh/Layers is centre, as in the checkpoints of release 1.1. A "
                                 "fresh run with Mesh/Layers = fit keeps it in place",
                                 point_text(doubt.place, mesh.dim)));
}

} // namespace plume
