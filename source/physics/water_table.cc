#include <plume/base/formula/block_symbols.h>
#include <plume/base/formula/calculus.h>
#include <plume/fem/features/data_range.h>
#include <plume/fem/problem/reading.h>
#include <plume/mesh/point_search.h>
#include <plume/physics/unconfined.h>

/// An unconfined aquifer. With s the saturation of a cell's layer, the head obeys
///   d/dt (Sy s + Ss integral of s dh) = div(s Kh grad h + Kv grad h) + sources.
/// Dry ground conducts only up and down, so its head follows the table and recharge falls through.
namespace plume {
namespace {

const Choice<bool> table_key{"Flow/Water table",
                             {{"false", false}, {"true", true}},
                             "`true`: above the head the ground is dry, and recharge falls to the "
                             "table. A Head then acts on the wet part of its side."};
const Key yield_key{"Flow/Specific yield", "",
                    "The volume of water that a volume of ground gives up as the table falls "
                    "through it. It implies a Water table."};
const Key bottom_key{
    "Flow/Bottom", "",
    "With Top, it makes the model an aquifer in plan view. Conductivity, storages, "
    "capacities, diffusivities and Source then count for each unit of its wet "
    "thickness. All other rates are whole."};
const Key top_key{"Flow/Top", "", "See Bottom."};
const std::string name = "water table";

/// Dry ground keeps this share of its horizontal conductivity, so that no equation is empty.
constexpr double least_conduction = 1e-6;
/// Recharge passes through dry cells, and these must store something for a stage to be well posed.
constexpr double least_storage = 1e-3;

/// The saturation, continued below the layer by a small deficit. Without that, nothing would set
/// the head of a column that is all dry. It never takes more than half of a species' least share.
Expression filled_share(const Mesh &mesh, const WaterTable &table, const Expression &head) {
  const int up = mesh.dim - 1;
  const Expression depth = table.is_in_plan_view
                               ? table.least_share / least_storage * table.thickness
                               : mesh.coarse->upper[up] - mesh.coarse->lower[up];
  const Expression below = call(Op::max, table.bottom - head, 0.);
  return table.saturation(head) - table.least_share / 2 * below / (depth + below);
}

void require_positive(const FlowInput &input, const Key &key, const Expression &formula,
                      const char *subject) {
  constexpr int most_halvings = 4;
  const CoarseMesh &coarse = input.coarse;
  const std::vector<Point> lattice =
      coarse.reference.lattice(1 << std::min(coarse.base_level, most_halvings));
  Formulas<double> values({formula});
  Places<double> place(1);
  for (int cell = 0; cell < coarse.n_cells(); ++cell)
    for (const Point &point : lattice) {
      const Point x =
          root_geometry(coarse, cell).position(point + 1e-3 * (coarse.reference.centre - point));
      place.set(0, 0, x, {coarse.region_of(cell), x});
      if (const double value = **values.evaluate(place); !(value > 0))
        input.reader.fail(key, "{} must be positive, but it is {:g} at {}", subject, value,
                          point_text(x, input.reader.dim));
    }
}

void refuse_beside(const KeyReader &reader, std::initializer_list<const char *> paths,
                   const char *subject) {
  for (const char *path : paths)
    if (!reader.parameters.is_default(find_key(path)))
      reader.fail(find_key(path), "it does not go with {}", subject);
}

/// Integrates a field's equation over the aquifer's thickness.
void integrate_over(const Expression &thickness, Problem &problem) {
  for (Expression &entry : problem.diffusivity.entries)
    entry = entry * thickness;
  if (!problem.is_head)
    problem.source = problem.source * thickness;
  if (problem.storage)
    problem.storage = *problem.storage * thickness;
  else if (!problem.is_potential)
    problem.capacity =
        with_jumps_on_faces({problem.written_capacity = problem.written_capacity * thickness})[0];
}

void read_plan_view(const FlowInput &input, WaterTable &table, std::vector<Problem> &problems) {
  const KeyReader &reader = input.reader;
  for (const Key *key : {&bottom_key, &top_key})
    if (reader.is_empty(*key))
      reader.fail(*key, "an aquifer in plan view needs both Bottom and Top");
  if (reader.dim == 3)
    reader.fail(bottom_key, "a plan view has Dimension 1 or 2. In 3D, give the surfaces of the "
                            "layers in Mesh/Z nodes");
  refuse_beside(
      reader, {"Flow/Storage", "Flow/Buoyancy", "Flow/Seepage", "Flow/Free drainage", "Flow/Rain"},
      "Flow/Bottom and Top, since a plan view has no vertical");
  table.is_in_plan_view = true;
  table.bottom = reader.formula(bottom_key, reader.space);
  table.thickness = reader.formula(top_key, reader.space) - table.bottom;
  require_positive(input, top_key, table.thickness, "Top less Bottom");
  table.specific_yield = table.specific_yield * table.thickness;
  table.specific_storage = table.specific_storage * table.thickness;
  for (Problem &problem : problems)
    if (problem.solute || !problem.has_convection())
      integrate_over(table.thickness, problem);
}

/// In plan view, a Top may lie far above any head. This is the most that the data suggest.
double likely_saturation(const CoarseMesh &coarse, const WaterTable &table, const Problem &head) {
  const Interval heads = data_range(head, coarse, {0, 0});
  const double share = (heads.high - range_of(table.bottom, coarse, {0, 0}).low) /
                       range_of(table.thickness, coarse, {0, 0}).high;
  return share > 0 && share < 1 ? share : 1;
}

/// The checks before a run see the whole depth as one layer, and a linear storage.
void give_table(const FlowInput &input, const WaterTable &table, Problem &head) {
  const KeyReader &reader = input.reader;
  refuse_beside(reader, {"Flow/Storage"}, "a Water table. Unsaturated soil has no sharp one");
  refuse_beside(
      reader, {"Flow/Free drainage"},
      "a Water table, under which it would leave no pressure. Give the rate as an Inflow, "
      "or the soil a Storage");
  if ((variables_of(head.diffusivity.entries) & bit(Variable::u)) != 0)
    reader.fail(find_key("Flow/Conductivity"), "with a Water table, it is that of wet ground and "
                                               "cannot use head");
  head.water_table = table;
  head.diffusivity_factor = least_conduction + table.saturation(Variable::u);
  if (const Expression slope = table.specific_yield / table.thickness + table.specific_storage;
      !slope.is(0)) {
    head.storage = slope * Variable::u;
    head.is_potential = false;
    head.capacity = head.written_capacity = 1.;
  }
  // Newton's method drains a full aquifer well, but cannot fill an empty one.
  if (head.starts_steady || ((input.is_steady || head.is_potential) &&
                             reader.parameters.is_default(find_key("Flow/Initial head"))))
    head.initial_value = table.bottom + table.thickness;
}

void read(const FlowInput &input, std::vector<Problem> &problems) {
  const KeyReader &reader = input.reader;
  const int up = reader.dim - 1;
  Problem &head = problems.back();
  WaterTable table{false, least_storage, input.coarse.lower[up],
                   input.coarse.upper[up] - input.coarse.lower[up]};
  const Key *storage_key = &find_key("Flow/Specific storage");
  if (!reader.is_empty(*storage_key))
    table.specific_storage = with_jumps_on_faces({reader.formula(*storage_key, reader.space)})[0];
  const bool has_yield =
      !reader.is_empty(yield_key) && !reader.formula(yield_key, reader.space).is(0);
  if (has_yield) {
    table.specific_yield = with_jumps_on_faces({reader.formula(yield_key, reader.space)})[0];
    require_positive(input, yield_key, table.specific_yield, "it");
  }
  if (!reader.is_empty(bottom_key) || !reader.is_empty(top_key)) {
    read_plan_view(input, table, problems);
    table.least_share *= likely_saturation(input.coarse, table, head);
  }
  if (!has_yield && !reader.choice(table_key))
    return;
  const Expressions formulas = head.formulas();
  const bool moves = !head.is_potential || (variables_of(formulas) & bit(Variable::t)) != 0 ||
                     !fields_named_by(formulas).empty();
  give_table(input, table, head);
  if (ranges::none_of(problems, [](const Problem &one) { return one.solute.has_value(); }))
    return;
  if (moves && !has_yield && !input.is_steady)
    reader.fail(table_key, "the flow changes and carries a species, so the table needs a Specific "
                           "yield");
  for (Problem &species : problems)
    if (species.solute ||
        (!species.has_convection() && !species.has_diffusion() && !species.is_potential)) {
      species.water_table = table;
      species.storage = species.storage.value_or(species.written_capacity * Variable::u);
      species.capacity = species.written_capacity = 1.;
    }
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

void fit_head(const Mesh &mesh, Problem &head) {
  WaterTable &table = *head.water_table;
  const Expression s = table.saturation(Variable::u);
  head.diffusivity_factor = least_conduction + (1 - least_conduction) * s;
  // Without a specific yield, dry ground keeps a little of its specific storage.
  const Expression dry = table.specific_yield.is(0)
                             ? least_storage * call(Op::min, Variable::u - table.bottom, 0.)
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
  table.vertical_conductivity = (1 - least_conduction) * vertical_part(head.diffusivity);
  const Expression whole = head.diffusivity.entries.back();
  const bool is_diagonal = head.diffusivity.is_diagonal();
  head.diffusivity = as_matrix(head.diffusivity);
  head.diffusivity.entries.back() =
      is_diagonal ? least_conduction * whole : whole - table.vertical_conductivity;
}

/// With S what wet ground stores, a species obeys d/dt (s S) + div(q u - D grad u) = s f + S ds/dt.
/// By the last term, the ground that the table leaves or reaches has the value that is there.
void fit_species(const Mesh &mesh, Problem &species) {
  using Kind = FieldSymbol::Kind;
  WaterTable &table = *species.water_table;
  const Expression head = FieldSymbol{Kind::head}(0.);
  const Expression share =
      table.least_share + (1 - table.least_share) * filled_share(mesh, table, head);
  const Expression stored = species.capacity * Variable::u + species.extra_storage;
  species.extra_storage = share * stored - species.capacity * Variable::u;
  for (Expression *term : {&species.source, &species.fine_source, &species.coupled_source})
    *term = share * *term;
  for (Expression &entry : species.diffusivity.entries)
    entry = share * entry;
  table.capacity_over_yield.assign(mesh.n_owned, 1);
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
    table.capacity_over_yield[cell] = **ratio.evaluate(centre);
  }
}

void fit(const Equation &equation, Problem &problem,
         std::map<std::string, std::string> & /*warnings*/) {
  if (!problem.water_table)
    return;
  if (!problem.water_table->is_in_plan_view)
    find_layers(equation.mesh, *problem.water_table);
  problem.is_head ? fit_head(equation.mesh, problem) : fit_species(equation.mesh, problem);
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
  const std::optional<WaterTable> &table = equation.problem.water_table;
  if (!table || table->vertical_conductivity.is(0))
    return {};
  struct Vertical {
    Problem problem;
    Scheme scheme;
    Integrands integrands;
  };
  static const Closed closed;
  const auto own = std::make_shared<Vertical>(Vertical{equation.problem, equation.scheme, {}});
  ranges::fill(own->problem.diffusivity.entries, 0.);
  own->problem.diffusivity.entries.back() = table->vertical_conductivity;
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

const Registration<FlowReading> reading{{name, read, 1}};
const Registration<MeshFitting> fitting{{name, fit, 1}};
const Registration<TermType> term{{name, make}};

} // namespace
} // namespace plume
