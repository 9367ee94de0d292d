#include <plume/base/formula/block_symbols.h>
#include <plume/io/input/read_problem.h>

namespace plume {
namespace {

/// Null if the matrix is symmetric and positive semidefinite.
const char *flaw_of(const Mat<double> &d) {
  const double size = std::abs(d[0][0]) + std::abs(d[1][1]) + std::abs(d[2][2]);
  for (int r = 0; r < 3; ++r)
    for (int c = 0; c < 3; ++c) {
      if (!std::isfinite(d[r][c]))
        return "is not a finite number";
      if (std::abs(d[r][c] - d[c][r]) > 1e-12 * size)
        return "is not symmetric";
      if (d[r][r] < 0)
        return "is negative";
      if (d[r][r] * d[c][c] - d[r][c] * d[r][c] < -1e-12 * size * size ||
          determinant(d) < -1e-12 * size * size * size)
        return "has a negative eigenvalue: it is not positive semidefinite";
    }
  return nullptr;
}

/// Checks a diffusivity, or a scalar in that form, at some places.
using SignCheck = std::function<void(const Places<double> &)>;

SignCheck sign_check(const Reader &reader, const Key &key, const Diffusivity &matrix, double start,
                     double end) {
  constexpr int n_intervals = 16;
  std::vector<double> times{start};
  for (int i = 1;
       i <= n_intervals && end > start && (variables_of(matrix.entries) & bit(Variable::t)) != 0;
       ++i)
    times.push_back(start + (end - start) * i / n_intervals);
  Formulas<double> formulas(matrix.entries);
  return [&reader, &key, matrix, times, formulas](const Places<double> &places) mutable {
    for (const double time : times) {
      formulas.set_time(time);
      const double *const *values = formulas.evaluate(places);
      for (int q = 0; q < places.size(); ++q) {
        if ((&key == &keys::conductivity || &key == &keys::region_conductivity) &&
            values[0][q] == 0)
          reader.fail(key,
                      "it is zero at {}, so the head there is unknown. Give every cell a "
                      "conductivity, however small",
                      point_text(places.position(q), reader.dim));
        if (&key == &keys::partition && values[0][q] == 0)
          reader.fail(key, "it is zero at {}, t = {:g}", point_text(places.position(q), reader.dim),
                      time);
        if (matrix.is_scalar() && values[0][q] >= 0 && values[0][q] < HUGE_VAL)
          continue;
        const Mat<double> d{matrix.times(values, q, {1., 0., 0.}),
                            matrix.times(values, q, {0., 1., 0.}),
                            matrix.times(values, q, {0., 0., 1.})};
        if (const char *flaw = flaw_of(d))
          reader.fail(key, "it {} at {}, t = {:g}", flaw,
                      point_text(places.position(q), reader.dim), time);
      }
    }
  };
}

void check_confinement(const Reader &reader, const Problem &problem, const Mesh &mesh,
                       double time) {
  if (problem.home_regions.empty() || !problem.has_convection())
    return;
  Expressions velocity = problem.flux.speed();
  for (Expression &component : velocity)
    component = at_uniform_state(component, 1);
  Formulas<double> formulas(velocity);
  formulas.set_time(time);
  Places<double> place(1);
  mesh.comm.together([&] {
    for (const Face &face : mesh.faces) {
      if (contact_at(mesh, problem, face) != nullptr)
        continue;
      const FaceSide &side = face.inner;
      place.set(0, 0, mesh.geometry(side.cell).position(mesh.reference.faces[side.face].centre),
                mesh.cell_info(side.cell));
      const double *const *at = formulas.evaluate(place);
      Point speed{};
      for (int d = 0; d < mesh.dim; ++d)
        speed[d] = at[d][0];
      // A curved edge is only near its polygon.
      if (const Point area = mesh.area_vector(side.cell, side.face);
          std::abs(dot(speed, area)) > 0.02 * norm(speed) * norm(area) &&
          norm(speed) * mesh.h > 1e-30)
        reader.fail(keys::home_regions,
                    "the species' velocity crosses the edge of its regions at {}. Give it a "
                    "Velocity that does not, such as 0",
                    point_text(place.position(0), mesh.dim));
    }
  });
}

/// A law that uses the solution is checked as the run evaluates it.
void check_interfaces(const Reader &reader, const Problem &problem, const Mesh &mesh, double start,
                      double end) {
  const auto check_of = [&](const Key &key, const Expression &formula) {
    const bool is_given = !formula.depends_on(Variable::u) && fields_named_by({formula}).empty();
    return sign_check(reader, key, {1, {is_given ? formula : 1.}}, start, end);
  };
  std::vector<std::array<SignCheck, 2>> checks;
  for (const Interface &law : problem.interfaces)
    checks.push_back(
        {check_of(keys::resistance, law.resistance), check_of(keys::partition, law.partition)});
  Places<double> place(1);
  for (int f = mesh.n_boundary_faces; f < mesh.n_faces() && !checks.empty(); ++f)
    if (const Interface *law = law_on(mesh, problem, mesh.faces[f])) {
      const FaceSide &side = mesh.faces[f].inner;
      place.set(0, 0, mesh.geometry(side.cell).position(mesh.reference.faces[side.face].centre),
                mesh.cell_info(side.cell));
      for (const SignCheck &check : checks[law - problem.interfaces.data()])
        check(place);
    }
}

} // namespace

void check_coefficients(const Reader &reader, const Problem &problem, const Mesh &mesh,
                        double start, double end) {
  check_confinement(reader, problem, mesh, (start + end) / 2);
  mesh.comm.together([&] {
    const Key &by_region = problem.is_head ? keys::region_conductivity : keys::region_diffusivity;
    const Key &uniform = problem.is_head ? keys::conductivity : keys::diffusivity;
    std::vector<SignCheck> in_cells;
    check_interfaces(reader, problem, mesh, start, end);
    const Expressions &lengths = problem.dispersivities;
    for (const Expression &length : lengths)
      in_cells.push_back(sign_check(reader, keys::dispersivity, {1, {length}}, start, end));
    // The diffusivity comes last, since it holds the dispersion.
    in_cells.push_back(sign_check(reader, reader.is_empty(by_region) ? uniform : by_region,
                                  problem.diffusivity, start, end));
    const ReferenceCell &reference = mesh.reference;
    Formulas<double> capacity({problem.capacity});
    const bool varies = ((variables_of(problem.diffusivity.entries) | variables_of(lengths) |
                          problem.capacity.variables()) &
                         place_variables) != 0;
    Places<double> places(reference.n_vertices() + 1);
    for (int cell = 0; cell < (varies ? mesh.n_owned : std::min(mesh.n_owned, 1)); ++cell) {
      const CellGeometry<double> geometry = mesh.geometry(cell);
      const int region = mesh.cell_info(cell).region;
      for (int v = 0; v < places.size(); ++v) {
        const Point x = geometry.position(
            v == 0 ? reference.centre : 0.01 * reference.centre + 0.99 * reference.vertices[v - 1]);
        // As its own centre, a point sees the formula as it was written.
        places.set(v, 0, x, {region, x});
      }
      for (const SignCheck &check : in_cells)
        check(places);
      const double *c = capacity.evaluate(places)[0];
      for (int v = 0; v < places.size(); ++v)
        if (!(c[v] > 0 && c[v] < HUGE_VAL))
          reader.fail(problem.is_head                          ? keys::specific_storage
                      : !reader.is_empty(keys::storage)        ? keys::storage
                      : reader.is_empty(keys::region_capacity) ? keys::capacity
                                                               : keys::region_capacity,
                      "the capacity dS/du must be positive, but it is {:g} at {}", c[v],
                      point_text(places.position(v), reader.dim));
    }

    std::vector<SignCheck> robin;
    for (const BoundaryCondition &condition : problem.boundaries)
      robin.push_back(
          sign_check(reader, keys::robin_coefficient, {1, {condition.coefficient}}, start, end));
    places.resize(1);
    for (int f = 0; f < mesh.n_boundary_faces; ++f) {
      const FaceSide &side = mesh.faces[f].inner;
      const Point normal = mesh.area_vector(side.cell, side.face);
      places.set(0, 0, mesh.geometry(side.cell).position(reference.faces[side.face].centre),
                 mesh.cell_info(side.cell), 1 / norm(normal) * normal);
      robin[mesh.faces[f].patch](places);
    }
  });
}

} // namespace plume
