#include <plume/base/formula/coefficient.h>
#include <plume/fem/space/cell_functions.h>

namespace plume {
namespace {

/// Polynomials on a few cells, and zero elsewhere. The last argument is the cell's number.
class CellPolynomials : public Coefficient {
public:
  CellPolynomials(std::shared_ptr<const Mesh> cells, const Element &element)
      : mesh(std::move(cells)), basis(element) {}

  void evaluate(int n, const Arguments &arguments, double *result) const override {
    std::vector<double> shapes(basis.size());
    std::fill_n(result, n, 0.);
    for (int i = 0; i < n; ++i)
      if (const auto found = modes.find(static_cast<int>(arguments[3][i])); found != modes.end()) {
        const Point x{arguments[0][i], arguments[1][i], arguments[2][i]};
        basis.values(mesh->geometry(found->first).pull_back(x).value_or(mesh->reference.centre),
                     shapes.data());
        result[i] = std::inner_product(shapes.begin(), shapes.end(), found->second.begin(), 0.);
      }
  }
  Interval range(const Box & /*box*/) const override { return {-1e100, 1e100}; }

  std::map<int, std::vector<double>> modes;

private:
  std::shared_ptr<const Mesh> mesh;
  Basis<double> basis;
};

} // namespace

Expression as_source(const Space<double> &space, const Problem &problem) {
  const std::vector<PointSource> &points = problem.point_sources;
  std::vector<Point> positions(points.size());
  ranges::transform(points, positions.begin(),
                    [](const PointSource &point) { return point.position; });
  const PointSearch search(space.mesh, positions, problem.home_regions);

  // Points with the same rate share a function, in the order of the file.
  const Expression cell = cell_number(space.mesh);
  std::map<Expression, std::shared_ptr<CellPolynomials>> shapes;
  const auto rate_of = [&](int p) {
    return points[p].rate.is_constant() && points[p].rate.seeds().empty() ? Expression(1.)
                                                                          : points[p].rate;
  };
  Expression sum;
  for (int p = 0; p < int_size(points); ++p) {
    if (search.counts[p] == 0)
      throw input_error("the point {} lies outside {}", point_text(positions[p], space.mesh.dim),
                        problem.home_regions.empty() ? "the mesh" : "the species' Regions");
    if (auto &shape = shapes[rate_of(p)]; !shape) {
      shape = std::make_shared<CellPolynomials>(space.shared_mesh, space.element);
      sum = sum + rate_of(p) * Expression(shape, {Variable::x, Variable::y, Variable::z, cell});
    }
  }
  for (const auto &[p, domain] : search.hits) {
    const int slot = space.layout.slot(domain);
    std::vector<Simd> delta(space.n);
    if (points[p].rate.depends_on(Variable::u)) {
      delta[0] = 1. / space.plain_mass.volume(slot / lanes);
    } else {
      const Point x = *space.mesh.geometry(domain).pull_back(positions[p]);
      space.basis.values<Simd>({splat<Simd>(x[0]), splat<Simd>(x[1]), splat<Simd>(x[2])},
                               delta.data());
      space.plain_mass.solve(slot / lanes, 1, delta.data());
    }
    const double share = (rate_of(p).is(1) ? points[p].rate.value().hi : 1) / search.counts[p];
    std::vector<double> &modes = shapes[rate_of(p)]->modes[domain];
    modes.resize(space.n);
    for (int i = 0; i < space.n; ++i)
      modes[i] += share * delta[i][slot % lanes];
  }
  return sum;
}

} // namespace plume
