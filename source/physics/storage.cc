#include <plume/base/formula/block_symbols.h>
#include <plume/base/formula/calculus.h>
#include <plume/fem/problem/reading.h>
#include <plume/physics/cell_formula.h>
#include <plume/physics/keys.h>

namespace plume {

namespace keys {
const Key capacity{
    "Problem/Capacity", "1",
    "c > 0 in front of du/dt: a heat capacity, a porosity or a retardation. The mass is the "
    "integral of c u. If it uses u, it is dS/du. 0 makes u a potential, which has no storage."};
const Key region_capacity{
    "Problem/Region capacity", "",
    "Replaces Capacity in physical volumes of a Gmsh mesh, as in `steel: 3.6e6`."};
const Key storage{"Problem/Storage", "",
                  "S(u, x, t) in d/dt S, in place of Capacity: an isotherm or an enthalpy. It may "
                  "jump, and may use other species. The mass is the integral of S."};
const Key region_storage{"Problem/Region storage", "",
                         "Replaces Storage or Capacity in physical volumes of a Gmsh mesh, as in "
                         "`clay: 0.4*u + 2*u^0.7`."};
} // namespace keys

namespace {

/// N(U) = (S(U) - c u, v), what a field stores beyond its capacity.
Form make(const Equation &equation) {
  if (!equation.problem.storage)
    return {};
  const auto stored = std::make_shared<CellFormula>(equation, equation.problem.extra_storage);
  stored->acts_where_constrained = true;
  return {{storage_part, "Problem/Storage or Capacity"}, {stored}};
}

void read_storage(const ProblemInput &input, Problem &problem) {
  const KeyReader &reader = input.reader;
  const Grouping &regions = input.coarse.regions;
  // What a species sets itself replaces both.
  const Parameters &parameters = reader.parameters;
  const bool has_storage = !reader.is_empty(keys::storage) &&
                           (parameters.is_own(keys::storage) || !parameters.is_own(keys::capacity));
  if (has_storage && !parameters.is_default(keys::capacity) &&
      parameters.is_own(keys::storage) == parameters.is_own(keys::capacity))
    reader.fail(keys::storage, "give either Capacity or Storage, not both");
  const auto read_capacity = [&](const Key &key, const std::string &text) {
    Expression capacity = reader.formula(key, text, reader.space | bit(Variable::u));
    if (!species_in({capacity}).empty())
      reader.fail(key, "a capacity may use only its own species. Give the whole Storage instead");
    return capacity;
  };
  const auto read_stored = [&](const Key &key, const std::string &text) {
    return &key == &keys::storage || &key == &keys::region_storage
               ? reader.formula(key, text, reader.space_time | bit(Variable::u))
               : antiderivative_in_u(read_capacity(key, text));
  };
  problem.capacity =
      read_by_region(reader, keys::capacity, keys::region_capacity, regions, read_capacity);
  if (has_storage || !reader.is_empty(keys::region_storage) ||
      problem.capacity.depends_on(Variable::u) || !fields_named_by({problem.capacity}).empty()) {
    const Expression storage =
        with_regions(reader,
                     read_by_region(reader, has_storage ? keys::storage : keys::capacity,
                                    keys::region_capacity, regions, read_stored),
                     keys::region_storage, regions, read_stored);
    const auto linear = species_in({storage}).empty() ? polynomial_in_u(storage, 1) : std::nullopt;
    if (!linear || !(*linear)[0].is(0) || storage.depends_on(Variable::t) ||
        !fields_named_by({storage}).empty())
      problem.storage = storage;
    problem.capacity = problem.storage ? 1. : (*linear)[1];
  }
  problem.is_potential = problem.capacity.is(0);
  problem.written_capacity = problem.capacity = problem.is_potential ? 1. : problem.capacity;
}

const Registration<TermType> term{{"storage", make}};
const Registration<KeyReading> reading{{"capacity", KeyReading::coefficients, read_storage}};

} // namespace

} // namespace plume
