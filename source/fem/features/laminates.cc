#include <plume/base/extreme.h>
#include <plume/base/formula/calculus.h>
#include <plume/fem/features/cut_conduction.h>
#include <plume/fem/features/laminates.h>

namespace plume {
namespace {

Expression is_among(const std::vector<CutCell> &cuts, const Mesh &mesh) {
  std::map<Point, double> marks;
  for (const CutCell &cut : cuts)
    marks[mesh.centre(cut.cell)] = 1;
  return cell_values(marks);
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
    means[mesh.centre(cut.cell)] =
        std::inner_product(cut.rule.weights.begin(), cut.rule.weights.end(),
                           values_in(cut.rule, mesh.cell_info(cut.cell), capacity)[0], 0.);
  Expression scanned = choose(is_among(cuts, mesh), cell_values(means), problem.capacity);
  if (!mesh.comm.any(ranges::any_of(cuts, [&](const CutCell &cut) {
        return cut.around_speck ||
               (mesh.dim > 1 && cut.holds_layer && !(mesh.cartesian && is_along_axis(cut.normal)));
      })))
    return scanned;
  // A few lines do not tell the size of a speck, or of a thin layer that runs askew.
  auto integral = std::make_unique<AdaptiveIntegral>(
      problem.written_capacity, std::make_shared<IntegrationDomains>(cells, -1),
      Element{mesh.dim, mesh.reference.shape, Family::P, 1}, 3);
  integral->integrate(0);
  const Expression mean = substitute(
      with_projection(problem.written_capacity, std::move(integral), true),
      {{Variable::x, Variable::cx}, {Variable::y, Variable::cy}, {Variable::z, Variable::cz}});
  return choose(is_among(cuts, mesh), mean, problem.capacity);
}

Expression with_laminate_means(const std::shared_ptr<const Mesh> &cells, const Expression &value,
                               const Expression &capacity, const Expression &elsewhere) {
  const Mesh &mesh = *cells;
  if (!value.may_jump() || !capacity.may_jump())
    return elsewhere;
  std::set<int> with_jump;
  for (const CutCell &cut : find_cut_cells(mesh, {value}, {}))
    with_jump.insert(cut.cell);
  Formulas<double> formulas({capacity * value, capacity});
  std::map<Point, double> means;
  for (const CutCell &cut : find_cut_cells(mesh, {capacity}, {})) {
    if (with_jump.count(cut.cell) == 0)
      continue;
    const double *const *values = values_in(cut.rule, mesh.cell_info(cut.cell), formulas);
    const auto own =
        std::make_shared<IntegrationDomains>(cells, std::vector{std::pair(cut.cell, -1)});
    const auto integral = [&](int i) {
      return mesh.dim < 3 || cut.around_speck || cut.holds_layer
                 ? integrals_of(i == 0 ? capacity * value : capacity, own, mesh.dim)[0]
                 : std::inner_product(cut.rule.weights.begin(), cut.rule.weights.end(), values[i],
                                      0.);
    };
    if (const double weight = integral(1); weight > 0)
      means[mesh.centre(cut.cell)] = integral(0) / weight;
  }
  if (!mesh.comm.any(!means.empty()))
    return elsewhere;
  const Expression mean = cell_values(means, NAN);
  return choose(call(Op::less, mean, HUGE_VAL), mean, elsewhere);
}

void laminate_diffusivity(const Mesh &mesh, const Element &element, const Interval &run,
                          Diffusivity &diffusivity, Warnings &warnings) {
  const Expressions written = diffusivity.as_written;
  const bool takes_boxes = share_laminates(mesh, written);
  const std::vector<CutCell> cuts = find_cut_cells(mesh, written, run, takes_boxes);
  if (!mesh.comm.any(!cuts.empty()))
    return;
  const bool varies = (variables_of(written) & bit(Variable::t)) != 0;
  const auto runs_askew = [&](const CutCell &cut) {
    return mesh.dim > 1 && !cut.around_speck &&
           !((mesh.cartesian || takes_boxes) && is_along_axis(cut.normal));
  };
  Extreme doubt;
  for (const CutCell &cut : cuts)
    if (varies || (runs_askew(cut) && holds_both_edges(cut, mesh, written)))
      doubt.include(1, mesh.centre(cut.cell));
  // The step across a wall is a product of one linear function of each coordinate.
  const bool holds_step =
      element.shape == Shape::simplex || element.family == Family::Q || element.degree >= mesh.dim;
  const char *const fate =
      varies ? "changes with t, and whose edge is moved to the nearest faces, so fluxes may be "
               "far off. Put"
      : holds_step ? "is thinner than the cells and runs askew through them. It is spread over "
                     "those cells, so fluxes near it may be off. Put"
                   : "is thinner than the cells and runs askew through them. With this element a "
                     "wall leaks, so fluxes may be far off. Set Discretization/Element = Q, put";
  if (doubt = doubt.over(mesh.comm); doubt.value > 0)
    warnings.emplace("Problem/Diffusivity",
                     fmt::format("Problem/Diffusivity has a layer near {} that {} faces on its "
                                 "edges, or refine there with Mesh/Refine where",
                                 point_text(doubt.place, mesh.dim), fate));
  if (varies)
    return;
  const int dim = mesh.dim;
  Formulas<double> formulas(written);
  std::vector<std::map<Point, double>> entries(std::size_t(dim) * dim);
  std::vector<PiecesByCell> pieces(entries.size());
  double largest = 0;
  Extreme swollen;
  bool is_full = false;
  for (const CutCell &cut : cuts) {
    const auto own = std::make_shared<const CutConduction>(mesh, cut, diffusivity, formulas,
                                                           runs_askew(cut) && !takes_boxes);
    const Point centre = mesh.centre(cut.cell);
    swollen.include(own->is_swollen ? 1 : 0, centre);
    for (int i = 0; i < dim * dim; ++i) {
      entries[i][centre] = own->at(centre)[i / dim][i % dim];
      largest = std::max(largest, entries[i][centre]);
      if (!own->is_uniform())
        pieces[i][centre] = [=](const Point &x) { return own->at(x)[i / dim][i % dim]; };
    }
    is_full = is_full || !own->is_uniform() || !(cut.around_speck || is_along_axis(cut.normal));
  }
  if (swollen = swollen.over(mesh.comm); swollen.value > 0)
    warnings.emplace(
        "Problem/Diffusivity",
        fmt::format("Problem/Diffusivity has a poor conductor near {} that is only a "
                    "few cells across, so values in it and fluxes around it may be far "
                    "off. Refine there with Mesh/Refine where",
                    point_text(swollen.place, mesh.dim)));
  is_full = mesh.comm.any(is_full) || !diffusivity.is_diagonal();
  const bool has_pieces = mesh.comm.any(!pieces[0].empty());
  // An edge element peaks at four times its value at the centre.
  largest = 4 * mesh.comm.max(largest);
  const Expression is_cut = is_among(cuts, mesh);
  Expressions mixed(entries.size());
  for (int row = 0; row < dim; ++row)
    for (int column = 0; column <= row; ++column) {
      const int i = row * dim + column;
      if (is_full || row == column)
        mixed[i] = choose(is_cut, cell_values(entries[i]), diffusivity.entry(row, column));
      if (has_pieces)
        mixed[i] = cell_pieces(pieces[i], {row == column ? 0 : -largest, largest}, mixed[i]);
      mixed[column * dim + row] = mixed[i];
    }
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
