#include <plume/base/extreme.h>
#include <plume/base/formula/antiderivative.h>
#include <plume/base/formula/calculus.h>
#include <plume/base/formula/jumps.h>
#include <plume/base/formula/placeholder.h>
#include <plume/fem/features/typical_states.h>
#include <plume/io/input/read_flow.h>
#include <plume/io/input/read_problem.h>

#include <fmt/format.h>

namespace plume {

namespace keys {

const Key capacity{"Problem/Capacity", "1",
                   "c > 0 in front of du/dt: a heat capacity, a porosity or a retardation. The "
                   "mass is the integral of c u. "
                   "If it uses u, it is dS/du. 0 makes u a potential, which has no storage."};
const Key region_capacity{
    "Problem/Region capacity", "",
    "Replaces Capacity in physical volumes of a Gmsh mesh, as in `steel: 3.6e6`."};
const Key storage{"Problem/Storage", "",
                  "S(u, x, t) in d/dt S, in place of Capacity: an isotherm or an enthalpy. It may "
                  "jump, and may use other "
                  "species. The mass is the integral of S."};
const Key region_storage{"Problem/Region storage", "",
                         "Replaces Storage or Capacity in physical volumes of a Gmsh mesh, as in "
                         "`clay: 0.4*u + 2*u^0.7`."};

} // namespace keys

void read_storage(const Reader &reader, const Grouping &regions, Problem &problem) {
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
      problem.capacity.depends_on(Variable::u) || !placeholders_in({problem.capacity}).empty()) {
    const Expression storage =
        with_regions(reader,
                     read_by_region(reader, has_storage ? keys::storage : keys::capacity,
                                    keys::region_capacity, regions, read_stored),
                     keys::region_storage, regions, read_stored);
    const auto linear = species_in({storage}).empty() ? polynomial_in_u(storage, 1) : std::nullopt;
    if (!linear || !(*linear)[0].is(0) || storage.depends_on(Variable::t) ||
        !placeholders_in({storage}).empty())
      problem.storage = storage;
    problem.capacity = problem.storage ? 1. : (*linear)[1];
  }
  problem.is_potential = problem.capacity.is(0);
  problem.written_capacity = problem.capacity = problem.is_potential ? 1. : problem.capacity;
}

void check_storage(const Reader &reader, const Problem &problem, int species,
                   const TypicalStates &typical, const Mesh &mesh, double start) {
  constexpr int n_values = 256;
  constexpr int most_cells = 200;
  if (!problem.storage)
    return;
  PointState others = typical.at(0.5, species);
  others.erase(Variable::u);
  const Expression storage = substitute(*problem.storage, others);
  const Interval range = typical.ranges[species].is_finite() ? typical.ranges[species] : Interval{};
  Formulas<double> formulas({storage, derivative(storage, Variable::u)});
  formulas.set_time(start);
  Places<double> places(n_values);
  std::vector<double> u(n_values);
  const auto stride = static_cast<std::uint64_t>(mesh.n_global_cells / most_cells + 1);
  std::set<int> regions;
  mesh.comm.together([&] {
    for (int cell = 0; cell < mesh.n_owned; ++cell) {
      if (!regions.insert(mesh.cell_info(cell).region).second &&
          mesh.cells[cell].id.hash() % stride != 0)
        continue;
      for (int q = 0; q < n_values; ++q) {
        places.set(q, 0, mesh.centre(cell), mesh.cell_info(cell));
        u[q] = range.low + range.width() * (q + 0.5) / n_values;
      }
      const double *const *at = formulas.evaluate(places, u.data());
      for (int q = 0; q < n_values; ++q)
        if (at[1][q] < 0 || (q > 0 && at[0][q] < at[0][q - 1] - 1e-9 * std::abs(at[0][q])))
          reader.fail(
              problem.is_head                          ? keys::water_content
              : !reader.is_empty(keys::region_storage) ? keys::region_storage
              : !reader.is_empty(keys::storage)        ? keys::storage
                                                       : keys::capacity,
              fmt::format("the storage must rise with u, but it falls at u = {:.4g} near {}", u[q],
                          point_text(mesh.centre(cell), reader.dim)));
    }
  });
}

} // namespace plume
