#include <plume/base/formula/calculus.h>
#include <plume/fem/features/integration_domains.h>
#include <plume/io/input/read_problem.h>

namespace plume {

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
  // The range may hold values that u never takes, such as the 0 of an idle inflow, beyond a pole.
  Enclosure enclosure({storage});
  const auto has_pole = [&](double from, double to) {
    VariableBox box = domain_box(*mesh.coarse, {start, start});
    box[Variable::u] = {from, to};
    enclosure.evaluate(box);
    return !enclosure.is_opaque() && !enclosure[0].is_finite();
  };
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
        if (at[1][q] < 0 || (q > 0 && at[0][q] < at[0][q - 1] - 1e-9 * std::abs(at[0][q]) &&
                             !has_pole(u[q - 1], u[q])))
          reader.fail(problem.is_head                          ? keys::water_content
                      : !reader.is_empty(keys::region_storage) ? keys::region_storage
                      : !reader.is_empty(keys::storage)        ? keys::storage
                                                               : keys::capacity,
                      "the storage must rise with u, but it falls at u = {:.4g} near {}", u[q],
                      point_text(mesh.centre(cell), reader.dim));
    }
  });
}

} // namespace plume
