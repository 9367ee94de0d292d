#include <plume/fem/space/cell_functions.h>

#include <plume/base/formula/calculus.h>
#include <plume/base/formula/coefficient.h>

#include <boost/functional/hash.hpp>

#include <unordered_map>

namespace plume {

class CellFunction::Polynomials {
public:
  Polynomials(std::shared_ptr<const Mesh> cells, const Element &kind, Map how, bool may_change)
      : mesh(std::move(cells)), basis(kind), map(how), varies(may_change),
        n_parts(map == Map::value ? 1 : mesh->dim),
        coefficients(std::size_t(mesh->n_cells()) * basis.size() *
                     (map == Map::piola ? n_parts : 1)) {}

  std::shared_ptr<Polynomials> tangent(int direction) {
    std::shared_ptr<Polynomials> &known = tangents[direction];
    return known ? known
                 : known = std::make_shared<Polynomials>(mesh, basis.element(), map, varies);
  }

  /// The arguments are x, y, z and the cell's number. The result reads the coefficients anew at
  /// each call.
  std::function<void(double *)> at_points(int n, const Coefficient::Arguments &at, int component) {
    // Most points are the same on the reference cell. Others must not fill the memory.
    constexpr std::size_t most_rows = 20000;
    if (rows.size() > most_rows || !table) {
      rows.clear();
      table = std::make_shared<std::vector<double>>();
    }
    std::vector<Sample> samples(n);
    for (int i = 0; i < n; ++i)
      if (at[3][i] >= 0)
        samples[i] =
            sample_at(static_cast<int>(at[3][i]), {at[0][i], at[1][i], at[2][i]}, component);
    return [this, shapes = table, samples = std::move(samples)](double *result) {
      const std::size_t size = basis.size();
      const std::size_t per_cell = map == Map::piola ? n_parts : 1;
      for (const auto &[cell, row, factors] : samples) {
        double sum = 0;
        for (int d = 0; d < n_parts; ++d)
          if (factors[d] != 0) {
            const double *modes = &coefficients[(cell * per_cell + d % per_cell) * size];
            const double *values = &(*shapes)[row + (map == Map::gradient ? d * size : 0)];
            sum += factors[d] * std::transform_reduce(modes, modes + size, values, 0.);
          }
        *result++ = sum;
      }
    };
  }

  const std::shared_ptr<const Mesh> mesh;
  const Basis<double> basis;
  const Map map;
  const bool varies;
  const int n_parts;
  std::vector<double> coefficients;
  long revision = 0;

private:
  /// The factors are those of the components on the reference cell.
  struct Sample {
    unsigned cell = 0;
    unsigned row = 0;
    Point factors{};
  };

  Sample sample_at(int cell, const Point &x, int component) {
    const CellGeometry<double> geometry = mesh->geometry(cell);
    const Point point = geometry.pull_back(x).value_or(mesh->reference.centre);
    Sample sample{unsigned(cell), row_of(point), {1, 0, 0}};
    if (map == Map::value)
      return sample;
    const LocalGeometry<double> local = geometry.at(point);
    // Nothing passes the axis, which has no area.
    if (map == Map::piola && mesh->is_weighted() && local.position[0] < 1e-6 * mesh->h)
      return {};
    if (map == Map::piola)
      sample.factors = 1 / (mesh->weight(local.position) * local.volume) *
                       (geometry.is_affine() ? mesh->affine_maps[cell].jacobian
                                             : inverse(local.inverse_jacobian))[component];
    for (int d = 0; d < n_parts && map == Map::gradient; ++d)
      sample.factors[d] = local.inverse_jacobian[d][component];
    return sample;
  }

  /// Points that differ only by round-off share their values of the basis.
  unsigned row_of(const Point &point) {
    constexpr double resolution = 0x1p44;
    const auto [known, is_new] =
        rows.try_emplace({std::lrint(resolution * point[0]), std::lrint(resolution * point[1]),
                          std::lrint(resolution * point[2])},
                         table->size());
    if (is_new && map == Map::gradient) {
      std::vector<Point> gradients(basis.size());
      basis.gradients(point, gradients.data());
      for (int k = 0; k < n_parts * basis.size(); ++k)
        table->push_back(gradients[k % basis.size()][k / basis.size()]);
    } else if (is_new) {
      table->resize(table->size() + basis.size());
      basis.values(point, &(*table)[known->second]);
    }
    return known->second;
  }

  std::unordered_map<std::array<long, 3>, unsigned, boost::hash<std::array<long, 3>>> rows;
  std::shared_ptr<std::vector<double>> table;
  std::map<int, std::shared_ptr<Polynomials>> tangents;
};

class CellFunction::Component : public Coefficient {
public:
  Component(std::shared_ptr<Polynomials> all, int number) : whole(std::move(all)), index(number) {}

  void evaluate(int n, const Arguments &arguments, double *result) const override {
    at_points(n, arguments)(result);
  }
  std::function<void(double *)> at_points(int n, const Arguments &points) const override {
    return whole->at_points(n, points, index);
  }
  const long *revision() const override { return whole->varies ? &whole->revision : nullptr; }
  Expression variation(int direction, const Expression &self) const override {
    if (direction == no_constant && !whole->varies)
      return 0.;
    std::shared_ptr<Component> &known = tangents[direction];
    known = known ? known : std::make_shared<Component>(whole->tangent(direction), index);
    return {known, self.arguments()};
  }
  double difference_step(int /*argument*/) const override { return 1e-4 * whole->mesh->h; }
  bool may_jump() const override { return whole->map != Map::value; }

private:
  std::shared_ptr<Polynomials> whole;
  int index;
  mutable std::map<int, std::shared_ptr<Component>> tangents;
};

CellFunction::CellFunction(const Space<double> &functions, const Expression &cell, bool varies,
                           Map map, const std::optional<Element> &element)
    : space(functions), polynomials(std::make_shared<Polynomials>(
                            space.shared_mesh, element.value_or(space.element), map, varies)) {
  for (int d = 0; d < polynomials->n_parts; ++d)
    components.emplace_back(std::make_shared<Component>(polynomials, d),
                            Expressions{Variable::x, Variable::y, Variable::z, cell});
}

void CellFunction::set(const std::optional<int> &direction,
                       std::vector<double> coefficients) const {
  Polynomials &own = direction ? *polynomials->tangent(*direction) : *polynomials;
  PLUME_ASSERT(coefficients.size() == own.coefficients.size());
  own.revision += coefficients != own.coefficients ? 1 : 0;
  own.coefficients = std::move(coefficients);
}

void CellFunction::set(const std::optional<int> &direction, Vector<double> v) const {
  space.update_ghosts(v);
  std::vector<double> coefficients(std::size_t(space.mesh.n_cells()) * space.n);
  for (int cell = 0; cell < space.mesh.n_cells(); ++cell)
    space.read(v, cell, &coefficients[std::size_t(cell) * space.n]);
  set(direction, std::move(coefficients));
}

long CellFunction::revision() const {
  return polynomials->revision;
}

} // namespace plume
