#include <plume/fem/space/cell_functions.h>

#include <plume/base/formula/calculus.h>
#include <plume/base/formula/coefficient.h>

#include <boost/functional/hash.hpp>

#include <unordered_map>

namespace plume {
namespace {

double inner_product(const double *a, const double *b, int n) {
  Simd sums{};
  int i = 0;
  for (; i + lanes <= n; i += lanes) {
    Simd of_a;
    Simd of_b;
    std::memcpy(&of_a, a + i, sizeof(Simd));
    std::memcpy(&of_b, b + i, sizeof(Simd));
    sums += of_a * of_b;
  }
  return std::inner_product(a + i, a + n, b + i, sum_of_lanes(sums));
}

} // namespace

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
    return [this, n, component, samples = samples_at(n, at)](double *result) {
      if (std::exchange(samples->revision, revision) != revision)
        evaluate(*samples);
      std::copy_n(samples->values.begin() + std::ptrdiff_t(component) * n, n, result);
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
  /// The function at some points. All components, and all formulas on those points, share it.
  struct Samples {
    std::array<std::vector<double>, Coefficient::n_arguments> arguments;
    /// The values of the basis, and where each point's begin.
    std::shared_ptr<const std::vector<double>> table;
    std::vector<unsigned> rows;
    /// For each point, the matrix that takes the components from the reference cell to the cell.
    std::vector<double> factors;
    /// Component by component.
    std::vector<double> values;
    long revision = -1;
  };

  std::shared_ptr<Samples> samples_at(int n, const Coefficient::Arguments &at) {
    ranges::remove_erase_if(living, std::mem_fn(&std::weak_ptr<Samples>::expired));
    const auto is_same = [n](const std::vector<double> &known, const double *given) {
      return std::equal(known.begin(), known.end(), given, given + n);
    };
    for (const std::weak_ptr<Samples> &entry : living)
      if (auto known = entry.lock();
          std::equal(known->arguments.begin(), known->arguments.end(), at.begin(), is_same))
        return known;
    latest = std::make_shared<Samples>(locate(n, at));
    living.push_back(latest);
    return latest;
  }

  Samples locate(int n, const Coefficient::Arguments &at) {
    // Most points are the same on the reference cell. Others must not fill the memory.
    constexpr std::size_t most_rows = 20000;
    if (rows.size() > most_rows || !table) {
      rows.clear();
      table = std::make_shared<std::vector<double>>();
    }
    Samples samples;
    for (int a = 0; a < Coefficient::n_arguments; ++a)
      samples.arguments[a].assign(at[a], at[a] + n);
    samples.table = table;
    samples.rows.resize(n);
    samples.values.resize(std::size_t(n) * n_parts);
    samples.factors.resize(samples.values.size() * n_parts);
    // The points of a pack lie in different cells.
    std::array<std::optional<CellGeometry<double>>, lanes> geometries;
    for (int i = 0; i < n; ++i) {
      if (!(at[3][i] >= 0))
        continue;
      const int cell = static_cast<int>(at[3][i]);
      std::optional<CellGeometry<double>> &geometry = geometries[i % lanes];
      if (i < lanes || at[3][i - lanes] != at[3][i])
        geometry = mesh->geometry(cell);
      const Point point =
          geometry->pull_back({at[0][i], at[1][i], at[2][i]}).value_or(mesh->reference.centre);
      const LocalGeometry<double> local = geometry->at(point);
      samples.rows[i] = row_of(without_round_off(point, local));
      const Mat<double> matrix = factors_at(cell, local);
      for (int c = 0; c < n_parts; ++c)
        std::copy_n(matrix[c].begin(), n_parts,
                    &samples.factors[(std::size_t(i) * n_parts + c) * n_parts]);
    }
    return samples;
  }

  Mat<double> factors_at(int cell, const LocalGeometry<double> &local) const {
    if (map != Map::piola)
      return map == Map::value ? Mat<double>{{{1, 0, 0}}} : transposed(local.inverse_jacobian);
    // Nothing passes the axis, which has no area.
    if (mesh->is_weighted() && local.position[0] < 1e-6 * mesh->h)
      return {};
    const double scale = 1 / (mesh->weight(local.position) * local.volume);
    const Mat<double> jacobian =
        mesh->is_affine(cell) ? mesh->affine_maps[cell].jacobian : inverse(local.inverse_jacobian);
    return {scale * jacobian[0], scale * jacobian[1], scale * jacobian[2]};
  }

  void evaluate(Samples &samples) const {
    const int size = basis.size();
    const std::size_t n = samples.rows.size();
    const std::size_t per_cell = map == Map::piola ? n_parts * size : size;
    for (std::size_t i = 0; i < n; ++i) {
      const double cell = samples.arguments[3][i];
      if (!(cell >= 0))
        continue;
      const double *modes = &coefficients[static_cast<int>(cell) * per_cell];
      const double *shapes = &(*samples.table)[samples.rows[i]];
      Point parts{};
      for (int d = 0; d < n_parts; ++d, (map == Map::piola ? modes : shapes) += size)
        parts[d] = inner_product(modes, shapes, size);
      const double *factors = &samples.factors[i * n_parts * n_parts];
      for (int c = 0; c < n_parts; ++c, factors += n_parts)
        samples.values[c * n + i] =
            std::inner_product(factors, factors + n_parts, parts.begin(), 0.);
    }
  }

  /// Far from the origin, a position fixes fewer digits of its reference point. This drops the
  /// rest.
  static Point without_round_off(Point point, const LocalGeometry<double> &local) {
    for (int d = 0; d < 3; ++d) {
      double noise = 0;
      for (int e = 0; e < 3; ++e)
        noise += std::abs(local.inverse_jacobian[d][e] * local.position[e]);
      noise *= std::numeric_limits<double>::epsilon();
      if (noise * resolution > 1) {
        const double step = std::ldexp(1., std::ilogb(noise));
        point[d] = step * std::rint(point[d] / step);
      }
    }
    return point;
  }

  /// Points that differ only by round-off share their values of the basis.
  unsigned row_of(const Point &point) {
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

  static constexpr double resolution = 0x1p44;
  std::unordered_map<std::array<long, 3>, unsigned, boost::hash<std::array<long, 3>>> rows;
  std::shared_ptr<std::vector<double>> table;
  std::vector<std::weak_ptr<Samples>> living;
  /// It stays alive for the next component.
  std::shared_ptr<Samples> latest;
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
