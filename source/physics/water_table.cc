#include <plume/base/formula/block_symbols.h>
#include <plume/base/formula/calculus.h>
#include <plume/fem/features/data_range.h>
#include <plume/fem/form.h>
#include <plume/mesh/point_search.h>
#include <plume/physics/unconfined.h>

/// An unconfined aquifer. With s the saturation of a cell's layer, the head obeys
///   d/dt (Sy s + Ss integral of s dh) = div(s Kh grad h + Kv grad h) + sources.
/// Dry ground conducts only up and down, so its head follows the table and recharge falls through.
namespace plume {
namespace {

const std::string name = "water table";

/// The saturation, continued below the layer by a small deficit. Without that, nothing would set
/// the head of a column that is all dry. It never takes more than half of a species' least share.
Expression filled_share(const Mesh &mesh, const WaterTable &table, const Expression &head) {
  const int up = mesh.dim - 1;
  const Expression depth = table.is_in_plan_view
                               ? table.least_share / WaterTable::least_storage * table.thickness
                               : mesh.coarse->upper[up] - mesh.coarse->lower[up];
  const Expression below = call(Op::max, table.bottom - head, 0.);
  return table.saturation(head) - table.least_share / 2 * below / (depth + below);
}

/// A hypercube's layer lies between the two faces that the vertical crosses most squarely. A
/// simplex's reaches from its lowest vertex to its highest.
void find_layers(const Mesh &mesh, WaterTable &table) {
  const int up = mesh.dim - 1;
  const ReferenceCell &reference = mesh.reference;
  std::array<std::map<Point, double>, 2> numbers;
  std::array<PiecesByCell, 2> pieces;
  for (int cell = 0; cell < mesh.n_cells(); ++cell) {
    const CellGeometry<double> geometry = mesh.geometry(cell);
    Interval heights{HUGE_VAL, -HUGE_VAL};
    for (const Point &vertex : reference.vertices)
      heights = hull(heights, {geometry.position(vertex)[up], geometry.position(vertex)[up]});
    numbers[0][mesh.centre(cell)] = heights.low;
    numbers[1][mesh.centre(cell)] = heights.width();
    if (mesh.cartesian || reference.shape == Shape::simplex)
      continue;
    const Mat<double> slopes = geometry.at(reference.centre).inverse_jacobian;
    int axis = 0;
    for (int d = 1; d < mesh.dim; ++d)
      axis = std::abs(slopes[d][up]) > std::abs(slopes[axis][up]) ? d : axis;
    for (int k = 0; k < 2; ++k)
      pieces[k][mesh.centre(cell)] = [geometry, axis, up, k, &reference](const Point &x) {
        const Point inside = geometry.pull_back(x).value_or(reference.centre);
        const double slope = geometry.at(inside).inverse_jacobian[axis][up];
        return k == 0 ? x[up] - (inside[axis] - (slope > 0 ? 0 : 1)) / slope : 1 / std::abs(slope);
      };
  }
  const Interval all{mesh.coarse->lower[up], mesh.coarse->upper[up]};
  table.bottom = pieces[0].empty() ? cell_values(numbers[0]) : cell_pieces(pieces[0], all, all.low);
  table.thickness = pieces[1].empty() ? cell_values(numbers[1], 1)
                                      : cell_pieces(pieces[1], {0, all.width()}, all.width());
}

/// The largest Kv for which K - Kv e e' is not negative, which is 1 / (e . K^-1 e).
Expression vertical_part(const Diffusivity &conductivity) {
  const auto k = [&](int row, int column) { return conductivity.entry(row, column); };
  const int up = conductivity.dim - 1;
  if (conductivity.is_diagonal())
    return k(up, up);
  return up == 1 ? k(1, 1) - k(0, 1) * k(0, 1) / k(0, 0)
                 : k(2, 2) - (k(0, 2) * k(0, 2) * k(1, 1) - 2. * k(0, 2) * k(1, 2) * k(0, 1) +
                              k(1, 2) * k(1, 2) * k(0, 0)) /
                                 (k(0, 0) * k(1, 1) - k(0, 1) * k(0, 1));
}

Diffusivity as_matrix(const Diffusivity &given) {
  Diffusivity matrix{given.dim, {}};
  for (int i = 0; i < given.dim * given.dim; ++i)
    matrix.entries.push_back(given.entry(i / given.dim, i % given.dim));
  return matrix;
}

/// Dry ground stores and conducts so little that any sink pulls its head far below all else.
void guard_dry_ground(const CoarseMesh &coarse, const WaterTable &table, Problem &head) {
  constexpr double most_depths = 3;
  const Interval span = table.is_in_plan_view
                            ? hull(range_of(table.bottom, coarse, {0, 0}),
                                   range_of(table.bottom + table.thickness, coarse, {0, 0}))
                            : Interval{coarse.lower[head.dim - 1], coarse.upper[head.dim - 1]};
  head.traits.least_mean =
      std::min(span.low, data_range(head, coarse, {table.start, table.start}).low) -
      most_depths * span.width();
  head.traits.cause_of_fall =
      "a well, an Inflow, a Recharge or an Exchange takes water from ground that has fallen dry. "
      "Lower its rate, or let that fall with head, as a drain's does";
}

void fit_head(const Mesh &mesh, const WaterTable &table, Problem &head) {
  const Expression s = table.saturation(Variable::u);
  head.diffusivity_factor = WaterTable::least_conduction + (1 - WaterTable::least_conduction) * s;
  // Without a specific yield, dry ground keeps a little of its specific storage.
  const Expression dry =
      table.specific_yield.is(0)
          ? WaterTable::least_storage * call(Op::min, Variable::u - table.bottom, 0.)
          : 0.;
  if (head.storage)
    head.extra_storage =
        table.specific_yield * filled_share(mesh, table, Variable::u) -
        head.capacity * Variable::u +
        table.specific_storage * (dry + table.thickness * s * s / 2. +
                                  call(Op::max, Variable::u - table.bottom - table.thickness, 0.));
  if (table.is_in_plan_view)
    return;
  // A wall is wet if the head is above the bottom of its layer. A floor or a roof is so if the head
  // is at it or above. The margin, a share of the layer, is for round-off.
  constexpr double margin = 1e-6;
  const Expression steepness = steepness_of_side(head);
  const Expression sill = elevation(head) + steepness * (table.bottom - elevation(head)) +
                          margin * (2. * steepness - 1.) * table.thickness;
  for (int patch = 0; patch < head.n_patches(); ++patch)
    if (head.boundaries[patch].holds_value())
      hold_wet_part(head, *mesh.coarse, patch, call(Op::less, sill, head.boundaries[patch].data));
  // This part of the conductivity does not fall with the saturation.
  const Expression vertical = (1 - WaterTable::least_conduction) * vertical_part(head.diffusivity);
  if (!vertical.is(0))
    head.term_coefficients[name] = {vertical};
  const Expression whole = head.diffusivity.entries.back();
  const bool is_diagonal = head.diffusivity.is_diagonal();
  head.diffusivity = as_matrix(head.diffusivity);
  head.diffusivity.entries.back() =
      is_diagonal ? WaterTable::least_conduction * whole : whole - vertical;
}

/// With S what wet ground stores, a species obeys d/dt (s S) + div(q u - D grad u) = s f + S ds/dt.
/// By the last term, the ground that the table leaves or reaches has the value that is there.
void fit_species(const Mesh &mesh, const WaterTable &table, Problem &species) {
  using Kind = FieldSymbol::Kind;
  const Expression head = FieldSymbol{Kind::head}(0.);
  const Expression share =
      table.least_share + (1 - table.least_share) * filled_share(mesh, table, head);
  const Expression stored = species.capacity * Variable::u + species.extra_storage;
  species.extra_storage = share * stored - species.capacity * Variable::u;
  for (Expression *term : {&species.source, &species.fine_source, &species.coupled_source})
    *term = share * *term;
  for (Expression &entry : species.diffusivity.entries)
    entry = share * entry;
  std::vector<double> &with_water = species.traits.stored_with_water.emplace(mesh.n_owned, 1);
  if (table.specific_yield.is(0))
    return;
  const Expression compression =
      table.specific_storage * table.saturation(head) * FieldSymbol{Kind::head_rate}(0.);
  species.source = species.source + (1 - table.least_share) / table.specific_yield *
                                        (FieldSymbol{Kind::water_gain}(0.) - compression) * stored;
  // Ground counts as nearly dry up to this many times its least share.
  constexpr double nearly_dry = 30;
  species.term_formulas.push_back(
      {"wetting fronts", call(Op::abs, FieldSymbol{Kind::water_gain}(0.)) * species.capacity /
                             table.specific_yield *
                             call(Op::max, 1. - share / (nearly_dry * table.least_share), 0.)});
  Formulas<double> ratio({(1 - table.least_share) * species.capacity / table.specific_yield});
  Places<double> centre(1);
  for (int cell = 0; cell < mesh.n_owned; ++cell) {
    centre.set(0, 0, mesh.centre(cell), mesh.cell_info(cell));
    with_water[cell] = **ratio.evaluate(centre);
  }
}

void fit(const Equation &equation, Problem &problem,
         std::map<std::string, std::string> & /*warnings*/) {
  auto *table = problem.data_of<WaterTable>();
  if (table == nullptr)
    return;
  if (!table->is_in_plan_view)
    find_layers(equation.mesh, *table);
  if (!problem.is_head) {
    fit_species(equation.mesh, *table, problem);
    return;
  }
  fit_head(equation.mesh, *table, problem);
  guard_dry_ground(*equation.mesh.coarse, *table, problem);
}

/// The other terms bring in all that the sides give.
struct Closed : Boundary {
  Expression inflow(const BoundaryCondition & /*side*/, const Expression & /*g*/,
                    const Expression & /*convective*/) const override {
    return 0.;
  }
};

/// The head's own integrands again, for the vertical conductivity alone.
Form make(const Equation &equation) {
  const auto conductivity = equation.problem.term_coefficients.find(name);
  if (conductivity == equation.problem.term_coefficients.end())
    return {};
  struct Vertical {
    Problem problem;
    Scheme scheme;
    Integrands integrands;
  };
  static const Closed closed;
  const auto own = std::make_shared<Vertical>(Vertical{equation.problem, equation.scheme, {}});
  ranges::fill(own->problem.diffusivity.entries, 0.);
  own->problem.diffusivity.entries.back() = conductivity->second[0];
  own->problem.diffusivity_factor = 1.;
  ranges::fill(own->problem.boundaries, BoundaryCondition{&closed});
  own->scheme.penalty_factors.reset();
  own->scheme.weighted = false;
  Form form{{other_part, "Flow/Conductivity"}};
  form.traits.is_symmetric = form.traits.has_known_rate = true;
  for (const char *term : {"interior penalty", "buoyancy"})
    for (const std::shared_ptr<Integrand> &integrand :
         find_registered<TermType>(term)
             .make({equation.mesh, equation.element, equation.points_a_direction, own->problem,
                    own->scheme, equation.field})
             .integrands)
      // It keeps the problem alive that it refers to.
      form.integrands.emplace_back(own, own->integrands.emplace_back(integrand).get());
  return form;
}

const Registration<MeshFitting> fitting{{name, fit, 1}};
const Registration<TermType> term{{name, make}};

} // namespace
} // namespace plume
