#include <plume/fem/space/cell_functions.h>

#include <plume/base/formula/coefficient.h>

#include <algorithm>

namespace plume {
namespace {

enum class Map { value, gradient, piola };

/// All components at once. They are asked for in turn at the same points, so the last are kept.
class Polynomials {
public:
  using Arguments = Coefficient::Arguments;

  Polynomials(std::shared_ptr<const Mesh> cells, const Element &element, Map how,
              std::vector<double> values)
      : mesh(std::move(cells)), basis(element), map(how), coefficients(std::move(values)),
        shapes(basis.size()), gradients(basis.size()) {}

  /// The arguments are x, y, z and the cell's number.
  const std::vector<Point> &at(int n, const Arguments &arguments) {
    bool is_known = n == static_cast<int>(results.size());
    for (std::size_t a = 0; a < arguments.size(); ++a)
      is_known = is_known && std::equal(last[a].begin(), last[a].end(), arguments[a]);
    for (std::size_t a = 0; a < arguments.size() && !is_known; ++a)
      last[a].assign(arguments[a], arguments[a] + n);
    results.resize(n);
    for (int first = 0; first < n && !is_known; first += lanes)
      evaluate(first, std::min(lanes, n - first));
    return results;
  }

  const std::shared_ptr<const Mesh> mesh;

private:
  void evaluate(int first, int count) {
    Vec<Simd> reference{};
    for (int lane = 0; lane < count; ++lane) {
      const int i = first + lane;
      const int cell = std::max(0, static_cast<int>(last[3][i]));
      if (cell != cells[lane])
        geometries[lane].emplace(mesh->geometry(cells[lane] = cell));
      points[lane] = geometries[lane]
                         ->pull_back({last[0][i], last[1][i], last[2][i]})
                         .value_or(mesh->reference.centre);
      for (int d = 0; d < 3; ++d)
        reference[d][lane] = points[lane][d];
    }
    basis.values(reference, shapes.data());
    for (int lane = 0; lane < count; ++lane)
      results[first + lane] = last[3][first + lane] < 0 ? Point{} : in_lane(lane);
  }

  Point in_lane(int lane) {
    const int n = basis.size();
    const int n_components = map == Map::piola ? mesh->dim : 1;
    const double *modes = &coefficients[std::size_t(cells[lane]) * n_components * n];
    Point sum{};
    if (map == Map::gradient) {
      basis.gradients(points[lane], gradients.data());
      for (int i = 0; i < n; ++i)
        sum = sum + modes[i] * gradients[i];
      return geometries[lane]->at(points[lane]).gradient(sum);
    }
    for (int i = 0; i < n; ++i)
      for (int d = 0; d < n_components; ++d)
        sum[d] += modes[d * n + i] * load_lane(shapes[i], lane);
    if (map == Map::value)
      return sum;
    LocalGeometry<double> local = geometries[lane]->at(points[lane]);
    // Nothing passes the axis, which has no area.
    const double weight = mesh->weight(local.position);
    if (mesh->is_weighted() && local.position[0] < 1e-6 * mesh->h)
      return {};
    return 1 / (weight * local.volume) *
           ((geometries[lane]->is_affine() ? mesh->affine_maps[cells[lane]].jacobian
                                           : inverse(local.inverse_jacobian)) *
            sum);
  }

  Basis<double> basis;
  Map map;
  std::vector<double> coefficients;
  std::array<std::vector<double>, Coefficient::n_arguments> last;
  std::vector<Point> results;
  /// For each lane.
  std::vector<int> cells = std::vector<int>(lanes, -1);
  std::array<std::optional<CellGeometry<double>>, lanes> geometries;
  std::array<Point, lanes> points{};
  std::vector<Simd> shapes;
  std::vector<Point> gradients;
};

class Component : public Coefficient {
public:
  Component(std::shared_ptr<Polynomials> all, int number, bool may_have_jumps)
      : whole(std::move(all)), index(number), jumps(may_have_jumps) {}

  void evaluate(int n, const Arguments &arguments, double *result) const override {
    if (whole->mesh->n_cells() == 0)
      return void(std::fill_n(result, n, 0.));
    for (const Point &value : whole->at(n, arguments))
      *result++ = value[index];
  }
  double difference_step(int /*argument*/) const override { return 1e-4 * whole->mesh->h; }
  bool may_jump() const override { return jumps; }

private:
  std::shared_ptr<Polynomials> whole;
  int index;
  bool jumps;
};

Expressions formulas_of(const Space<double> &space, const Expression &cell, const Element &element,
                        Map map, std::vector<double> coefficients) {
  const auto whole =
      std::make_shared<Polynomials>(space.shared_mesh, element, map, std::move(coefficients));
  Expressions components;
  for (int d = 0; d < (map == Map::value ? 1 : element.dim); ++d)
    components.emplace_back(std::make_shared<Component>(whole, d, map != Map::value),
                            Expressions{Variable::x, Variable::y, Variable::z, cell});
  return components;
}

std::vector<double> by_cell(const Space<double> &space, Vector<double> &v) {
  space.update_ghosts(v);
  std::vector<double> coefficients(std::size_t(space.mesh.n_cells()) * space.n);
  for (int cell = 0; cell < space.mesh.n_cells(); ++cell)
    space.read(v, cell, &coefficients[std::size_t(cell) * space.n]);
  return coefficients;
}

} // namespace

Expression CellFunctions::value(Vector<double> v) const {
  return formulas_of(space, cell, space.element, Map::value, by_cell(space, v))[0];
}

Expressions CellFunctions::gradient(Vector<double> v) const {
  return formulas_of(space, cell, space.element, Map::gradient, by_cell(space, v));
}

Expressions CellFunctions::flux(const Element &element, std::vector<double> coefficients) const {
  return formulas_of(space, cell, element, Map::piola, std::move(coefficients));
}

} // namespace plume
