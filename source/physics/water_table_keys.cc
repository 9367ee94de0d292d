#include <plume/base/formula/block_symbols.h>
#include <plume/base/formula/calculus.h>
#include <plume/fem/features/data_range.h>
#include <plume/fem/problem/reading.h>
#include <plume/mesh/point_search.h>
#include <plume/physics/unconfined.h>

/// The keys of a water table and of an aquifer in plan view. water_table.cc has the equations.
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
  head.term_data.emplace_back(table);
  head.traits.storage_may_vanish = head.traits.has_first_guess = true;
  head.traits.has_maximum_principle = false;
  head.traits.own_words.push_back({"Flow/Storage", "Flow/Specific yield"});
  head.diffusivity_factor = WaterTable::least_conduction + table.saturation(Variable::u);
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
  WaterTable table{false, WaterTable::least_storage, input.coarse.lower[up],
                   input.coarse.upper[up] - input.coarse.lower[up]};
  table.start = reader.number(find_key("Time/Start")).hi;
  const auto read_storage = [&](const Key &key) {
    return reader.is_empty(key) ? 0. : with_jumps_on_faces({reader.formula(key, reader.space)})[0];
  };
  table.specific_storage = read_storage(find_key("Flow/Specific storage"));
  table.specific_yield = read_storage(yield_key);
  const bool has_yield = !table.specific_yield.is(0);
  if (has_yield)
    require_positive(input, yield_key, table.specific_yield, "it");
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
      species.term_data.emplace_back(table);
      species.traits.storage_may_vanish = true;
      species.storage = species.storage.value_or(species.written_capacity * Variable::u);
      species.capacity = species.written_capacity = 1.;
    }
}

const Registration<FlowReading> reading{{"water table", read, 1}};

} // namespace
} // namespace plume
